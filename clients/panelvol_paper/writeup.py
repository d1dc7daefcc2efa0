"""A report's parts, and their forms: one HTML page, CSV files, and tables in a Markdown file."""

import re
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

import pandas as pd
from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 68rem; margin: 2rem auto;
       padding: 0 1rem; }
h2 { margin-top: 2.5rem; }
p { max-width: 48rem; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.7rem; text-align: right; border-bottom: 1px solid #ddd; }
td { white-space: nowrap; }
th { border-bottom: 2px solid #555; }
th:first-child, td:first-child { text-align: left; }
"""


@dataclass(frozen=True)
class Chapter:
    title: str
    text: list[str]
    # Each by a name: that of its marker in Markdown, its element in HTML, or its CSV file.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    numbers: dict[str, pd.DataFrame] = field(default_factory=dict)


def write_report(title: str, sections: list[Chapter], folder: Path) -> Path:
    for section in sections:
        for name, numbers in section.numbers.items():
            numbers.to_csv(folder / f"{name}.csv", index=False)
    page = (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
        '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
        f"<style>{_STYLE}</style><script>{get_plotlyjs()}</script><h1>{escape(title)}</h1>"
        f"{''.join(map(_html, sections))}</html>"
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
    return folder / "report.html"


def _html(section: Chapter) -> str:
    parts = [f"<h2>{escape(section.title)}</h2>", *(f"<p>{escape(p)}</p>" for p in section.text)]
    for name, table in section.tables.items():
        parts.append(f'<div class="table" id="{name}">{table.to_html(index=False, border=0)}</div>')
    for name, figure in section.figures.items():
        options = {"full_html": False, "include_plotlyjs": False, "config": {"displaylogo": False}}
        parts.append(figure.to_html(div_id=name, **options))
    if section.numbers:
        parts.append(f"<p>Numbers: {', '.join(f'{name}.csv' for name in section.numbers)}.</p>")
    return "\n".join(parts)


def refresh_markdown(path: Path, sections: list[Chapter]) -> None:
    """Rewrite the table that follows each line `<!-- table: NAME -->`."""
    tables = {name: table for section in sections for name, table in section.tables.items()}

    def rewritten(found: re.Match[str]) -> str:
        return found[1] + _markdown(tables[found[2]]) if found[2] in tables else found[0]

    text = path.read_text(encoding="utf-8")
    text = re.sub(r"(<!-- table: ([\w-]+) -->\n\n)(?:\|.*\n)*", rewritten, text)
    path.write_text(text, encoding="utf-8")


def _markdown(table: pd.DataFrame) -> str:
    rule = ["---", *["--:"] * (table.shape[1] - 1)]
    rows = [list(table.columns), rule, *table.astype(str).to_numpy().tolist()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)
