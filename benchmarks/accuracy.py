"""Measure accuracy on folders of ADBench-style .npz files, each with X and y (1 = outlier).

    default    what the default adds without labels, beside its rivals
    flights    both flights for many detectors, on the development half
    ablation   the default without each of its parts, on the confirmation half
    paper      the paper's comparison and ablations
    published  OddBench's protocol, on files with train, test and test_labels
    generated  generated clusters; it needs no folder
    planted    plain outliers in messy and shaped generated tables; it needs no folder
    explain    which column `explain` blames in those tables; it needs no folder
    calendars  whether columns that move with time cause alarms; it needs no folder
    clean      what `encode=True` changes on sets that are clean numbers
    review     what a few labels buy on new rows, beside coniferest
    reviewed   what they buy on the training rows of whole sets, as the paper scores them

These take folders of CSV files, and need no labels:

    alarms     how many ordinary new rows are flagged, there and after generated histories
    steadiness how many flags go with another seed, another order or one more row
    errors     which planted errors `encode=True` finds in them, and what `reasons` says
    encoder    the same without each of the encoder's parts, and without OSD
    events     whether `findings` gives each planted cause one line
    incidents  whether a fault is found that fills 2% to 20% of the training rows
    muting     whether `learn` silences a harmless kind of row, and keeps the errors
    refitting  whether `refit` keeps a confirmed fault odd, and a harmless kind of row silent

These take folders of both kinds:

    causes     whether `findings`, `reasons` and `learn` mean the same cause
    cutoffs    what contamination="auto" flags, beside PyThresh
    lessons    `learn` without each of its parts

Every finished piece is kept in --results, so an interrupted run resumes. Empty that folder after
changing the method. smoke.py runs every experiment on tiny inputs.
"""

import argparse
import hashlib
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from _accuracy import (
    ablation,
    alarms,
    blame,
    calendars,
    causes,
    cutoffs,
    default,
    encoder,
    errors,
    events,
    flights,
    generated,
    incidents,
    lessons,
    muting,
    paper,
    planted,
    published,
    refitting,
    review,
    steadiness,
)
from _accuracy.cases import assign_half
from _accuracy.common import Record, load_set
from _accuracy.models import OUR_MODELS, TUNED_MODELS
from _page import publish_table
from joblib import Parallel, delayed
from tqdm import tqdm


class Piece(NamedTuple):
    """One call of an experiment's `measure`, and the labels for its records."""

    measure: Callable[..., Iterable[Record]]
    arguments: tuple[Any, ...]
    data: str  # the name of the set or the table
    seed: int = 0

    def locate_result(self, folder: Path) -> Path:
        """Return the file in `folder` that keeps this piece's records."""
        # A file is identified by its content, so that two files of one name are not confused.
        words = [
            hashlib.sha256(value.read_bytes()).hexdigest()[:8] if isinstance(value, Path) else value
            for value in self.arguments
        ]
        name = re.sub(r"\W+", "-", " ".join(map(str, [self.data, *words])))
        return folder / self.measure.__module__.rpartition(".")[2] / f"{name}.json"


def run_piece(piece: Piece, file: Path) -> None:
    """Measure a piece and save its records. An interrupted run leaves no half-written `file`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        records = pd.DataFrame(piece.measure(*piece.arguments))
    file.parent.mkdir(parents=True, exist_ok=True)
    unfinished = file.with_suffix(".part")
    records.assign(data=piece.data, seed=piece.seed).to_json(unfinished, orient="records")
    unfinished.replace(file)


def run_pieces(pieces: list[Piece], folder: Path, n_jobs: int) -> pd.DataFrame:
    """Measure the pieces that have no result in `folder` yet, and return the records of all."""
    files = [piece.locate_result(folder) for piece in pieces]
    todo = [delayed(run_piece)(p, f) for p, f in zip(pieces, files, strict=True) if not f.exists()]
    finished = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)(todo)
    for _ in tqdm(finished, initial=len(pieces) - len(todo), total=len(pieces)):
        pass
    records = [pd.read_json(file, dtype={"data": str}) for file in files]
    if all(some.empty for some in records):
        sys.exit("The experiment skipped every input: name a folder with larger or other files.")
    return pd.concat([some for some in records if len(some)], ignore_index=True)


def draw_files(folder: Path, pattern: str, count: int | None) -> list[Path]:
    """Return `count` of a folder's matching files, or all, in a fixed random order."""
    paths = sorted(folder.glob(pattern))
    return [paths[i] for i in np.random.default_rng(0).permutation(len(paths))[:count]]


# A `run_` function hands its pieces to a `Measure`, and gets their records back.
Measure = Callable[[list[Piece]], pd.DataFrame]
# It yields Markdown tables, each after the name of its place in a page.
Tables = Iterator[tuple[str, str]]


def list_sources(paths: list[Path], which_half: str) -> dict[str, Path | str]:
    """Return one half of the public sets, and the generated tables, by name."""
    public = {path.stem: path for path in paths if assign_half(path.stem) == which_half}
    return public | {name: name for name in planted.NAMES}


