"""What is usual in a table's cells, and how surprising each cell is."""

from .categories import RARE_SURPRISE, Categories
from .checks import SAMPLE_ROWS, AllFindings, Checks, Subject
from .date_parts import UNITS, DateParts, Part, spellings_of
from .events import is_usual
from .gaussian import Gaussian
from .keys import Keys
from .numbers import MAX_VALUE, Numbers, deviations, finite
from .one_hot import OneHot, Shortfalls
from .relations import Relations
from .strays import Strays
from .tails import Tails
from .variables import DAY_SECONDS, YEAR_SECONDS, Variable, Variables
