"""A small raw table, as a CSV reader would give it, and a copy with everyday errors."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

# Each error is a row, a column, and the value that was typed there.
ERRORS = [
    (400, "amount", 900.0),
    (800, "shop", "nroth"),
    (1200, "tax", 0.0),
    (1500, "time", "1900-01-01 00:00"),
    (1800, "amount", "call me"),
]


def sales(n_rows: int = 2000, seed: int = 0) -> dict[str, list[Any]]:
    """Twenty sales a weekday, in office hours. The tax is a fifth, and now and then missing."""
    rng = np.random.default_rng(seed)
    days = np.arange(n_rows) // 20
    minutes = np.sort((days + days // 5 * 2) * 24 * 60 + rng.integers(9 * 60, 17 * 60, n_rows))
    times = [datetime(2026, 1, 5) + timedelta(minutes=m) for m in minutes.tolist()]
    amounts = rng.lognormal(3, 0.4, n_rows).round(2)
    taxes = np.where(rng.random(n_rows) < 0.03, np.nan, (amounts / 5).round(2))
    return {
        "id": list(range(n_rows)),
        "time": [f"{time:%Y-%m-%d %H:%M}" for time in times],
        "shop": rng.choice(["north", "south", "east"], n_rows).tolist(),
        "amount": amounts.tolist(),
        "tax": taxes.tolist(),
    }


def with_errors(table: dict[str, list[Any]]) -> dict[str, list[Any]]:
    spoilt = {name: list(values) for name, values in table.items()}
    for row, column, value in ERRORS:
        spoilt[column][row] = value
    return spoilt
