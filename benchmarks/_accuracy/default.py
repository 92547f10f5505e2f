"""What the default adds to seven detectors without labels, beside scores that need no detector."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from _page import format_markdown
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import MinMaxScaler

from osd_pyod import OSD, OSDWrapped
from osd_pyod._laws import Blend
from osd_pyod.detectors import Lightness

from .cases import LARGE_LOSS, SMALL_LOSS, Case, assign_half, build_cases
from .common import Record, format_interval
from .models import QUICK_DETECTORS, build_detector

UNITS = "published", "standardised"
WRAPPED = "wrapped"
BLENDED = "`blend=0.5`"
BLEND_ONLY = "`duration=0, blend=0.5`"
LIGHTNESS = "lightness alone"
WIDE = "wide KNN alone"
RESEEDED = "another seed"
MODELS = [WRAPPED, BLENDED, BLEND_ONLY, LIGHTNESS, WIDE]


def measure(path: Path, seed: int, units: str) -> Iterator[Record]:
    """Yield a record for each protocol, detector and model, on one set."""
    for case in build_cases(path, seed):
        case = case if units == "published" else case.standardise_columns()
        for name, scores in _score_models(case, seed, reseed=units == "published"):
            rate = case.build_rater(scores["plain"])
            for model, values in scores.items():
                record = {"suite": path.parent.name, "half": assign_half(path.stem), "units": units}
                record |= {"detector": name, "model": model}
                yield record | rate(values)


def _score_models(case: Case, seed: int, reseed: bool) -> Iterator[tuple[str, Record]]:
    """Yield each detector's name, and its scores by model."""
    X = case.train
    new = X if case.new is None else case.new
    scaled = case.map_rows(MinMaxScaler().fit(X).transform)
    search = NearestNeighbors(n_neighbors=min(100, len(X) // 2)).fit(scaled.train)
    osd = OSD().fit(X)
    training_lightness = osd.lightness(X)
    lightness = osd.lightness(new)
    alone = {
        LIGHTNESS: case.fit_and_score(Lightness()),
        WIDE: search.kneighbors(scaled.new)[0].mean(axis=1),
    }
    for name in QUICK_DETECTORS:
        plain = build_detector(name, seed)
        clf = OSDWrapped(build_detector(name, seed))
        scores = {"plain": case.fit_and_score(plain), WRAPPED: case.fit_and_score(clf)}
        if scores["plain"] is None:
            continue
        # The wrapper's blend is applied by hand, which saves two more fits of each detector.
        for blended, model, key in (BLEND_ONLY, plain, "plain"), (BLENDED, clf, WRAPPED):
            scores[blended] = own = scores[key]
            if own is not None:
                blend = Blend.fit(0.5, model.decision_scores_, training_lightness)
                scores[blended] = blend.mix(own, lightness)
        if reseed and hasattr(plain, "random_state"):
            scores[RESEEDED] = case.fit_and_score(build_detector(name, seed + 1))
        yield name, scores | alone


def _format_losses(rows: pd.DataFrame) -> Record:
    """Return the cells that tell how often a model gains, and how often it loses."""
    return {
        "Sure finds lost": f"{rows.lost.mean():.1%}",
        f"Gains over {SMALL_LOSS}": f"{np.mean(rows.gain > SMALL_LOSS):.1%}",
        f"Loses over {SMALL_LOSS}": f"{np.mean(rows.gain < -SMALL_LOSS):.1%}",
        f"Loses over {LARGE_LOSS}": f"{np.mean(rows.gain < -LARGE_LOSS):.1%}",
    }


def _split_by_units(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the records in the published units, and those in standardised units."""
    return [rows[rows.units == units] for units in UNITS]


def format_summary(results: pd.DataFrame) -> str:
    """Return a line for each model, and for the two main ones also by half and by protocol."""
    groups = {}
    for model in MODELS:
        rows = groups[f"**{model}**"] = results[results.model == model]
        for column in ("half", "protocol") if model in (WRAPPED, BLEND_ONLY) else ():
            groups |= {f"{model}, {name} {column}": part for name, part in rows.groupby(column)}
    lines = {}
    for name, rows in groups.items():
        published, standardised = _split_by_units(rows)
        lines[name] = {
            "Sets": str(rows.data.nunique()),
            "AUC gain": format_interval(published, "gain"),
            "AUC gain, standardised": format_interval(standardised, "gain"),
            "AP gain": f"{published.ap_gain.mean():+.3f}",
        } | _format_losses(published)
    return format_markdown(pd.DataFrame(lines).T.rename_axis("Score"))


def format_breakdown(results: pd.DataFrame, model: str, by: str) -> str:
    """Return a line for each value of the column `by`, and one for all."""
    results = results[results.model == model]
    lines = {}
    for name, rows in [*results.groupby(by), ("**all**", results)]:
        published, standardised = _split_by_units(rows)
        lines[name] = {
            "Plain AUC": published.auc_plain.mean(),
            "AUC gain": f"{published.gain.mean():+.3f}",
            **_format_losses(published),
            "Standardised: plain AUC": standardised.auc_plain.mean(),
            "Standardised: AUC gain": f"{standardised.gain.mean():+.3f}",
            "Standardised: sure finds lost": f"{standardised.lost.mean():.1%}",
        }
    return format_markdown(pd.DataFrame(lines).T.rename_axis(by.capitalize()))


def format_noise(results: pd.DataFrame) -> str:
    """Return what a random detector loses with another seed, and what it loses when wrapped."""
    results = results[results.units == "published"]
    lines = {}
    for name in sorted(results.detector[results.model == RESEEDED].unique()):
        for model in RESEEDED, WRAPPED:
            rows = results[(results.model == model) & (results.detector == name)]
            lines[f"{name}, {model}"] = _format_losses(rows)
    return format_markdown(pd.DataFrame(lines).T.rename_axis("Against the plain detector"))


def format_rivals(results: pd.DataFrame) -> str:
    """Return each model with its best detector on the development half, and those without one."""
    results = results[results.units == "published"]
    case = ["data", "seed", "protocol"]
    # A score that needs no detector is repeated beside every detector.
    alone = results.groupby(["model", *case]).auc.first()
    counts = results[results.model == "plain"].detector.value_counts()
    complete = results[results.detector.isin(counts.index[counts == counts.max()])]
    means = complete[complete.half == "development"].groupby(["model", "detector"]).auc.mean()
    chosen = [(model, means[model].idxmax()) for model in (BLENDED, BLEND_ONLY, WRAPPED, "plain")]
    chosen += [(model, "KNN") for model in (WRAPPED, "plain", LIGHTNESS, WIDE)]

    lines = {}
    for model, name in chosen:
        rows = results[(results.model == model) & (results.detector == name)].set_index(case)
        rows = rows.assign(lead=rows.auc - alone[LIGHTNESS]).reset_index()
        lines[model if model in (LIGHTNESS, WIDE) else f"{name}, {model}"] = {
            "AUC": rows.auc.mean(),
            "AP": rows.ap.mean(),
            **{f"AUC, {key}": part.auc.mean() for key, part in rows.groupby("protocol")},
            "AUC, confirmation half": rows[rows.half == "confirmation"].auc.mean(),
            "AUC minus lightness's": "" if model == LIGHTNESS else format_interval(rows, "lead"),
        }
    return format_markdown(
        pd.DataFrame(lines).T.sort_values("AUC", ascending=False).rename_axis("Score")
    )


def plot_gains(results: pd.DataFrame, path: Path) -> None:
    """Save a picture of each set's change in AUC."""
    from matplotlib.figure import Figure

    gains = results[results.units == "published"].groupby(["model", "data"]).gain.mean()
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for ax, model, title in zip(
        panels, (WRAPPED, BLEND_ONLY), ("The default", "Blend only"), strict=True
    ):
        ordered = np.sort(gains[model])
        colors = np.where(ordered < 0, "tab:red", "tab:blue")
        ax.bar(np.arange(len(ordered)), ordered, width=1, color=colors, antialiased=False)
        ax.axhline(0, color="black", linewidth=0.8)
        ax.set_title(f"{title}: {np.sum(ordered > 0)} sets gain, {np.sum(ordered < 0)} lose")
        ax.set(xlabel="sets, in order of gain", xticks=[], axisbelow=True)
        ax.grid(axis="y", alpha=0.4)
    panels[0].set_ylabel("change in AUC, mean of the detectors")
    figure.savefig(path, dpi=100)
