"""Put a benchmark's tables into the docs."""

from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table(rows: list[dict[str, str]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def write_between(page: Path, name: str, text: str) -> None:
    """In place of what stands between the page's two markers `<!-- name -->`."""
    marker = f"<!-- {name} -->\n"
    before, _, after = page.read_text().split(marker)
    page.write_text(f"{before}{marker}{text}{marker}{after}")
