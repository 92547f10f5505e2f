"""The paper's comparison and its ablations, on min-max scaled rows."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from _page import format_markdown
from _sizes import choose_size
from sklearn.preprocessing import minmax_scale

from osd_pyod import OSD, OSDWrapped

from .common import Record, compute_metrics, load_set
from .models import build_detector, score_training_rows, try_fit


class Group(NamedTuple):
    """Detectors that are fitted on the same moved rows, and the largest sets that they get."""

    detectors: tuple[str, ...]
    max_rows: float = float("inf")
    max_rows_for_full_grid: int = 20_000


GROUPS = {
    "PyOD": Group(("LOF", "CBLOF", "IForest", "INNE", "ECOD")),
    "others": Group(("EIF", "BLDOD", "HDIOD")),
    "COF": Group(("COF",), 1000, 1000),
    "DIF": Group(("DIF",), 1000, 250),
    "LUNAR": Group(("LUNAR",), 1000, 250),
    "RCA": Group(("RCA",), 1000, 250),
}
DETECTORS = [name for group in GROUPS.values() for name in group.detectors]


def _build_grid(*axes: tuple) -> list[Record]:
    """Return the settings of `OSD` for each combination of neighbours, duration and cut."""
    names = "n_neighbors", "duration", "cut"
    return [dict(zip(names, values, strict=True), method="paper") for values in product(*axes)]


FULL_GRID = _build_grid(
    (2, 5, 10, 20, 50), (0.3, 1, 3, 10, 30), ("knee", 0.1, 0.3, 0.5, 0.7, 0.85, 0.95)
)
SMALL_GRID = _build_grid((5, 20), (1, 10), (0.3, 0.7, 0.9))
FULL_GRID = choose_size(FULL_GRID, tiny=FULL_GRID[:2])
SMALL_GRID = choose_size(SMALL_GRID, tiny=SMALL_GRID[:1])
VARIANTS: dict[str, Record] = {
    "random bomb": {"bomb": "random"},
    "no repulsion": {"repulsion": False},
    "no division": {"cut": None},
    "literal": {"method": "literal"},
    **{f"cut at quantile {q}": {"cut": q} for q in (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)},
}
PAIR = ["data", "detector"]
TITLES = {
    "auc": "AUC",
    "ap": "AP",
    "binary_ap": "Binary AP",
    "plain": "Plain",
    "auto": "The default",
    "paper": '"paper"',
    "tuned": '"paper", picked with labels',
    "small grid": "12 settings, picked with labels",
    "full grid": "175 settings, picked with labels",
    "before": "Published, plain",
    "after": "Published, with OSD",
}


def list_parts(path: Path) -> Iterator[tuple[str, str]]:
    """Yield the pairs of a group and a model to measure on this set."""
    n_rows = len(load_set(path)[1])
    for name, group in GROUPS.items():
        if n_rows > group.max_rows:
            continue
        yield from product([name], ("plain", "auto", "paper"))
        if n_rows <= group.max_rows_for_full_grid:
            yield name, "full grid"
        if n_rows > group.max_rows_for_full_grid or len(group.detectors) == 1:
            yield name, "small grid"
    yield "PyOD", "variants"


def measure(path: Path, group: str, model: str) -> Iterator[Record]:
    """Yield a record for each detector of the group and each setting of the model."""
    X, y = load_set(path)
    X = minmax_scale(X)
    names = GROUPS[group].detectors
    if model == "plain":
        for name in names:
            if (plain := try_fit(build_detector(name), X)) is not None:
                yield {
                    "detector": name,
                    "model": model,
                    **compute_metrics(y, plain.decision_scores_),
                }
        return
    if model == "auto":
        # The wrapper chooses a flight for each detector, so they cannot share the moved rows.
        for name in names:
            scores = score_training_rows(OSDWrapped(build_detector(name)), X)
            yield {"detector": name, "model": model, **compute_metrics(y, scores)}
        return
    settings_of = {"full grid": FULL_GRID, "small grid": SMALL_GRID}
    runs = [(model, settings) for settings in settings_of.get(model, [{"method": model}])]
    if model == "variants":
        runs = [(label, {"method": "paper"} | change) for label, change in VARIANTS.items()]
    for label, settings in runs:
        moved = OSD(**settings).fit_transform(X)
        for name in names:
            scores = score_training_rows(build_detector(name), moved)
            yield {
                "detector": name,
                "model": label,
                "settings": str(settings),
                **compute_metrics(y, scores),
            }


def _select_best_runs(results: pd.DataFrame, published: Path | None = None) -> pd.DataFrame:
    """Return the run with the best AUC for each set, detector and model.

    A set counts for a detector only if the plain detector ran on it. The model "tuned" is the
    largest grid that ran, and "before" and "after" are the `published` figures.
    """
    best = results.loc[results.groupby([*PAIR, "model"]).auc.idxmax()]
    tuned = pd.concat([best[best.model == grid] for grid in ("full grid", "small grid")])
    models = [best, tuned.drop_duplicates(PAIR).assign(model="tuned")]
    if published:
        printed = pd.read_csv(published).rename(columns={"dataset": "data"}).dropna()
        with_osd = printed.assign(auc=printed.auc_osd, binary_ap=printed.binary_ap_osd)
        models += [printed.assign(model="before"), with_osd.assign(model="after")]
    return pd.concat(models).merge(best.loc[best.model == "plain", PAIR])


def _average_by_detector(
    best: pd.DataFrame, metric: str, models: list[str], gap_of: str
) -> pd.DataFrame:
    """Return a line for each detector. The gap is the model `gap_of` minus the published figure."""
    table = best.pivot_table(index="detector", columns="model", values=metric)
    table = table.reindex(index=DETECTORS, columns=models).dropna(how="all")
    table = table.dropna(how="all", axis=1)
    if "after" in table:
        table["Gap"] = (table[gap_of] - table.after).map("{:+.3f}".format)
    sets = best.groupby("detector").data.nunique()
    table.index = [f"{name} ({sets[name]} sets)" for name in table.index]
    return table.rename(columns=TITLES).rename_axis(TITLES[metric])


def format_comparison(results: pd.DataFrame, published: Path | None) -> str:
    """Return the paper's comparison, as one table for each metric."""
    best = _select_best_runs(results, published)
    models = ["plain", "auto", "paper", "tuned", "before", "after"]
    tables = [
        _average_by_detector(best, metric, models, "tuned") for metric in ("auc", "ap", "binary_ap")
    ]
    return "\n\n".join(map(format_markdown, tables))


