"""The check of one file: read it, fit a model, teach it the verdicts, and find what stands out."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._lightness import Lightness
from .._model import ScoredTable, explain_flags
from .._report import Findings, format_count, shorten_text
from .._runtime import Keyword
from .._tables import Frame
from .flagged_rows import VerdictFile, read_verdicts
from .messages import find_advice, reword_problems, word_for_command
from .models import build_detector, build_encoder, fit_detector
from .progress import show_progress
from .reading import FileTable, ReadOptions, read_table
from .verdicts import NumberedFrame, teach_verdicts

_SHOWN_FINDINGS = 10

_Content = TypeVar("_Content")


class Report(NamedTuple):
    """The result of a check."""

    path: str
    table: FileTable
    # These are all findings if an output lists them all, and else at least the `top` ones.
    findings: Findings
    top: int | None
    n_verdicts: int | None
    n_silenced: int
    warnings: list[str]

    @property
    def shown(self) -> Findings:
        """The findings for a person to read, with the file's name and what the verdicts did."""
        context = self.findings._context
        footer = [self.describe_verdicts()] if self.n_verdicts is not None else []
        kinds = context.kinds
        if all(isinstance(cells[0], str) for cells in self.table.columns.values()):
            # In a text file all cells are text, so that says nothing about a column.
            kinds = [(name, kind, why.replace(" as text", "")) for name, kind, why in kinds]
        context = context._replace(title=shorten_text(self.path, 200), remarks=footer, kinds=kinds)
        return Findings(self.findings[: _SHOWN_FINDINGS if self.top is None else self.top], context)

    def describe_verdicts(self) -> str:
        verdicts = format_count(self.n_verdicts or 0, "verdict")
        return f"{verdicts} silenced {format_count(self.n_silenced, 'row')}."

    def is_over(self, n_allowed: int) -> bool:
        """Whether more rows than so many are flagged, or a whole column has gone wrong."""
        return self.findings.n_flagged > n_allowed or any(self.findings._context.are_about_columns)


def check_file(options: Namespace) -> Report:
    """Return what stands out in the file that the `options` name."""
    model = build_detector(options)
    notes: list[str] = []
    given = ReadOptions(options.encoding, options.separator, options.header, options.sheet)
    verdict_files = [_read_file(read_verdicts, path, given, notes) for path in options.labels]
    table = training = _read_file(read_table, options.file, given, notes)
    if options.train is not None:
        training = _read_file(read_table, options.train, given, notes)
    model.encode, names = build_encoder(options, list(table.columns), list(training.columns))

    # A frame keeps the columns that it has converted, so the text is read only once.
    checked = NumberedFrame.select(table, names)
    usual = checked if training is table else NumberedFrame.select(training, names)
    n_verdicts = sum(file.n_verdicts for file in verdict_files)
    n_silenced = 0
    with (
        reword_problems(word_for_command, notes),
        show_progress(f"Learning from {len(usual.numbers):,} rows"),
    ):
        scored = _fit_model(model, checked, usual)
        if n_verdicts:
            n_silenced = _follow_verdicts(model, verdict_files, checked, usual)
            scored = None
    with (
        reword_problems(word_for_command, notes),
        show_progress(f"Checking {len(table.numbers):,} rows"),
    ):
        n_findings = _count_wanted_findings(options)
        findings = explain_flags(
            checked.frame, n_findings, model._build_pipeline(), table.numbers, scored
        )
    return Report(
        path=options.file,
        table=table,
        findings=findings,
        top=options.top,
        n_verdicts=n_verdicts if verdict_files else None,
        n_silenced=n_silenced,
        warnings=list(dict.fromkeys(notes)),
    )


def _read_file(
    read: Callable[[str, ReadOptions], _Content], path: str, given: ReadOptions, notes: list[str]
) -> _Content:
    """Return what `read` makes of the file, and put its name before any error or warning."""
    with reword_problems(lambda problem: f"{path}: {problem}", notes), show_progress("Reading"):
        return read(path, given)


def _count_wanted_findings(options: Namespace) -> int:
    """Return how many findings must be worded. Each one takes some time."""
    if options.csv is not None or (options.json is not None and options.top is None):
        return sys.maxsize
    return _SHOWN_FINDINGS if options.top is None else options.top


def _fit_model(model: Any, checked: NumberedFrame, usual: NumberedFrame) -> ScoredTable | None:
    """Fit on the `usual` rows, and return the scores of the `checked` ones if the fit has those."""
    tally = fit_detector(model, usual.frame)
    if checked is not usual and (advice := _find_date_order(model, checked.frame)):
        model.encode.set_params(dayfirst=advice.value)
        fit_detector(model, usual.frame)
    # Other detectors may score a row differently once it is among their training rows.
    if checked is usual and isinstance(model, Lightness):
        return ScoredTable(model.decision_scores_, model.labels_, tally)
    return None


def _find_date_order(model: Any, frame: Frame) -> Keyword | None:
    """Return the order of day and month that the `frame` proves, if the `model` must be told it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model.encoder_._encoding.read_table_cells(frame)
    except ValueError as error:
        return find_advice(error, "dayfirst")
    return None


def _follow_verdicts(
    model: Any, files: list[VerdictFile], checked: NumberedFrame, usual: NumberedFrame
) -> int:
    """Teach a fitted `model` the verdicts, and return how many checked rows lose their flag."""
    was_flagged = _flag_rows(model, checked.frame)
    teach_verdicts(model, files, [checked] if checked is usual else [checked, usual])
    if model.labelled_.y.any():
        # The training rows may hold a confirmed fault, which must not pass for usual. The first fit
        # may have taken it so, and would then blame its rows for some innocent cause.
        model._refit(usual.frame, by_cause=False)
    return int(np.sum(was_flagged & ~_flag_rows(model, checked.frame)))


def _flag_rows(model: Any, frame: Frame) -> np.ndarray:
    with warnings.catch_warnings():
        # The search for findings gives the warnings that still hold after the verdicts.
        warnings.simplefilter("ignore")
        return np.asarray(model.predict(frame) == 1)
