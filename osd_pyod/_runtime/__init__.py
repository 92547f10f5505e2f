"""Compile kernels, run them on threads, and report to the caller."""

from .advice import Advice, Keyword, Message, Term
from .kernels import Floats, Ints, helper, kernel, read_only
from .sampling import scattered
from .warning import percent, warn
from .workers import Workers
