"""A report as the bytes of a page, of a CSV file of flagged rows, or of a JSON document."""

import codecs
import json
import math

from .checking import Report
from .flagged_rows import format_flagged_rows
from .options import STANDARD_OUTPUT


def export_report(report: Report, option: str, path: str) -> bytes:
    """Return what an output `option` writes to its `path`, in UTF-8."""
    if option == "--html":
        return report.shown.to_html().encode()
    if option == "--json":
        return _format_json(report).encode()
    # Excel needs this mark to read UTF-8, and the next program in a pipe would trip over it.
    mark = b"" if path == STANDARD_OUTPUT else codecs.BOM_UTF8
    return mark + format_flagged_rows(report.findings, report.table).encode()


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
