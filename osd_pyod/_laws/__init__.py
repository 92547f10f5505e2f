"""The methods that move rows, and the steps that turn a detector's scores into a model's.

A fitted method is called a law. It gives each row a lightness, and moves it. Start with the `Law`
interface in `law.py`, and go on to `auto/` for the default method or to `paper/` for the published
one. Both find neighbours with `search/`.

`steps.py` blends the scores, and `cutoff.py` decides which rows stand out. `blame.py` tells which
cells make a row light. All of this works on arrays, and knows nothing of frames, Dask or PyOD.
"""

from collections.abc import Callable

from .auto.apart import Apart
from .auto.index import NeighborIndex
from .auto.law import AutoLaw
from .auto.lightness import LightnessModel
from .auto.outward import Outward
from .auto.scaler import ColumnScaler
from .blame import compute_cell_blame
from .cutoff import LightnessFloor, ReweighStep, find_lightness_cutoff, find_surprise_cutoff
from .law import Law, LawFit, Moved, TrainingRows
from .paper.law import PaperLaw
from .ranks import RankCurve, Rarity
from .search import Tree
from .settings import Settings, check_keyword, read_settings
from .steps import Batch, Blend, Step, SurpriseBlend, apply_steps, check_blend_weight

# Each value of the `method` keyword has a function that fits its law.
METHODS: dict[str, Callable[[TrainingRows, Settings], LawFit]] = {
    "auto": AutoLaw.fit,
    "paper": PaperLaw.fit,
    "literal": PaperLaw.fit,
}

# A fitted model can hold these dataclasses. The keys are the names under which they are saved.
PARTS: dict[str, type] = {
    "apart": Apart,
    "auto": AutoLaw,
    "blend": Blend,
    "curve": RankCurve,
    "index": NeighborIndex,
    "lift": LightnessFloor,
    "lightness": LightnessModel,
    "outward": Outward,
    "paper": PaperLaw,
    "rarity": Rarity,
    "reweigh": ReweighStep,
    "scaler": ColumnScaler,
    "surprise blend": SurpriseBlend,
    "tree": Tree,
}
