"""Raw tables as numbers for a detector. It knows frames, and no law and no detector."""

from .checks import (
    DAY,
    RARE,
    UNSEEN,
    Category,
    Checks,
    Flags,
    Gaussian,
    Numbers,
    Relations,
    Tails,
    Variable,
    Vocabulary,
)
from .encoding import Encoding
from .features import Features
from .reading import (
    CategoryReader,
    Choices,
    DateReader,
    Frame,
    LeftOut,
    NumberReader,
    read_frame,
)

# The dataclasses that a fitted encoder can hold, by the names under which they are saved.
ENCODING_PARTS: dict[str, type] = {
    "category": Category,
    "category reader": CategoryReader,
    "checks": Checks,
    "date reader": DateReader,
    "encoding": Encoding,
    "features": Features,
    "flags": Flags,
    "gaussian": Gaussian,
    "left out": LeftOut,
    "number reader": NumberReader,
    "numbers": Numbers,
    "relations": Relations,
    "tails": Tails,
    "variable": Variable,
    "vocabulary": Vocabulary,
}
