"""The default method with one part taken out at a time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from _page import format_markdown

from osd_pyod import OSD
from osd_pyod._laws import METHODS, AutoLaw
from osd_pyod._laws.auto.tuning import TUNING

from . import planted
from .cases import SMALL_LOSS, Case, build_cases
from .common import Record
from .models import build_detector

DETECTORS = {"apart": ("LOF", "KNN"), "outward": ("IForest", "ECOD", "HBOS")}


def _zero_weights(weights: str, *places: int) -> Record:
    """Return a change that sets some places of the tuning's field `weights` to zero."""
    return {weights: tuple(0 if i in places else w for i, w in enumerate(getattr(TUNING, weights)))}


_SHARED: dict[str, Record] = {
    "nothing": {},
    "ranks in the scaled units": {"rank_share": 0},
    "closing wide intervals": {"widest_interval": 1e100},
    "smoothing": {"smoothing": 1e-6},
    **{
        name: _zero_weights("component_weights", place)
        for place, name in enumerate(["cut", "contrast", "distance", "value"])
    },
    **{
        f"{name} in value": _zero_weights("cell_weights", place)
        for place, name in enumerate(["ties", "tails", "gaps"])
    },
    "blocks: the cut is the k-th neighbour distance": {"heavy_share": 0},
    "rest": {"resting_share": 0},
}
VARIANTS: dict[str, dict[str, Record]] = {
    "apart": _SHARED
    | {
        "repulsion": {"repulsion": 0},
        "the burst": {"burst": 0},
        "the check of the landing": {"landing_share": 0},
        "the stretch": {"stretch": 1},
    },
    "outward": _SHARED
    | {
        **{
            f"the {name} score": _zero_weights("score_weights", place)
            for place, name in enumerate(["lightness", "tail", "histogram"])
        },
        "all scores but the lightness": _zero_weights("score_weights", 1, 2),
        "the jump": {"jump": 0},
        "the stride": {"stride": 0},
    },
}


def _move_rows(case: Case, flight: str, changes: Record) -> Case:
    """Return the case with its rows moved by a changed tuning. An unknown field is an error."""
    with patch.dict(METHODS, auto=partial(AutoLaw.fit, tuning=replace(TUNING, **changes))):
        return case.map_rows(OSD(flight=flight).fit(case.train).transform)


def measure(source: Path | str, flight: str) -> Iterator[Record]:
    """Yield a record for each variant and detector, on a public set or a generated table."""
    is_public = isinstance(source, Path)
    for case in build_cases(source, 0) if is_public else [planted.generate_case(source, 0)]:
        plain_scores = {
            name: case.fit_and_score(build_detector(name)) for name in DETECTORS[flight]
        }
        raters = {
            name: planted.build_rater(case, s) for name, s in plain_scores.items() if s is not None
        }
        for part, changes in VARIANTS[flight].items():
            moved = _move_rows(case, flight, changes)
            for name, rate in raters.items():
                yield {"flight": flight, "part": part} | rate(
                    moved.fit_and_score(build_detector(name))
                )


def format_table(results: pd.DataFrame, flight: str) -> str:
    """Return a line for each variant of one flight."""
    lines = {}
    for part in VARIANTS[flight]:
        rows = results[(results.flight == flight) & (results.part == part)]
        lines[part] = {
            "AUC gain": f"{rows.gain.mean():+.3f}",
            f"Loses over {SMALL_LOSS}": f"{(rows.gain.dropna() < -SMALL_LOSS).mean():.1%}",
            "Sure finds lost": f"{rows.lost.mean():.1%}",
            "Planted, lost": f"{planted.compute_lost_share(rows):.1%}",
            "Planted, won": f"{rows.won.sum():.0f}",
        }
    return format_markdown(pd.DataFrame(lines).T.rename_axis(f'"{flight}" without'))
