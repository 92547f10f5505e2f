"""What each of the tuned numbers of `learn` earns."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from _page import format_markdown

from osd_pyod import _causes, _feedback

from . import muting, review
from .common import Record, patch_tuning
from .models import LIGHTNESS

# Each changes one of the tuned numbers, where it can to a value that switches its part off.
VARIANTS: dict[str, dict[str, float]] = {
    "The default": {},
    "The detector's score counts in full": {"prior_slope": 1},
    "The odds are even at the threshold": {"even_rarity": 0},
    "Unlabelled rows do not count": {"background_weight": 0},
    "No local effects": {"local_size": 0},
    "Narrow local effects": {"local_width": 0.03},
    "No effects in the tails": {"tail_size": 0},
    "No trends": {"trend_size": 0},
    "All columns count alike": {"relevance_power": 0},
    "Weak evidence raises a row": {"min_raise": 0},
    "Weak evidence adds a flag": {"flag_margin": 0},
    "No row is lowered but by a precedent": {"halving_shift": 1e9},
    "Only flagged rows have a cause": {"odd_rarity": 99},
    "Every unusual cell is blamed": {"surprise_margin": 0, "strong_lead": 1},
    "A fine row excuses no larger value": {"min_reach": 1, "max_reach": 1},
    "A fine row excuses any larger value": {"min_reach": 1e9, "max_reach": 1e9},
    "Milder rows follow an outlier": {"min_followed_share": 0},
}


def measure(path: Path, variant: str, seed: int) -> Iterator[Record]:
    """Yield one variant's records, from `review` on a labelled set or `muting` on a raw table."""
    changes = VARIANTS[variant]
    tuning = _causes.TUNING if changes.keys() & vars(_causes.TUNING) else _feedback.TUNING
    with patch_tuning(tuning, changes):
        if path.suffix == ".npz":
            records = review.measure(path, LIGHTNESS, 0, seed)
        else:
            records = muting.measure(path, LIGHTNESS, seed)
        yield from (record | {"model": variant} for record in records)


def format_table(results: pd.DataFrame) -> str:
    """Return a line for each variant."""
    reviews = review.compute_figures(results.dropna(subset="labels"))[
        ["10", "50", "Hurt, 10", "Hurt, 50"]
    ]
    raw = results.dropna(subset="kind")
    fine = muting.compute_figures(raw.dropna(subset="muted"), "model")[
        ["Muted", "Kept, same column"]
    ]
    confirmed = muting.compute_figures(raw[raw.muted.isna()], "model").Added.rename(
        "Added by confirming"
    )
    reviews = reviews.rename(columns={"10": "AP, 10", "50": "AP, 50"})
    return format_markdown(pd.concat([reviews, fine, confirmed], axis=1).rename_axis(LIGHTNESS))
