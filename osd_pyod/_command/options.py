"""The command line."""

import argparse
import sys
from pathlib import Path
from typing import NoReturn

from .. import __version__

# These options list columns, and are named after the keywords of `TableEncoder`.
COLUMN_OPTIONS = {
    "drop": "leave these columns out",
    "categories": "read them as categories, such as store numbers",
    "numbers": "read them as numbers",
    "dates": "read them as dates",
    "moving": "expect new values in them as time goes on",
}
STANDARD_OUTPUT = "-"

_ABOUT = "Find the rows of a table that stand out, and say why. Without a file, run a demo."
_STATUSES = "The exit status is 0 if nothing stands out, 1 if something does, and 2 for an error."


class _Parser(argparse.ArgumentParser):
    """It raises its errors, so that they are reported like any other."""

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See --help.")


def get_program_name() -> str:
    """Return the command's name as the user typed it."""
    return "osd-pyod" if Path(sys.argv[0]).stem == "osd-pyod" else "python -m osd_pyod"


def parse_options(argv: list[str] | None) -> argparse.Namespace:
    parser = _build_parser()
    options = parser.parse_args(argv)
    if options.file is None and options != parser.parse_args([]):
        parser.error("These options need a FILE to check")
    return options


def list_inputs(options: argparse.Namespace) -> list[str]:
    """Return the paths of all files that the command reads."""
    return [path for path in (options.file, options.train, *options.labels) if path is not None]


def list_outputs(options: argparse.Namespace) -> dict[str, str]:
    """Return the path of each output that was asked for, by its option."""
    paths = {"--html": options.html, "--csv": options.csv, "--json": options.json}
    return {option: path for option, path in paths.items() if path is not None}


def _build_parser() -> _Parser:
    # An abbreviation that works today could become ambiguous with the next new option.
    parser = _Parser(
        get_program_name(),
        "%(prog)s [FILE] [options]",
        _ABOUT,
        epilog=_STATUSES,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="CSV or the like, also gzipped; Parquet; .xlsx")
    add("--version", action="version", version=f"osd-pyod {__version__}")
    add("--train", metavar="OLD", help="learn what is usual from this file, and not from FILE")
    add("--detector", metavar="NAME", help="a preset such as LOF or IForest (default: Lightness)")
    add(
        "--contamination",
        metavar="SHARE",
        type=_parse_contamination,
        default="auto",
        help="the share of rows to flag, such as 0.01 (default: auto, those that stand out)",
    )
    add(
        "--labels",
        metavar="FILE",
        action="append",
        default=[],
        help="follow the verdicts, fine or wrong, in a file from --csv; may be repeated",
    )

    add = parser.add_argument_group("outputs", "The path - is standard output.").add_argument
    add("--html", metavar="PAGE", help="write the findings as a page")
    add("--csv", metavar="ROWS", help="write every flagged row, with a column for your verdict")
    add("--json", metavar="FILE", help="write the findings for a program to read")
    add("--top", metavar="N", type=_parse_count, help="show so many findings (default: 10)")
    add(
        "--fail-over",
        metavar="N",
        type=_parse_count,
        default=0,
        help="exit with 1 only if over N rows are flagged, or a whole column has gone wrong",
    )

    add = parser.add_argument_group("columns", "Give names, with commas between them.").add_argument
    for name, meaning in COLUMN_OPTIONS.items():
        add(f"--{name}", metavar="NAMES", action="append", help=meaning)

    group = parser.add_argument_group("reading", "These are worked out, and a message asks if not.")
    add = group.add_argument
    add("--separator", metavar="SIGN", type=_parse_separator, help="one character, or tab")
    add("--encoding", metavar="NAME", type=_parse_encoding, help="such as cp1250 or shift-jis")
    add(
        "--header",
        metavar="ROW",
        type=_parse_row_number,
        help="the row with the names, or 0 for none",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--decimal", metavar="SIGN", choices=[".", ","], help="the decimal sign: . or ,")
    add = group.add_mutually_exclusive_group().add_argument
    add("--dayfirst", action="store_const", const=True, help="03/04 is 3 April")
    add("--monthfirst", action="store_const", const=False, dest="dayfirst", help="it is March 4")
    return parser


def _parse_contamination(text: str) -> str | float:
    if text == "auto":
        return text
    try:
        if 0 < float(text) <= 0.5:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give auto, or a share above 0 and up to 0.5; got {text!r}")


def _parse_separator(text: str) -> str:
    sign = "\t" if text.lower() in ("tab", r"\t") else text
    if len(sign) != 1 or sign in '"\r\n':
        raise argparse.ArgumentTypeError(f"give one character such as ';', or tab; got {text!r}")
    return sign


def _parse_encoding(text: str) -> str:
    try:
        "a".encode(text)
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(f"give a name such as cp1250; got {text!r}") from None
    return text


def _parse_row_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a row's number, or 0 for no header; got {text!r}")
    return int(text)


def _parse_count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number such as 20; got {text!r}")
    return int(text)
