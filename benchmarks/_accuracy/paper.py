"""The paper's comparison and its ablations, on min-max scaled rows."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import pandas as pd
from _page import markdown
from sklearn.preprocessing import minmax_scale

from osd_pyod import OSD

from .common import Record, detector, fitted, load, rate, training_scores

FAST = ("LOF", "CBLOF", "IForest", "INNE", "ECOD")
SLOW = ("COF", "DIF", "LUNAR")
MOST_ROWS_FOR_SLOW = 1000
MOST_ROWS_FOR_FINE_GRID = 20_000


def _grid(*axes: tuple) -> list[Record]:
    names = "n_neighbors", "duration", "cut"
    return [dict(zip(names, values, strict=True), method="paper") for values in product(*axes)]


FINE_GRID = _grid((2, 5, 10, 20, 50), (0.3, 1, 3, 10, 30), ("knee", 0.1, 0.3, 0.5, 0.7, 0.85, 0.95))
SMALL_GRID = _grid((5, 20), (1, 10), (0.3, 0.7, 0.9))
VARIANTS: dict[str, Record] = {
    "random bomb": {"bomb": "random"},
    "no repulsion": {"repulsion": False},
    "no division": {"cut": None},
    "literal": {"method": "literal"},
    **{f"cut at quantile {q}": {"cut": q} for q in (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)},
}


def parts(path: Path) -> Iterator[tuple[str, str]]:
    """The (speed, model) pairs to measure on this set."""
    speeds = ["fast", "slow"] if len(load(path)[1]) <= MOST_ROWS_FOR_SLOW else ["fast"]
    yield from product(speeds, ("plain", "paper", "tuned"))
    yield "fast", "variants"


def measure(path: Path, speed: str, model: str) -> Iterator[Record]:
    X, y = load(path)
    X, names = minmax_scale(X), FAST if speed == "fast" else SLOW
    if model == "plain":
        for name in names:
            if (plain := fitted(detector(name), X)) is not None:
                yield {"detector": name, "model": model, **rate(y, plain.decision_scores_)}
        return
    runs = [(model, {"method": model})]
    if model == "tuned":
        fine = speed == "fast" and len(X) <= MOST_ROWS_FOR_FINE_GRID
        runs = [(model, settings) for settings in (FINE_GRID if fine else SMALL_GRID)]
    elif model == "variants":
        runs = [(label, {"method": "paper"} | change) for label, change in VARIANTS.items()]
    for label, settings in runs:
        moved = OSD(**settings).fit_transform(X)
        for name in names:
            scores = training_scores(detector(name), moved)
            yield {"detector": name, "model": label, "settings": str(settings), **rate(y, scores)}


def _best(results: pd.DataFrame) -> pd.DataFrame:
    """Per set, detector and model, the run with the best AUC, where the plain detector ran."""
    best = results.loc[results.groupby(["data", "detector", "model"]).auc.idxmax()]
    return best.merge(best.loc[best.model == "plain", ["data", "detector"]])


def comparison(results: pd.DataFrame, published: Path | None) -> str:
    best = _best(results)
    titles = {
        "plain": "Plain",
        "paper": '"paper"',
        "tuned": '"paper", picked with labels',
    }
    if published:
        printed = pd.read_csv(published).rename(columns={"dataset": "data"}).dropna()
        printed = printed.merge(best[["data", "detector"]].drop_duplicates())
        with_osd = printed.assign(auc=printed.auc_osd, binary_ap=printed.binary_ap_osd)
        best = pd.concat([best, printed.assign(model="before"), with_osd.assign(model="after")])
        titles |= {"before": "Published, plain", "after": "Published, with OSD"}
    tables = []
    for metric, title in {"auc": "AUC", "ap": "AP", "binary_ap": "Binary AP"}.items():
        table = best.pivot_table(index="detector", columns="model", values=metric)
        table = table.reindex(index=[*FAST, *SLOW], columns=titles).dropna(how="all")
        if published and metric != "ap":
            table["Gap"] = (table.tuned - table.after).map("{:+.3f}".format)
        sets = best[best.model == "plain"].detector.value_counts()
        table.index = [f"{name} ({sets[name]} sets)" for name in table.index]
        tables.append(
            markdown(table.dropna(how="all", axis=1).rename(columns=titles).rename_axis(title))
        )
    return "\n\n".join(tables)


def ablations(results: pd.DataFrame) -> str:
    best = _best(results[results.detector.isin(FAST)])
    table = best.pivot_table(index="model", columns="detector", values="auc")
    table = table.loc[["plain", "paper", *VARIANTS]].assign(Mean=lambda t: t.mean(axis=1))
    return markdown(table.rename_axis("AUC"))