def format_grids(results: pd.DataFrame, published: Path | None) -> str:
    """Return what the full grid adds to the small one, on the sets where both ran."""
    best = _select_best_runs(results, published)
    for grid in "small grid", "full grid":
        best = best.merge(best.loc[best.model == grid, PAIR])
    models = ["plain", "small grid", "full grid", "before", "after"]
    return format_markdown(_average_by_detector(best, "auc", models, "full grid"))


def format_baselines(results: pd.DataFrame, published: Path) -> str:
    """Return our plain AUC beside the published one, on the files that the paper used."""
    auc = _select_best_runs(results, published).pivot_table(
        index=PAIR, columns="model", values="auc"
    )
    auc = auc.assign(difference=auc.plain - auc.before).dropna(subset="difference")
    # ECOD has no parameters and no seed, so it tells whether a file is the paper's.
    same_file = auc.difference.xs("ECOD", level="detector").abs() < 0.001
    lines = {}
    for name, rows in auc.loc[same_file.index[same_file]].groupby("detector"):
        lines[name] = {
            "Sets": str(len(rows)),
            "Ours": rows.plain.mean(),
            "Published": rows.before.mean(),
            "Within 0.02": str(sum(rows.difference.abs() <= 0.02)),
            "Ours higher": str(sum(rows.difference > 0.02)),
            "Ours lower": str(sum(rows.difference < -0.02)),
        }
    table = pd.DataFrame(lines).T.reindex(DETECTORS).dropna()
    return format_markdown(table.rename_axis("Plain AUC"))


def format_ablations(results: pd.DataFrame) -> str:
    """Return a line for each variant of the paper's method."""
    best = _select_best_runs(results[results.detector.isin(GROUPS["PyOD"].detectors)])
    table = best.pivot_table(index="model", columns="detector", values="auc")
    table = table.loc[["plain", "paper", *VARIANTS]].assign(Mean=lambda t: t.mean(axis=1))
    return format_markdown(table.rename_axis("AUC"))