def choose_picture_folder(args: Namespace) -> Path:
    return args.page.parent if args.page else args.results


def run_default(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(paths, range(args.seeds), default.UNITS)
    results = measure([Piece(default.measure, (p, s, units), p.stem, s) for p, s, units in grid])
    yield "default", default.format_summary(results)
    yield "rivals", default.format_rivals(results)
    yield "noise", default.format_noise(results)
    yield "suite", default.format_breakdown(results, default.WRAPPED, "suite")
    yield "detector", default.format_breakdown(results, default.WRAPPED, "detector")
    yield "blend", default.format_breakdown(results, default.BLEND_ONLY, "detector")
    default.plot_gains(results, choose_picture_folder(args) / "gains.png")


def run_flights(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    narrow = [path for path in paths if load_set(path)[0].shape[1] <= flights.MAX_COLUMNS]
    grid = product(list_sources(narrow, "development").items(), flights.DETECTORS)
    results = measure([Piece(flights.measure, (s, kind), name) for (name, s), kind in grid])
    yield "flights", flights.format_table(results)


def run_ablation(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(list_sources(paths, "confirmation").items(), ablation.VARIANTS)
    results = measure([Piece(ablation.measure, (s, flight), name) for (name, s), flight in grid])
    for flight in ablation.VARIANTS:
        yield flight, ablation.format_table(results, flight)


def run_paper(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    results = measure(
        [Piece(paper.measure, (p, *part), p.stem) for p in paths for part in paper.list_parts(p)]
    )
    yield "paper", paper.format_comparison(results, args.published)
    yield "grids", paper.format_grids(results, args.published)
    if args.published:
        yield "baselines", paper.format_baselines(results, args.published)
    yield "ablations", paper.format_ablations(results)


def run_published(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    results = measure([Piece(published.measure, (path,), path.stem) for path in paths])
    yield "published", published.format_leads(results)
    yield "fullsize", published.format_wrapped(results)


def run_explain(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(blame.CHANGED, range(args.seeds))
    yield (
        "explain",
        blame.format_table(measure([Piece(blame.measure, (n, s), n, s) for n, s in grid])),
    )


def run_generated(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(generated.CASES, range(args.seeds))
    results = measure([Piece(generated.measure, (case, s), case, s) for case, s in grid])
    yield "generated", generated.format_table(results)


def run_planted(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    pieces = [
        Piece(planted.measure, (name, seed, n_rows), name, seed)
        for name, seed in product(planted.NAMES, range(args.seeds))
        for n_rows in planted.list_sizes(name, seed)
    ]
    yield from planted.format_tables(measure(pieces))


def run_alarms(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(alarms.HISTORIES, range(args.seeds))
    pieces = [Piece(alarms.measure, (name, seed), name, seed) for name, seed in grid]
    results = measure(pieces + [Piece(alarms.measure, (path, 0), path.stem) for path in paths])
    yield "histories", alarms.format_histories(results)
    yield "floods", alarms.format_real_tables(results)


def run_steadiness(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(paths, range(args.seeds))
    results = measure([Piece(steadiness.measure, (p, s), p.stem, s) for p, s in grid])
    yield "steadiness", steadiness.format_table(results)


def run_errors(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(paths, errors.PROTOCOLS)
    results = measure([Piece(errors.measure, (p, protocol), p.stem) for p, protocol in grid])
    yield "errors", errors.format_summary(results)
    yield "kinds", errors.format_kinds(results)


def run_encoder(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    seeds = range(args.seeds)
    pieces = [Piece(encoder.measure_stages, (p, s), p.stem, s) for p, s in product(paths, seeds)]
    yield "shares", encoder.format_stages(measure(pieces))
    names = {path: path.stem for path in paths} | {c: c for c in calendars.MOVING_CASES}
    grid = product(encoder.VARIANTS, names.items(), seeds)
    pieces = [
        Piece(encoder.measure_variant, (source, v, s), name, s) for v, (source, name), s in grid
    ]
    yield "ablation", encoder.format_variants(measure(pieces))


def run_calendars(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(calendars.COLUMNS, range(args.seeds))
    results = measure([Piece(calendars.measure, (case, s), case, s) for case, s in grid])
    yield "calendars", calendars.format_table(results)


def run_clean(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    results = measure([Piece(encoder.measure_clean_set, (path,), path.stem) for path in paths])
    yield "clean", encoder.format_clean_sets(results)


def run_review(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    for name, wrong_share in ("review", 0), ("wrong", review.WRONG_SHARE):
        grid = product(paths, review.MODELS, range(args.seeds))
        pieces = [Piece(review.measure, (p, m, wrong_share, s), p.stem, s) for p, m, s in grid]
        results = measure(pieces)
        yield name, review.format_table(results)
        if not wrong_share:
            review.plot_precision(results, choose_picture_folder(args) / "labels.png")


def run_reviewed(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(paths, review.PAPER_DETECTORS)
    results = measure([Piece(review.measure_whole_set, (p, name), p.stem) for p, name in grid])
    yield "reviewed", review.format_whole_sets(results)


def run_muting(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(paths, OUR_MODELS, range(args.seeds))
    pieces = [Piece(muting.measure, (p, name, s), p.stem, s) for p, name, s in grid]
    yield from zip(("muting", "muting models"), muting.format_tables(measure(pieces)), strict=True)


def run_refitting(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(paths, TUNED_MODELS, range(args.seeds))
    results = measure([Piece(refitting.measure, (p, name, s), p.stem, s) for p, name, s in grid])
    yield "refitting", refitting.format_table(results)


def run_events(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(events.PROTOCOLS, events.CONTAMINATIONS, paths, range(args.seeds))
    pieces = [Piece(events.measure, (p, way, rule, s), p.stem, s) for way, rule, p, s in grid]
    yield "events", events.format_table(measure(pieces))


def run_incidents(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(paths, range(args.seeds))
    results = measure([Piece(incidents.measure, (p, s), p.stem, s) for p, s in grid])
    yield from zip(("incidents", "incident kinds"), incidents.format_tables(results), strict=True)


def run_causes(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    yield (
        "causes",
        causes.format_table(measure([Piece(causes.measure, (p, 0), p.stem) for p in paths])),
    )


def run_cutoffs(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(cutoffs.SHAPE_NAMES, cutoffs.SIZES, range(args.seeds))
    pieces = [Piece(cutoffs.measure_generated, (shape, n, s), shape, s) for shape, n, s in grid]
    pieces += [Piece(cutoffs.measure_file, (path, 0), path.stem) for path in paths]
    yield "cutoffs", cutoffs.format_table(measure(pieces))


def run_lessons(measure: Measure, paths: list[Path], args: Namespace) -> Tables:
    grid = product(lessons.VARIANTS, paths, range(args.seeds))
    results = measure([Piece(lessons.measure, (p, v, s), p.stem, s) for v, p, s in grid])
    yield "lessons", lessons.format_table(results)


class Experiment(NamedTuple):
    """A function that measures and yields tables, and the files that it takes from a folder."""

    run: Callable[[Measure, list[Path], Namespace], Tables]
    pattern: str | None  # None if it generates all its data


NPZ_FILES = "*.npz"
CSV_FILES = "*.csv*"
BOTH_KINDS = "*.*"
EXPERIMENTS = {
    "default": Experiment(run_default, NPZ_FILES),
    "flights": Experiment(run_flights, NPZ_FILES),
    "ablation": Experiment(run_ablation, NPZ_FILES),
    "paper": Experiment(run_paper, NPZ_FILES),
    "published": Experiment(run_published, NPZ_FILES),
    "explain": Experiment(run_explain, None),
    "generated": Experiment(run_generated, None),
    "planted": Experiment(run_planted, None),
    "alarms": Experiment(run_alarms, CSV_FILES),
    "steadiness": Experiment(run_steadiness, CSV_FILES),
    "errors": Experiment(run_errors, CSV_FILES),
    "encoder": Experiment(run_encoder, CSV_FILES),
    "calendars": Experiment(run_calendars, None),
    "clean": Experiment(run_clean, NPZ_FILES),
    "review": Experiment(run_review, NPZ_FILES),
    "reviewed": Experiment(run_reviewed, NPZ_FILES),
    "events": Experiment(run_events, CSV_FILES),
    "incidents": Experiment(run_incidents, CSV_FILES),
    "muting": Experiment(run_muting, CSV_FILES),
    "refitting": Experiment(run_refitting, CSV_FILES),
    "causes": Experiment(run_causes, BOTH_KINDS),
    "cutoffs": Experiment(run_cutoffs, BOTH_KINDS),
    "lessons": Experiment(run_lessons, BOTH_KINDS),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("experiment", choices=EXPERIMENTS)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument(
        "--seeds", type=int, default=1, help="for the experiments that draw rows or tables"
    )
    parser.add_argument("--sets", type=int, help="draw this many from each folder")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--results", type=Path, default=Path(__file__).parent / "results")
    parser.add_argument("--page", type=Path, help="write the tables into this Markdown page")
    parser.add_argument(
        "--published",
        type=Path,
        help="CSV of the paper's tables: dataset, detector, auc, auc_osd, binary_ap, binary_ap_osd",
    )
    args = parser.parse_args()
    run, pattern = EXPERIMENTS[args.experiment]
    paths = []
    if pattern is not None:
        paths = [path for folder in args.folders for path in draw_files(folder, pattern, args.sets)]
        if not paths:
            parser.error(f"found no {pattern} files: name a folder that holds some")

    measure = partial(run_pieces, folder=args.results, n_jobs=args.jobs)
    for name, table in run(measure, paths, args):
        publish_table(name, table, args.page)


if __name__ == "__main__":
    main()
