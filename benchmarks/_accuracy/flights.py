"""Both flights for every detector that is quick enough, to fill the wrapper's table."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from _page import format_markdown
from _sizes import choose_size

from osd_pyod import OSDWrapped
from osd_pyod._pyod import choose_detector_flight

from . import planted
from .cases import build_cases
from .common import Record
from .models import build_detector

DETECTORS = (
    *("ABOD", "BLDOD", "CBLOF", "CD", "COF", "COPOD", "ECOD", "FeatureBagging", "GMM", "HBOS"),
    *("HDBSCAN", "HDIOD", "IForest", "INNE", "KDE", "KNN", "KPCA", "LODA", "LOF", "MAD", "MCD"),
    *("OCSVM", "PCA", "QMCD", "Sampling", "SOD"),
)
FLIGHTS = "apart", "outward"
MAX_ROWS = choose_size(1000, tiny=150)
MAX_COLUMNS = 50


def measure(source: Path | str, name: str) -> Iterator[Record]:
    """Yield one detector's record for each flight, on a public set or a generated table."""
    is_public = isinstance(source, Path)
    for case in (
        build_cases(source, 0, MAX_ROWS) if is_public else [planted.generate_case(source, 0)]
    ):
        if name == "MAD":  # It takes only one column.
            case = case.map_rows(lambda X: X[:, :1])
        if (plain := case.fit_and_score(build_detector(name))) is None:
            continue
        rate = planted.build_rater(case, plain)
        for flight in FLIGHTS:
            scores = case.fit_and_score(OSDWrapped(build_detector(name), flight=flight))
            yield {"detector": name, "flight": flight} | rate(scores)


def format_table(results: pd.DataFrame) -> str:
    """Return a line for each detector, with the flight that the wrapper chooses for it."""
    lines = {}
    for name, rows in results.groupby("detector"):
        parts = [rows[rows.flight == flight] for flight in FLIGHTS]
        lines[name] = {
            "Flight": choose_detector_flight(build_detector(name)),
            "AUC gain": " / ".join(f"{part.gain.mean():+.3f}" for part in parts),
            "Sure finds lost": " / ".join(f"{part.lost.mean():.0%}" for part in parts),
            "Planted outliers lost": " / ".join(
                f"{planted.compute_lost_share(p):.0%}" for p in parts
            ),
        }
    return format_markdown(pd.DataFrame(lines).T.rename_axis("Apart / outward"))
