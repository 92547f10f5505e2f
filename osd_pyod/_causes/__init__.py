"""Why rows are odd, and which are odd for the same cause. It knows laws and encodings."""

from .causes import Causes
from .grouping import Groups
from .leads import LeadScale
from .model import Model
from .precedents import UNKNOWN, Precedents
from .tuning import TUNING, Tuning
