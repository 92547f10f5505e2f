"""What the default adds to seven detectors without labels, beside cheaper rivals."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from _page import markdown
from scipy.stats import bootstrap, rankdata
from sklearn.model_selection import train_test_split
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import minmax_scale, scale

from osd_pyod import OSD, OSDWrapped

from .common import QUICK_DETECTORS, Record, detector, fitted, load, rate, training_scores

MOST_ROWS = 3000
MARGIN = 0.02  # a change in AUC beyond this counts as helped or hurt
PAIR = ["data", "seed", "protocol", "detector"]
MODELS = ["plain", "OSD", "scaling alone", "rank blend", "neighbour average", "wide KNN"]


def measure(path: Path, seed: int) -> Iterator[Record]:
    X, y = _sample(*load(path), seed)
    train, test, y_train, y_test = train_test_split(
        X, y, test_size=0.4, stratify=y, random_state=seed
    )
    for name, scores in _ranking_the_training_rows(X, seed):
        for model, values in scores.items():
            yield {"protocol": "fit", "detector": name, "model": model, **rate(y, values)}
    for protocol, rows in ("new", train), ("clean", train[y_train == 0]):
        for name in QUICK_DETECTORS:
            plain = fitted(detector(name, seed), rows)
            if plain is None:
                continue
            for model, clf in ("plain", plain), ("OSD", fitted(OSDWrapped(plain), rows)):
                values = np.zeros(len(test)) if clf is None else clf.decision_function(test)
                record = {"protocol": protocol, "detector": name, "model": model}
                if protocol == "clean" and clf is not None:
                    record["false_alarms"] = np.mean(values[y_test == 0] > clf.threshold_)
                yield record | rate(y_test, values)


def _sample(X: np.ndarray, y: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `MOST_ROWS` rows, with the set's share of outliers but no fewer than ten."""
    if len(X) <= MOST_ROWS:
        return X, y
    rng, n_outliers = np.random.default_rng(seed), max(10, round(MOST_ROWS * y.mean()))
    quotas = {1: n_outliers, 0: MOST_ROWS - n_outliers}
    drawn = [
        rng.choice(np.flatnonzero(y == label), n, replace=False) for label, n in quotas.items()
    ]
    keep = np.sort(np.concatenate(drawn))
    return X[keep], y[keep]


def _ranking_the_training_rows(X: np.ndarray, seed: int) -> Iterator[tuple[str, dict]]:
    unit = minmax_scale(X)
    distances, near = NearestNeighbors(n_neighbors=min(25, len(X) // 5)).fit(scale(X)).kneighbors()
    wide = (
        NearestNeighbors(n_neighbors=min(100, len(X) // 2)).fit(unit).kneighbors()[0].mean(axis=1)
    )
    moved = OSD().fit_transform(X)
    for name in QUICK_DETECTORS:
        if (plain := fitted(detector(name, seed), X)) is None:
            continue
        own = plain.decision_scores_
        yield name, {
            "plain": own,
            "OSD": training_scores(detector(name, seed), moved),
            "scaling alone": training_scores(detector(name, seed), unit),
            "rank blend": rankdata(own) + rankdata(distances[:, -1]),
            "neighbour average": np.c_[own, own[near]].mean(axis=1),
            "wide KNN": wide,
        }  # fmt: skip


def with_gains(results: pd.DataFrame, over: str = "plain") -> pd.DataFrame:
    rival = results[results.model == over].set_index(PAIR)[["auc", "ap"]]
    results = results.join(rival, on=PAIR, rsuffix="_rival", how="inner")
    return results.assign(
        gain=results.auc - results.auc_rival, ap_gain=results.ap - results.ap_rival
    )


def interval(rows: pd.DataFrame, column: str) -> str:
    """The mean over pairs, and its 95% bootstrap interval over whole data sets."""
    sets = rows.groupby("data")[column].agg(["sum", "count"])
    if len(sets) < 2:
        return f"{rows[column].mean():+.3f}"
    low, high = bootstrap(
        (sets["sum"], sets["count"]),
        lambda total, count, axis: total.sum(axis) / count.sum(axis),
        paired=True,
        method="percentile",
        random_state=0,
    ).confidence_interval
    return f"{rows[column].mean():+.3f} ({low:+.3f} to {high:+.3f})"


def summary(results: pd.DataFrame) -> str:
    gains, lines = with_gains(results), {}
    for protocol in "fit", "new", "clean":
        for model in MODELS:
            rows = gains[(gains.protocol == protocol) & (gains.model == model)]
            if rows.empty:
                continue
            line = lines[f"{protocol}, {model}"] = {"AUC": rows.auc.mean(), "AP": rows.ap.mean()}
            if model != "plain":
                line["AUC gain"] = interval(rows, "gain")
                line["AP gain"] = interval(rows, "ap_gain")
                line["Helped"] = f"{np.mean(rows.gain > MARGIN):.1%}"
                line["Hurt"] = f"{np.mean(rows.gain < -MARGIN):.1%}"
    lead = with_gains(results, over="rank blend").query("model == 'OSD'")
    alarms = results.groupby("model").false_alarms.mean()
    return (
        f"{markdown(pd.DataFrame(lines).T.rename_axis('Protocol, model'))}\n\n"
        f"{results.data.nunique()} sets, {results.seed.nunique()} seeds. OSD's lead over the rank "
        f"blend: {interval(lead, 'gain')} AUC. Set to flag 10%, the detectors flag "
        f"{alarms['plain']:.1%} of unseen normal rows when plain, and {alarms['OSD']:.1%} with OSD."
    )


def by_detector(results: pd.DataFrame) -> str:
    gains = with_gains(results).query("model == 'OSD'")
    fit = gains[gains.protocol == "fit"].groupby("detector")
    table = pd.DataFrame({"Plain AUC": fit.auc_rival.mean(), "With OSD": fit.auc.mean()})
    table["Gain, fit"] = pd.Series({name: interval(rows, "gain") for name, rows in fit})
    for protocol in "new", "clean":
        means = gains[gains.protocol == protocol].groupby("detector").gain.mean()
        table[f"Gain, {protocol}"] = means.map("{:+.3f}".format)
    table["AP gain, fit"] = fit.ap_gain.mean().map("{:+.3f}".format)
    table["Hurt, fit"] = fit.gain.agg(lambda gain: f"{np.mean(gain < -MARGIN):.0%}")
    return markdown(table.rename_axis("Detector"))


def plot(results: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    gains = with_gains(results).query("model == 'OSD' and protocol == 'fit'")
    table = gains.pivot_table(index="data", columns="detector", values="gain")
    table = table.loc[table.mean(axis=1).sort_values().index]
    figure = Figure(figsize=(7.5, 1.4 + 0.2 * len(table)), layout="constrained")
    ax = figure.subplots()
    ax.barh(table.index, table.mean(axis=1), color="0.82", label="mean")
    for name, marker in zip(table, "os^vDPX", strict=False):
        ax.scatter(table[name], table.index, s=14, marker=marker, label=name, zorder=3)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set(xlabel="AUC with OSD minus AUC without", ylim=(-1, len(table)))
    ax.legend(loc="lower right")
    figure.savefig(path, dpi=100)
