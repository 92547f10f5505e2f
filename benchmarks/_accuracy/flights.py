"""Both flights for every detector that is quick enough, to fill the wrapper's table."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from _page import markdown
from _sizes import choose_size

from osd_pyod import OSDWrapped
from osd_pyod._pyod import suited_flight

from . import planted
from .cases import cases
from .common import Record
from .models import (
    detector,
)

DETECTORS = (
    *("ABOD", "BLDOD", "CBLOF", "CD", "COF", "COPOD", "ECOD", "FeatureBagging", "GMM", "HBOS"),
    *("HDBSCAN", "HDIOD", "IForest", "INNE", "KDE", "KNN", "KPCA", "LODA", "LOF", "MAD", "MCD"),
    *("OCSVM", "PCA", "QMCD", "Sampling", "SOD"),
)
FLIGHTS = "apart", "outward"
MOST_ROWS = choose_size(1000, tiny=150)
MOST_COLUMNS = 50


def measure(source: Path | str, name: str) -> Iterator[Record]:
    """On a public set, given by its path, or on a generated table."""
    is_public = isinstance(source, Path)
    for case in cases(source, 0, MOST_ROWS) if is_public else [planted.case(source, 0)]:
        if name == "MAD":  # it takes one column
            case = case.mapped(lambda X: X[:, :1])
        if (plain := case.scores(detector(name))) is None:
            continue
        rate = planted.judge(case, plain)
        for flight in FLIGHTS:
            scores = case.scores(OSDWrapped(detector(name), flight=flight))
            yield {"detector": name, "flight": flight} | rate(scores)


def table(results: pd.DataFrame) -> str:
    lines = {}
    for name, rows in results.groupby("detector"):
        parts = [rows[rows.flight == flight] for flight in FLIGHTS]
        lines[name] = {
            "Flight": suited_flight(detector(name)),
            "AUC gain": " / ".join(f"{part.gain.mean():+.3f}" for part in parts),
            "Sure finds lost": " / ".join(f"{part.lost.mean():.0%}" for part in parts),
            "Planted outliers lost": " / ".join(f"{planted.lost_share(p):.0%}" for p in parts),
        }
    return markdown(pd.DataFrame(lines).T.rename_axis("Apart / outward"))
