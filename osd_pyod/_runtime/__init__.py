"""Compile kernels, run them on threads, and report to the caller."""

from .advice import Advice, Keyword, Message, Term, percent, warn
from .kernels import Floats, Ints, helper, kernel, read_only, scattered
from .workers import Workers
