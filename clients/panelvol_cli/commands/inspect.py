"""`panelvol inspect`: how files are read."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from panelvol_cli import terminal
from panelvol_cli.reading import PathsArgument, ReadingFlags, run_reader, source_of

if TYPE_CHECKING:
    from panelvol_readers.panels.reader import Reading

_NAMES_SHOWN = 8


def inspect(
    paths: PathsArgument, reading: ReadingFlags, as_json: terminal.JsonFlag = False
) -> None:
    """Show how files of prices or other values are read, and what looks wrong in them."""
    from panelvol_readers.panels.reader import read_files

    result = run_reader(read_files, paths, reading)
    facts = _facts(result)
    if as_json:
        terminal.print_json(facts)
    else:
        print(_summary(result, facts), flush=True)
    terminal.warn(result.warnings)


def _facts(reading: "Reading") -> dict[str, Any]:
    import numpy as np

    from panelvol.panel.periods import frequency_of

    days = reading.observations
    first, last = (str(days.label(row))[: 7 if reading.are_months else None] for row in (0, -1))
    frequency = str(frequency_of(days.dates, days.zone)) if days.kind == "values" else None
    # Variances are squares already.
    power = 1 if days.kind == "variances" else 2
    return {
        "values": reading.values,
        "column": ", ".join(reading.columns) or "all",
        "series": len(days.series),
        "days": len(days),
        "first_date": first,
        "last_date": last,
        "frequency": frequency,
        "returns": int(np.count_nonzero(~np.isnan(days.values))),
        "sum_of_squares": float(sum(np.nansum(day**power) for day in days.values)),
        "names": list(days.series),
        "roles": [asdict(role) for role in reading.roles],
        "warnings": [str(finding) for finding in reading.findings],
        "findings": [asdict(finding) for finding in reading.findings],
    }


def _summary(reading: "Reading", facts: dict[str, Any]) -> str:
    names = ", ".join(facts["names"][:_NAMES_SHOWN])
    more = ", ..." if facts["series"] > _NAMES_SHOWN else ""
    step = f", frequency {facts['frequency']}" if facts["frequency"] else ""
    span = f"{facts['first_date']} to {facts['last_date']}{step}"
    lines = {
        "Read": f"{reading.values} from {source_of(reading)}",
        "Series": f"{facts['series']:,} ({names}{more})",
        "Periods" if step else "Dates": f"{span} ({facts['days']:,} rows)",
        reading.observations.kind.capitalize(): f"{facts['returns']:,}",
        "Sum of squares": f"{facts['sum_of_squares']:.8g}",
        "Warnings": f"{len(reading.findings):,}",
    }
    facts_first = [f"{label:<16}{text}" for label, text in lines.items()]
    return "\n".join([*facts_first, "Columns", *_roles(reading)])


def _roles(reading: "Reading") -> list[str]:
    """A line for each role and reason, so that a whole market takes one."""
    groups: dict[tuple[str, str], list[str]] = {}
    for role in reading.roles:
        groups.setdefault((role.role, role.reason), []).append(role.column)
    return [
        f"  {role:<13} {', '.join(map(repr, labels[:_NAMES_SHOWN]))}"
        f"{', ...' if len(labels) > _NAMES_SHOWN else ''}: {reason}"
        for (role, reason), labels in groups.items()
    ]
