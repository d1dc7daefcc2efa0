"""`panelvol changes`."""

import json
import math
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Option

from panelvol_cli import table_files, terminal
from panelvol_cli.connection import ConnectionFlags

if TYPE_CHECKING:
    import pandas as pd


def changes(
    connection: ConnectionFlags,
    limit: Annotated[int, Option(metavar="COUNT", help="Only the latest this many.")] = 1000,
    before: Annotated[
        int | None, Option(metavar="NUMBER", help="Only those before this change.")
    ] = None,
    change: Annotated[
        int | None, Option(metavar="NUMBER", help="Show every value that this change replaced.")
    ] = None,
    out: table_files.OutFlag = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Show every write to a panel, and what it replaced."""
    table_files.check_one_output(out, as_json)
    with connection.connect() as panel:
        if change is not None:
            values = panel.replaced(change)
            table_files.deliver("replaced", values, out, as_json, lambda: _print_values(values))
            return
        record = panel.changes(limit=limit, before=before)
    record["replaced"] = record["replaced"].map(list)
    if out:
        flat = record.assign(replaced=record["replaced"].map(json.dumps))
        table_files.write_table(flat, out, "changes")
    if as_json or not out:
        table_files.deliver("changes", record, None, as_json, lambda: _print_record(record))


def _print_record(record: "pd.DataFrame") -> None:
    print(f"Panel {record.attrs['panel']}: {len(record):,} of {record.attrs['total']:,} changes\n")
    for entry in record.fillna({"address": "-"}).to_dict("records"):
        dates = dict.fromkeys(_label(entry[end]) for end in ("first_date", "last_date"))
        span = "" if "" in dates else f" ({' to '.join(dates)})"
        origin = f"{entry['change']:>5}  {entry['time']}  {entry['address']}"
        print(f"{origin}  {entry['kind']:<13}  {entry['detail']}{span}".rstrip())
        for value in entry["replaced"]:
            print(f"{'':9}{_replacement(value)}")
        if more := entry["replaced_values"] - len(entry["replaced"]):
            print(f"{'':9}and {more:,} more, which --change {entry['change']} lists")


def _print_values(values: "pd.DataFrame") -> None:
    facts = values.attrs
    print(f"Panel {facts['panel']}: change {facts['change']} replaced {len(values):,} values\n")
    for value in values.to_dict("records"):
        print(_replacement(value))


def _label(cell: Any) -> str:
    """As it was sent. A frame has time stamps for dates, and floats for numbers beside a null."""
    if cell is None or cell != cell:
        return ""
    return str(cell).removesuffix(".0").removesuffix(" 00:00:00")


def _replacement(value: dict[Any, Any]) -> str:
    from panelvol.panel.observations import Kind

    is_removed = value["new"] is None or math.isnan(value["new"])
    became = "was removed" if is_removed else f"became {value['new']:.10g}"
    what = value["of"].removesuffix("s") if value["of"] in get_args(Kind) else value["of"]
    return f"{_label(value['date'])}  {value['series']}: {what} {value['old']:.10g} {became}"
