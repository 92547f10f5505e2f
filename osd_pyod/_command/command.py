"""What the process prints, and how it ends."""

import os
import sys
from contextlib import suppress
from typing import TextIO

from .checking import check_file
from .demo import run_demo
from .messages import error_text, plain_line
from .options import parse_options, program

_NOTHING_FOUND, _FOUND, _FAILED, _INTERRUPTED = 0, 1, 2, 130


def main(argv: list[str] | None = None) -> int:
    """Run the command with these arguments, or the process's own, and return the exit status."""
    try:
        options = parse_options(argv)
        if options.file is None:
            with suppress(BrokenPipeError):
                run_demo()
            _print(f"\nTo check a table of your own: {program()} FILE", sys.stdout)
            return _NOTHING_FOUND
        findings, notes = check_file(options)
        for note in notes:
            _print(f"warning: {plain_line(note)}", sys.stderr)
        _print(str(findings), sys.stdout)
        return _FOUND if findings else _NOTHING_FOUND
    except KeyboardInterrupt:
        return _INTERRUPTED
    except Exception as error:
        # Python's own status for an exception is 1, which here means that something was found.
        with suppress(OSError):
            _print(f"error: {plain_line(error_text(error))}", sys.stderr)
        return _FAILED


def _print(text: str, stream: TextIO) -> None:
    """Escape what the stream cannot encode. A reader that has left, as `head` does, is no error."""
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError as error:
        # Python flushes the stream again when it exits, and would report the same error.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise
