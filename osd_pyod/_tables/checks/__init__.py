"""What is usual in a table's cells, and how surprising each cell is.

Start with `answers.py`, which has the form of a check, and `checks.py`, which lists them.
"""

from .answers import Answer, FaultKind, Subject
from .categories import RARE_SURPRISE, Categories
from .checks import CHECKS, Checks, Inspection, Movement, Training
from .date_parts import UNITS, DateParts, Part, spellings_of
from .events import is_usual
from .gaussian import Gaussian
from .keys import Keys
from .numbers import MAX_VALUE, SAMPLE_ROWS, Numbers, deviations, finite
from .one_hot import OneHot, Shortfalls
from .relations import RelationCheck, Relations
from .strays import Strays
from .tails import Tails
from .variables import BLANK, DAY_SECONDS, YEAR_SECONDS, Variable, Variables
