"""Whether a fault is found when it fills much of the very table that the model is fitted on."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _page import format_markdown
from _raw_tables import build_usual_preparation
from sklearn.pipeline import make_pipeline

from .common import Record
from .models import TUNED_MODELS, build_detector, build_model

MEDIAN_RULE = "Ten median deviations"
PLAIN = "Plain IForest, told the share"
# A fault fills one of these shares of the training rows.
_SHARES = 0.02, 0.05, 0.1, 0.2
_NEW_SHARE = 0.1
_N_FINDINGS = 3
_FAULTS: dict[str, Callable[[pd.Series], Any]] = {
    "100 times as large": lambda cells: cells * 100,
    "A thousandth": lambda cells: cells / 1000,
    "A filler": lambda cells: -999.0,
    "A word": lambda cells: "error",
    "A run of zeros": lambda cells: 0.0,
    "A run of gaps": lambda cells: np.nan,
    "A run 2.2 times as large": lambda cells: cells * 2.2,
}
_UNTOUCHED = "None"


def _plant_fault(table: pd.DataFrame, rows: np.ndarray, name: str, fault: str) -> pd.DataFrame:
    """Return a copy of the table with the fault in some `rows` of the column `name`."""
    cells = table[name].astype(float).astype(object)
    cells.iloc[rows] = _FAULTS[fault](table[name].iloc[rows])
    return table.assign(**{name: cells.infer_objects()})


def _list_measurements(table: pd.DataFrame) -> list[str]:
    """Return the full columns of positive numbers that go up and down from row to row."""
    numbers = table.select_dtypes("number")
    steps = numbers.diff()
    turns = ((steps > 0).mean() > 0.3) & ((steps < 0).mean() > 0.3)
    return list(numbers.columns[(numbers > 0).all() & (numbers.nunique() > 30) & turns])


def _fit_rival(name: str, table: pd.DataFrame, numbers: list[str], share: float) -> Callable:
    """Return a function that flags rows. It reads a word among the `numbers` as a gap."""

    def read_numbers(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(**{key: pd.to_numeric(rows[key], errors="coerce") for key in numbers})

    table = read_numbers(table)
    if name == PLAIN:
        forest = build_detector("IForest").set_params(contamination=share)
        pipeline = make_pipeline(build_usual_preparation(table), forest).fit(table)
        return lambda rows: pipeline.predict(read_numbers(rows))
    medians = table[numbers].median()
    # The factor 1.4826 turns a median deviation into the standard deviation of a Gaussian.
    limits = 10 * 1.4826 * (table[numbers] - medians).abs().median().replace(0, np.nan)
    return lambda rows: (
        ((read_numbers(rows)[numbers] - medians).abs() > limits).any(axis=1).to_numpy()
    )


def measure(path: Path, seed: int) -> Iterator[Record]:
    """Yield a record for each model on the table as it is, and with each fault in one column."""
    whole = pd.read_csv(path)
    rng = np.random.default_rng(seed)
    # The new rows are the last ones, as they would be in production.
    n_rows = round((1 - _NEW_SHARE) * len(whole))
    clean, new = whole[:n_rows], whole[n_rows:]
    numbers = list(whole.select_dtypes("number"))
    names = _list_measurements(whole)
    for model in TUNED_MODELS:
        flags = build_model(model, seed, contamination="auto", encode=True).fit(whole).labels_
        yield {"model": model, "fault": _UNTOUCHED, "flooded": float(flags.mean() > 0.02)}
    flags = _fit_rival(MEDIAN_RULE, whole, numbers, 0)(whole)
    yield {"model": MEDIAN_RULE, "fault": _UNTOUCHED, "flooded": float(flags.mean() > 0.02)}

    if not names:
        return
    for fault in _FAULTS:
        name = str(rng.choice(names))
        size = round(rng.choice(_SHARES) * n_rows)
        rows = rng.integers(n_rows - size + 1) + np.arange(size)
        if "run" not in fault and rng.random() < 0.5:
            rows = rng.choice(n_rows, size, replace=False)
        table = _plant_fault(clean, rows, name, fault)
        again = _plant_fault(new, np.arange(len(new)), name, fault)
        for model in *TUNED_MODELS, MEDIAN_RULE, PLAIN:
            record: Record = {"model": model, "fault": fault}
            if model in TUNED_MODELS:
                fitted = build_model(model, seed, contamination="auto", encode=True).fit(table)
                lines = [
                    some for some in fitted.findings(table, _N_FINDINGS) if name in some.columns
                ]
                told = any(np.isin(rows, some.positions).mean() >= 0.8 for some in lines)
                record["told"] = float(told)
                predict = fitted.predict
            else:
                predict = _fit_rival(model, table, numbers, size / n_rows)
            flags = predict(table)
            record |= {"found": flags[rows].mean(), "others": np.delete(flags, rows).mean()}
            yield record | {"again": predict(again).mean()}


def format_tables(results: pd.DataFrame) -> tuple[str, str]:
    """Return the figures by model, and the share found by fault."""
    means = results.groupby("model", sort=False).mean(numeric_only=True)
    titles = {"found": "Found", "again": "Found again in later rows", "told": "Told in one line"}
    by_model = means[list(titles)].rename(columns=titles)
    by_model["Other rows flagged"] = means.others.map("{:.1%}".format)
    flooded = means.flooded.map("{:.0%}".format, na_action="ignore")
    by_model["Untouched tables with over 2% flagged"] = flooded
    spoilt = results[results.fault != _UNTOUCHED]
    by_fault = spoilt.groupby(["fault", "model"], sort=False).found.mean().unstack(sort=False)
    return format_markdown(by_model.rename_axis(""), 2), format_markdown(
        by_fault.rename_axis("Found"), 2
    )
