"""Put measured tables into a docs page."""

import re
from pathlib import Path

import pandas as pd


def format_markdown(table: pd.DataFrame, digits: int = 3) -> str:
    """Return a Markdown table. Texts stay as they are, numbers get `digits`, and gaps are empty."""

    def format_cell(value: str | float) -> str:
        if isinstance(value, str):
            return value
        return "" if pd.isna(value) else f"{value:.{digits}f}"

    cells = table.map(format_cell)
    lines = [[table.index.name or "", *table.columns], ["---"] * (table.shape[1] + 1)]
    lines += [[name, *row] for name, row in zip(table.index, cells.to_numpy(), strict=True)]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish_table(name: str, text: str, page: Path | None) -> None:
    """Print a table, and write it between the page's ``<!-- name -->`` markers if it has any."""
    print(f"\n## {name}\n\n{text}", flush=True)
    if page is None:
        return
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    pattern = re.compile(f"{start}.*?{end}", re.DOTALL)
    content = pattern.sub(lambda _: f"{start}\n{text}\n{end}", page.read_text("utf-8"))
    page.write_text(content, "utf-8")
