"""The checks, which learn what is usual in a table's cells and say how surprising each cell is.

Start with `answers.py`, which has the form of a check, and `checks.py`, which lists the checks and
runs them. Each check has a file: `numbers.py`, `categories.py`, `date_parts.py`, `relations.py`
(with `gaussian.py`) and `keys.py`. They share `variables.py`, which says what is checked,
`surprise.py`, which has the scale of their answers, and `column_stats.py`.
"""

from .answers import Answer, FaultKind, Subject
from .categories import RARE_SURPRISE, CategoryCheck
from .checks import CHECKS, CheckedRows, Checks, Movement, TrainingData
from .column_stats import MAX_VALUE, SAMPLE_ROWS, compute_deviations, replace_infinities
from .date_parts import UNITS, DatePart, DatePartCheck, Spelling, find_spellings
from .gaussian import Gaussian, OneHot
from .keys import KeyCheck
from .numbers import FarTrainingValues, NumberCheck
from .relations import RelationCheck, Relations, Shortfalls
from .surprise import Tails, is_usual
from .variables import BLANK, DAY_SECONDS, YEAR_SECONDS, Variable, Variables
