"""A report as the bytes of a page, of a CSV file of flagged rows, or of a JSON document."""

import codecs
import csv
import io
import json
import math

from .checking import Report
from .formulas import escape_formula
from .options import STANDARD_OUTPUT
from .reading import unique_names


def export_report(report: Report, option: str, path: str) -> bytes:
    """Return what an output `option` writes to its `path`, in UTF-8."""
    if option == "--html":
        return report.shown.to_html().encode()
    if option == "--json":
        return _format_json(report).encode()
    # Excel needs this mark to read UTF-8, and the next program in a pipe would trip over it.
    mark = b"" if path == STANDARD_OUTPUT else codecs.BOM_UTF8
    return mark + _format_csv(report).encode()


def _format_csv(report: Report) -> str:
    """Return each flagged row's number, finding and cells, and an empty cell for its verdict."""
    table = report.table
    flagged = [(at, finding.text) for finding in report.findings for at in finding.positions]
    rows = table.rows([position for position, _ in flagged])
    stream = io.StringIO()
    # The user's spreadsheet is likely to expect a semicolon if it wrote one.
    writer = csv.writer(stream, delimiter=table.separator if table.separator in ";\t" else ",")
    *names, number, finding, verdict = unique_names([*table.columns, "row", "finding", "verdict"])
    writer.writerow(map(escape_formula, [number, finding, *names, verdict]))
    for (position, text), cells in zip(flagged, rows, strict=True):
        writer.writerow(map(escape_formula, [table.numbers[position], text, *cells, ""]))
    return stream.getvalue()


def _format_json(report: Report) -> str:
    """Return the document that docs/command.md describes."""
    findings, listed = report.findings, report.findings[: report.top]
    entries = [
        {
            "text": finding.text,
            "size": finding.size,
            "rows": [int(report.table.numbers[position]) for position in finding.positions],
            "columns": list(finding.columns),
            "whole_column": is_about_column,
            # JSON has no word for an infinite number.
            "score": finding.score if math.isfinite(finding.score) else None,
        }
        for finding, is_about_column in zip(
            listed, findings._context.are_about_columns, strict=False
        )
    ]
    document = {
        "file": report.path,
        "n_rows": findings.n_rows,
        "n_flagged": findings.n_flagged,
        "n_silenced": report.n_silenced,
        "n_left_out": findings.n_left_out + len(findings) - len(listed),
        "findings": entries,
        "warnings": report.warnings,
    }
    return json.dumps(document) + "\n"
