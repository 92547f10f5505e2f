"""A shop's first quarter, and the year after it: do columns that move with time cause alarms?"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from _page import format_markdown
from _sizes import choose_size

from osd_pyod import OSDWrapped
from osd_pyod.detectors import Lightness

from .common import Record
from .models import build_detector

CONTAMINATION = 0.005
_ROWS_PER_DAY = choose_size(20, tiny=2)
_TRAINING_DAYS = 90
_DAYS = 455
_PARTS = ["quarter", "month", "month's name", "week", "day of the year", "day", "hour"]
COLUMNS = {
    "None": [],
    "A date and its parts": ["time", "year", *_PARTS],
    "A period, such as 202501, and parts": ["period", "year", *_PARTS],
    "Parts without the year and the quarter": _PARTS[1:],
    "A meter, and a price that climbs": ["meter", "price"],
    "A year that was constant": ["year"],
}
# In the first and the last case, no column moves within the training rows.
MOVING_CASES = list(COLUMNS)[1:-1]


def _generate_shop(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a shop's steady columns, and those that move with time."""
    n = _ROWS_PER_DAY * _DAYS
    days = np.sort(rng.uniform(0, _DAYS, n))
    time = pd.Timestamp("2025-01-01") + pd.to_timedelta(days, "D")
    net = rng.lognormal(3, 0.5, n)
    steady = {"shop": rng.choice(["north", "south", "east"], n), "net": net.round(2)}
    steady |= {"gross": (1.2 * net).round(2), "kg": rng.gamma(5, size=n).round(1)}
    week = time.isocalendar().week.to_numpy(int)
    parts = time.quarter, time.month, time.month_name(), week, time.day_of_year, time.day, time.hour
    moving = dict(zip(_PARTS, parts, strict=True)) | {"time": time, "year": time.year}
    moving |= {"period": 100 * time.year + time.month, "meter": rng.exponential(size=n).cumsum()}
    return pd.DataFrame(steady), pd.DataFrame(
        moving | {"price": 100 + days / 3 + rng.normal(size=n)}
    )


def rate_model(model: Any, case: str, seed: int) -> Record:
    """Return the flagged shares of untouched later rows, and of those with a wrong `gross`."""
    steady, moving = _generate_shop(np.random.default_rng(seed))
    table = steady.join(moving[COLUMNS[case]])
    n_old = _ROWS_PER_DAY * _TRAINING_DAYS
    later = table[n_old:].copy()
    is_wrong = np.arange(len(later)) % 100 == 0
    later.loc[is_wrong, "gross"] *= 1.5
    flags = model.fit(table[:n_old]).predict(later)
    return {"flagged": flags[~is_wrong].mean(), "caught": flags[is_wrong].mean()}


def measure(case: str, seed: int) -> Iterator[Record]:
    """Yield a record for each model, with the moving columns of one case."""
    yield {"model": "`Lightness`"} | rate_model(Lightness(CONTAMINATION, encode=True), case, seed)
    for name in "LOF", "IForest":
        model = OSDWrapped(build_detector(name), contamination=CONTAMINATION, encode=True)
        yield {"model": name} | rate_model(model, case, seed)


def format_table(results: pd.DataFrame) -> str:
    """Return a line for each case."""
    means = results.groupby(["data", "model"], sort=False)[["flagged", "caught"]].mean()
    shown = means.flagged.unstack(sort=False).map("{:.1%}".format).add_prefix("Flagged: ")
    shown["Caught, by the worst"] = (
        means.caught.groupby("data", sort=False).min().map("{:.0%}".format)
    )
    return format_markdown(shown.rename_axis("Columns that move"))
