"""What every other folder builds on: compiled kernels, threads, and messages to the user.

Start with `kernels`, whose decorators compile a function with Numba, and go on to `workers`, which
runs it on threads. `caching` keeps the machine code on disk. `lanes` gives the neighbour searches
SIMD vectors, and is imported directly by them. `advice` builds errors and warnings.
"""

from .advice import Advice, Keyword, Message, Term, format_percentage, warn
from .kernels import Floats, Ints, helper, kernel, read_only, spread_positions
from .workers import Workers
