"""Turn a raw table into numbers for a detector. This folder knows no law and no detector.

Start with `fit_encoding` in `training.py`, whose lines are the steps of a fit. `reading/` and
`schema.py` turn the table into cells, `suspects.py` sets wrong training cells aside, `timing.py`
finds what moves with time, and `checks/` learns what is usual. The result is the `Encoding` in
`encoding.py`, which checks new rows and builds the columns of `detector_input.py`. `proposals.py`
suggests what an odd cell should have held.
"""

from .calendar_words import WEEKDAYS, CalendarWordReader
from .checks import (
    CHECKS,
    DAY_SECONDS,
    Answer,
    Checks,
    FarTrainingValues,
    FaultKind,
    Gaussian,
    OneHot,
    Relations,
    Shortfalls,
    Subject,
    Tails,
    Variable,
    Variables,
)
from .detector_input import Features
from .encoding import ColumnProfile, Encoding, find_usual_range
from .fences import Limits, find_limits
from .proposals import Proposal, Proposer
from .reading import CategoryReader, Choices, DateReader, Frame, LeftOut, NumberReader, read_frame
from .schema import Placeholders, Schema
from .suspects import (
    FILLER,
    GAPS,
    UNIT,
    WORDS,
    Roles,
    SuspectGroup,
    Verdicts,
    find_groups_of_numbers,
    find_stuck_runs,
)
from .timing import MOVING, STEADY
from .training import TrainingCells, fit_encoding, fit_plain_encoding
from .tuning import TUNING, Tuning
from .vocabulary import Vocabulary

# The dataclasses that a fitted encoder can hold, by the names under which they are saved.
ENCODING_PARTS: dict[str, type] = {
    **CHECKS,
    "category reader": CategoryReader,
    "checks": Checks,
    "date reader": DateReader,
    "encoding": Encoding,
    "features": Features,
    "gaussian": Gaussian,
    "label reader": CalendarWordReader,
    "left out": LeftOut,
    "limits": Limits,
    "number reader": NumberReader,
    "one-hot": OneHot,
    "placeholders": Placeholders,
    "relations": Relations,
    "schema": Schema,
    "shortfalls": Shortfalls,
    "strays": FarTrainingValues,
    "suspect group": SuspectGroup,
    "tails": Tails,
    "variable": Variable,
    "variables": Variables,
    "vocabulary": Vocabulary,
}
