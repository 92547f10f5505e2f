"""What is usual in a table's cells, and how surprising each cell is.

Start with `answers.py`, which has the form of a check, and `checks.py`, which lists them.
"""

from .answers import Answer, FaultKind, Subject
from .categories import RARE_SURPRISE, Categories
from .checks import CHECKS, Checks, Inspection, Movement, Training
from .column_stats import MAX_VALUE, SAMPLE_ROWS, deviations, finite
from .date_parts import UNITS, DateParts, Part, spellings_of
from .gaussian import Gaussian, OneHot
from .keys import Keys
from .numbers import Numbers, Strays
from .relations import RelationCheck, Relations, Shortfalls
from .surprise import Tails, is_usual
from .variables import BLANK, DAY_SECONDS, YEAR_SECONDS, Variable, Variables
