"""Raw tables as numbers for a detector. It knows frames, and no law and no detector."""

from .calendar_words import WEEKDAYS, LabelReader
from .checks import (
    CHECKS,
    DAY_SECONDS,
    Answer,
    Checks,
    FaultKind,
    Gaussian,
    OneHot,
    Relations,
    Shortfalls,
    Strays,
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
    "label reader": LabelReader,
    "left out": LeftOut,
    "limits": Limits,
    "number reader": NumberReader,
    "one-hot": OneHot,
    "placeholders": Placeholders,
    "relations": Relations,
    "schema": Schema,
    "shortfalls": Shortfalls,
    "strays": Strays,
    "suspect group": SuspectGroup,
    "tails": Tails,
    "variable": Variable,
    "variables": Variables,
    "vocabulary": Vocabulary,
}
