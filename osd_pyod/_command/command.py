"""What the process prints, and how it ends."""

import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from .options import STANDARD_OUTPUT, get_program_name, list_inputs, list_outputs, parse_options

_NOTHING_FOUND, _FOUND, _FAILED, _INTERRUPTED = 0, 1, 2, 130


def main(argv: list[str] | None = None) -> int:
    """Run the command with these arguments, or the process's own, and return the exit status."""
    try:
        options = parse_options(argv)
        return _run_demo() if options.file is None else _run_check(options)
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        # Python's own status for an exception is 1, which here means that something was found.
        with suppress(Exception):
            from .messages import describe_error, flatten_text

            _print_line(f"error: {flatten_text(describe_error(error))}", sys.stderr)
        return _FAILED


def _run_demo() -> int:
    with _stop_on_ctrl_c():
        from .demo import run_demo

        with suppress(BrokenPipeError):
            run_demo()
    _print_line(f"\nTo check a table of your own: {get_program_name()} FILE", sys.stdout)
    return _NOTHING_FOUND


def _run_check(options: Namespace) -> int:
    outputs = list_outputs(options)
    with _stop_on_ctrl_c():
        from .checking import check_file
        from .exports import export_report
        from .messages import flatten_text
        from .outputs import check_outputs, write_outputs

    check_outputs(outputs, list_inputs(options))
    with _stop_on_ctrl_c():
        report = check_file(options)
    contents = {path: export_report(report, option, path) for option, path in outputs.items()}
    piped = contents.pop(STANDARD_OUTPUT, None)
    write_outputs(contents)

    # That nobody listens to the warnings is no reason to withhold the result.
    with suppress(OSError):
        for note in report.warnings:
            _print_line(f"warning: {flatten_text(note)}", sys.stderr)
        if piped is not None and options.labels:
            _print_line(report.describe_verdicts(), sys.stderr)
    if piped is None:
        _print_line(str(report.shown), sys.stdout)
    else:
        _write_bytes(piped, sys.stdout)
    return _FOUND if report.is_over(options.fail_over) else _NOTHING_FOUND


def _print_line(text: str, stream: TextIO | None) -> None:
    """Print a line, and escape what the stream cannot encode."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    with _forgive_broken_pipe(stream):
        if stream:
            line = text.encode(encoding, "backslashreplace").decode(encoding)
            print(line, file=stream, flush=True)


def _write_bytes(content: bytes, stream: TextIO | None) -> None:
    """Write UTF-8 as it is, whatever the stream's encoding and line endings."""
    with _forgive_broken_pipe(stream):
        if buffer := getattr(stream, "buffer", None):
            buffer.write(content)
            buffer.flush()
        elif stream:
            stream.write(content.decode())


@contextmanager
def _forgive_broken_pipe(stream: TextIO | None) -> Iterator[None]:
    """Take it for no error if the reader has left, as `head` does. A closed stream is None."""
    try:
        yield
    except OSError as error:
        assert stream
        # Python flushes the stream again when it exits, and would report the same error.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise


@contextmanager
def _stop_on_ctrl_c() -> Iterator[None]:
    """Let Ctrl-C end the process. An import or the compiler would print a traceback instead."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
