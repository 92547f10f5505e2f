"""Why rows are odd, and which have the same cause. `findings`, `reasons` and `learn` all ask here.

Start with `causes.py`. `cells.py` finds the causes in a raw table, and `leads.py` in plain numbers.
`finder.py` adds the suspect groups to those, whose rows `floors.py` flags.
`matching.py` says when two causes are the same, which decides both how far a label reaches
(`precedents.py`) and which rows make one finding (`diagnosis.py`). `scopes.py` settles labels
that disagree.
"""

from .causes import NO_COLUMN, CauseFinder, Causes, Model
from .cell_causes import CellCauses
from .diagnosis import Cause, Diagnosis, Fault, LabelEffects
from .finders import LeadScale
from .floors import ScoreFloors
from .precedents import UNKNOWN, Precedents
from .scopes import Scopes
from .tuning import TUNING, Tuning

# The dataclasses that a model with labels holds, by the names under which they are saved.
CAUSE_PARTS: dict[str, type] = {
    "cause tuning": Tuning,
    "causes": Causes,
    "cell causes": CellCauses,
    "lead scale": LeadScale,
    "precedents": Precedents,
    "scopes": Scopes,
    "score floors": ScoreFloors,
}
