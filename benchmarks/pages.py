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


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def amount(value: float, unit: str) -> str:
    for name, smaller in [("s", "ms"), ("ms", "µs"), ("µs", "ns")]:
        if unit == name and value < 1:
            value, unit = 1000 * value, smaller
    return f"{figure(value)} {unit}"
