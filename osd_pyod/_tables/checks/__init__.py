"""What is usual in a table's cells, and how surprising each cell is."""

from .categories import RARE, UNSEEN, Category, Vocabulary
from .checks import Checks, Findings
from .gaussian import Gaussian
from .numbers import Numbers
from .order import is_clock
from .relations import Flags, Relations
from .tails import Tails
from .variables import DAY, Variable, choose_variables
