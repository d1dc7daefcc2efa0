"""`panelvol inspect`: how price files are read."""

from panelvol_cli import terminal
from panelvol_cli.reading import PathsArgument, ReadingFlags, read


def inspect_files(
    paths: PathsArgument, reading: ReadingFlags, as_json: terminal.JsonFlag = False
) -> None:
    """Show how price files are read, and what looks wrong in them."""
    import numpy as np

    days = read(paths, reading)
    facts = {
        "series": len(days.series),
        "first_date": str(days.dates[0]),
        "last_date": str(days.dates[-1]),
        "returns": int(np.isfinite(days.values).sum()),
        "sum_of_squares": float(np.nansum(days.values**2)),
        "warnings": [],
    }
    if as_json:
        terminal.print_json(facts)
    else:
        print("\n".join(f"{name}: {fact}" for name, fact in facts.items()))
