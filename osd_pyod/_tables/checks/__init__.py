"""What is usual in a table's cells, and how surprising each cell is."""

from ..movement import is_clock
from .categories import RARE, UNSEEN, Category, Vocabulary
from .checks import Checks, Findings
from .gaussian import Gaussian
from .numbers import Numbers
from .relations import Flags, Relations
from .tails import Tails
from .variables import DAY, Variable, choose_variables
