"""Whether "this is fine" silences its own kind of row, and nothing else."""

import copy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _page import format_markdown

from .common import Record
from .models import build_model
from .spoiling import Spoiler, plant_errors

_HARMLESS_ROWS = 60
# A harmless kind is skipped if fewer of its rows are flagged.
_MIN_FLAGGED = 20
_N_LABELS = 3
_N_CONFIRMED = 10
_MIN_NEW_ROWS = 300


def _draw_harmless_kinds(
    table: pd.DataFrame, positions: np.ndarray, rng: np.random.Generator
) -> dict[str, dict]:
    """Return, for each harmless kind, the new cells by column for the rows at `positions`."""
    spoiler = Spoiler(table, rng)
    kinds = {}
    if spoiler.words:
        kinds["A new category"] = {rng.choice(spoiler.words): "pop-up store"}
    if names := [n for n in rng.permutation(spoiler.numbers) if table[n].notna().mean() > 0.95]:
        own = table[names[0]]
        large = own.max() + (own.max() - own.min()) * rng.uniform(1, 2, len(positions))
        kinds |= {"Large values": {names[0]: large}, "Gaps": {names[0]: np.nan}}
        kinds["Two columns 50 times as large"] = {
            n: 50 * table[n].to_numpy()[positions] for n in names[:2]
        }
    return kinds


def measure(path: Path, name: str, seed: int) -> Iterator[Record]:
    """Yield a record for each harmless kind, and one for errors that are confirmed.

    The model is fitted on a random 60% of a table. The rest gets the errors and the harmless rows.
    """
    whole = pd.read_csv(path)
    rng = np.random.default_rng(seed)
    is_old = rng.random(len(whole)) < 0.6
    clean = whole[~is_old].reset_index(drop=True)
    if len(clean) < _MIN_NEW_ROWS:
        return
    table, errors = plant_errors(clean, rng)
    others = rng.permutation(np.setdiff1d(np.arange(len(table)), list(errors)))
    harmless, untouched = np.split(others, [_HARMLESS_ROWS])
    model = build_model(name, seed, encode=True).fit(whole[is_old])

    def teach_copy(
        kind: str, rows: pd.DataFrame, positions: np.ndarray, label: int
    ) -> tuple[Record, Any]:
        """Label some rows for a copy of the model. Return a record, and the copy's flags."""
        after = copy.copy(model).learn(rows.iloc[positions], [label] * len(positions)).predict(rows)
        added = np.mean((after > model.predict(rows))[untouched])
        return {"model": name, "kind": kind, "added": added}, after

    for kind, cells in _draw_harmless_kinds(clean, harmless, rng).items():
        rows = table.copy()
        for column, values in cells.items():
            rows.loc[harmless, column] = values
        before = model.predict(rows) == 1
        flagged = harmless[before[harmless]]
        if len(flagged) < _MIN_FLAGGED:
            continue
        record, after = teach_copy(kind, rows, flagged[:_N_LABELS], 0)
        for key, is_same in ("kept", False), ("kept_same", True):
            some = [i for i, e in errors.items() if bool(cells.keys() & e.columns) == is_same]
            record[key] = after[some][before[some]].mean()
        yield record | {"muted": 1 - after[flagged[_N_LABELS:]].mean()}
    wrong = np.array(list(errors))
    found = wrong[model.predict(table)[wrong] == 1][:_N_CONFIRMED]
    if len(found):
        record, _ = teach_copy("Ten flagged errors, confirmed", table, found, 1)
        yield record


def compute_figures(results: pd.DataFrame, by: str) -> pd.DataFrame:
    """Return the means for each value of the column `by`."""
    groups = results.groupby(by, sort=False)
    titles = {"muted": "Muted", "kept": "Kept", "kept_same": "Kept, same column"}
    table = groups[list(titles)].mean().rename(columns=titles)
    return table.assign(
        Added=groups.added.mean().map("{:.2%}".format), Cases=groups.size().map(str)
    )


def format_tables(results: pd.DataFrame) -> tuple[str, str]:
    """Return the figures by kind, and by model."""
    by_kind = compute_figures(results, "kind")
    by_model = compute_figures(results.dropna(subset="muted"), "model")
    return format_markdown(by_kind.rename_axis("")), format_markdown(by_model.rename_axis(""))
