"""Fit an encoding: read the cells, set the suspect ones aside, and learn what is usual."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._runtime import Floats, Keyword, Message, Term, read_only, spread_positions
from .checks import SAMPLE_ROWS, Checks, DatePart, TrainingData, Variables, is_usual
from .detector_input import Features
from .encoding import Encoding
from .patterns import find_longest_run
from .reading import Choices, Frame, LeftOut, choose_readers
from .schema import Schema, has_limits
from .suspects import ALL_KINDS, Suspects, Verdicts, add_far_cells, find_suspects
from .timing import STEADY, Timeline, find_date_parts, list_states
from .tuning import TUNING, Tuning

MAX_COLUMNS = 5000
_EXAMPLE_ROWS = 1024
# A column varies if no value fills so many rows in succession, or a quarter of a shorter table.
_MAX_RUN_ROWS = 50


class TrainingCells(NamedTuple):
    """The `cells` of all training rows, and a mask of the rows with a cell that was set aside."""

    cells: Floats
    is_aside: np.ndarray


def fit_encoding(
    frame: Frame,
    choices: Choices,
    states: Mapping[int, str],
    verdicts: Verdicts,
    tuning: Tuning = TUNING,
) -> tuple[Encoding, TrainingCells]:
    """Return the encoding of a table, and the table's cells.

    `choices` and `states` are what the user has said of the columns' kinds and of their states in
    time. `verdicts` are the labels that an earlier model has for the rows.
    """
    _check_width(frame, choices)
    # Rows that are labelled as outliers have no say in how columns are read, or in their words.
    is_trusted = ~verdicts.is_outlier
    trusted = frame if is_trusted.all() else frame.take(np.flatnonzero(is_trusted))
    first_readers = choose_readers(trusted, choices)
    _check_some_are_kept(trusted, first_readers)
    readers, parts = find_date_parts(trusted, first_readers, states, tuning)
    schema, cells = Schema.fit(trusted, readers)
    if trusted is not frame:
        cells = np.array(schema.read_frame_cells(frame))

    # The parts of a date are not searched for suspects, since they are checked against their date.
    roles = schema.assign_roles({*range(frame.n_columns)} - {part.column for part in parts})
    roles.limited.extend(j for j in roles.numbers if has_limits(frame.column(j), cells[:, j]))
    suspects = find_suspects(cells, roles, ALL_KINDS, verdicts, tuning)
    schema = schema.fit_placeholders(frame, cells, suspects.are_aside, tuning)
    suspects = add_far_cells(suspects, cells, roles, verdicts, tuning)
    training = TrainingCells(read_only(cells), suspects.is_aside)

    if trusted is not frame:
        cells = cells[is_trusted]
        suspects = suspects._replace(are_aside=suspects.are_aside[is_trusted])
    return _fit_on_cells(read_only(cells), suspects, schema, parts, states, tuning), training


def fit_plain_encoding(rows: Floats) -> Encoding:
    """Return the encoding of a matrix in no particular order, with no column left out."""
    schema = Schema.for_plain_numbers(rows.shape[1])
    no_suspects = Suspects([], np.zeros(rows.shape, bool))
    states = dict.fromkeys(range(rows.shape[1]), STEADY)
    return _fit_on_cells(rows, no_suspects, schema, [], states, TUNING)


def _fit_on_cells(
    cells: Floats,
    suspects: Suspects,
    schema: Schema,
    parts: list[DatePart],
    states: Mapping[int, str],
    tuning: Tuning,
) -> Encoding:
    """Return the encoding of the `cells`.

    The checks are fitted without the suspect cells, and all else without those cells' rows.
    """
    longest_runs = [find_longest_run(column) for column in cells.T[: len(schema.readers)]]
    kept = cells
    if suspects.are_aside.any():
        kept = cells[~suspects.is_aside]
        cells = schema.blank_cells(cells, suspects.are_aside[:, : len(schema.readers)])
    sample = kept[spread_positions(len(kept), SAMPLE_ROWS)]
    variables = _choose_variables(schema, parts, cells, sample, tuning)
    timeline = Timeline(schema, cells, states, tuning)
    movements = [timeline.measure_movement(variable) for variable in variables.numbers]
    schema = timeline.mark_moving_vocabularies()
    checks = Checks.fit(
        TrainingData(cells, variables, movements, schema.vocabularies, parts, tuning)
    )

    checked = checks.run(sample)
    worst = checked.surprises.max(axis=1)
    ordinary = float(np.quantile(worst, tuning.ordinary_share))
    examples = sample[worst <= ordinary]
    without_offsets = kept[:, : len(schema.readers)]
    return Encoding(
        schema=schema,
        checks=checks,
        features=Features.fit(checked, tuning),
        examples=examples[spread_positions(len(examples), _EXAMPLE_ROWS)],
        ordinary_surprise=ordinary,
        keeps_varying=_mark_varying(without_offsets, schema, checks, tuning),
        keeps_filled=~_mark_long_runs(np.isnan(without_offsets)),
        groups=suspects.groups,
        longest_runs=np.array(longest_runs, np.int64),
    )


def _choose_variables(
    schema: Schema, parts: list[DatePart], cells: Floats, sample: Floats, tuning: Tuning
) -> Variables:
    """Return the variables of every column that is checked, except the parts of dates."""
    readers: dict[int, Any] = {
        j: reader
        for j, reader in enumerate(schema.readers)
        if not isinstance(reader, LeftOut) or j in schema.watched
    }
    for part in parts:
        del readers[part.column]
    has_usual_gaps = is_usual(np.isnan(cells).sum(axis=0), len(cells), tuning)
    return Variables.choose(readers, schema.offset_columns, has_usual_gaps, sample)


def _mark_varying(cells: Floats, schema: Schema, checks: Checks, tuning: Tuning) -> np.ndarray:
    """Return a mask of the columns in which no value lasts for long."""
    must_vary = np.array(list_states(schema, checks, [""] * cells.shape[1])) == STEADY
    for j in np.flatnonzero(~must_vary):
        # A moving column whose values repeat, as a month's do, may have one value in a whole batch.
        must_vary[j] = len(np.unique(cells[:, j])) >= tuning.min_changing_share * len(cells)
    is_varied = np.fmin.reduce(cells) < np.fmax.reduce(cells)
    return must_vary & is_varied & ~_mark_long_runs(cells[1:] == cells[:-1])


def _mark_long_runs(holds: np.ndarray) -> np.ndarray:
    """Return a mask of the columns in which `holds` is true in a whole block of rows.

    `holds` has the shape (n_rows, n_columns). In a very short table, every column is marked.
    """
    # Any run that is twice as long as a block covers one block entirely.
    size = max(1, min(_MAX_RUN_ROWS, len(holds) // 4) // 2)
    blocks = holds[: len(holds) // size * size].reshape(-1, size, holds.shape[1])
    return np.asarray(blocks.all(axis=1).any(axis=0) | (len(holds) < _MAX_RUN_ROWS))


def _check_width(frame: Frame, choices: Choices) -> None:
    """Raise an error if the table has too many columns."""
    if frame.n_columns - list(choices.kinds.values()).count(LeftOut.kind) > MAX_COLUMNS:
        raise ValueError(
            Message(
                "{table} has {count:,} columns, and the limit for encoding is {limit:,}. {remedy}.",
                table=Term.TABLE,
                count=frame.n_columns,
                limit=MAX_COLUMNS,
                remedy=Term.USE_FEWER_COLUMNS,
            )
        )


def _check_some_are_kept(frame: Frame, readers: list[Any]) -> None:
    """Raise an error if every column is left out."""
    if all(isinstance(reader, LeftOut) for reader in readers):
        whys = [f"{frame.label(j)!r} ({reader.why})" for j, reader in enumerate(readers[:5])]
        raise ValueError(
            Message(
                "Every column of {table} is left out: {whys}. Pass more columns, or keep one with "
                "{numbers} or {categories}.",
                table=Term.TABLE,
                whys=", ".join(whys),
                numbers=Keyword("numbers", [...], "TableEncoder"),
                categories=Keyword("categories", [...], "TableEncoder"),
            )
        )
