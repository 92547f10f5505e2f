"""Raw tables as numbers for a detector. It knows frames, and no law and no detector."""

from .categories import RARE, UNSEEN, Category, Vocabulary
from .checks import Checks
from .encoding import Encoding
from .features import Features
from .gaussian import Gaussian
from .numbers import Numbers
from .reading import (
    CategoryReader,
    Choices,
    DateReader,
    Frame,
    LeftOut,
    NumberReader,
    read_frame,
)
from .relations import Flags, Relations
from .tails import Tails
from .variables import DAY, Variable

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
