"""The check of one file: read it, fit a model, find what stands out, and write that down."""

import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._model import explain_flags
from .._tables import read_frame
from .flagged import flagged_csv
from .messages import told_as, word_for_command
from .models import chosen_detector, chosen_encoder, fit_detector
from .outputs import check_outputs, write_outputs
from .progress import progress
from .reading import ReadOptions, Table, read_table

_SHOWN_FINDINGS = 10


def check_file(options: Namespace) -> tuple[Any, list[str]]:
    """Write the outputs, and return the findings to show and the warnings."""
    inputs = [path for path in (options.file, options.train) if path is not None]
    outputs = {"--html": options.html, "--csv": options.csv}
    check_outputs({option: path for option, path in outputs.items() if path is not None}, inputs)
    model = chosen_detector(options)

    notes: list[str] = []
    with _stopping_at_once():
        tables = [_read(path, options, notes) for path in inputs]
        table, training = tables[0], tables[-1]
        model.encode, names = chosen_encoder(options, list(table.columns), list(training.columns))
        with told_as(word_for_command, notes):
            findings = _findings(model, table, training, names, options.csv is not None)
    shown = findings._first(_SHOWN_FINDINGS)

    contents = {}
    if options.html is not None:
        contents[options.html] = shown.to_html().encode()
    if options.csv is not None:
        contents[options.csv] = flagged_csv(findings, table)
    write_outputs(contents)
    return shown, list(dict.fromkeys(notes))


def _read(path: str, options: Namespace, notes: list[str]) -> Table:
    given = ReadOptions(options.encoding, options.separator, options.header, options.sheet)
    with told_as(lambda problem: f"{path}: {problem}", notes), progress("Reading"):
        return read_table(path, given)


def _findings(model: Any, table: Table, training: Table, names: list[str], wants_all: bool) -> Any:
    # A frame keeps the columns that it has converted, so the text is read only once.
    frame = read_frame({name: training.columns[name] for name in names})
    with progress(f"Learning from {frame.n_rows:,} rows"):
        fit_detector(model, frame)
    if table is not training:
        frame = read_frame({name: table.columns[name] for name in names})
    with progress(f"Checking {frame.n_rows:,} rows"):
        n_findings = sys.maxsize if wants_all else _SHOWN_FINDINGS
        return explain_flags(frame, n_findings, model._pipeline(), table.numbers)


@contextmanager
def _stopping_at_once() -> Iterator[None]:
    """Let Ctrl-C end the process. The compiler would print a KeyboardInterrupt, and go on."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
