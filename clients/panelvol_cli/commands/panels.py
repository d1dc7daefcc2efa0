"""`panelvol panels` and `panelvol delete`."""

import sys
from typing import Annotated

import typer

from panelvol.tables.phrases import counted
from panelvol_cli.connection import ConnectionFlags, ServiceFlags
from panelvol_cli.terminal import JsonFlag, note, print_json, print_table, warn

_HEADER = ("Panel", "Holds", "Series", "Days", "First day", "Last day", "Last closes")


def panels(service: ServiceFlags, as_json: JsonFlag = False) -> None:
    """List a service's panels."""
    from panelvol_client.client import Client, listing

    with Client(service.url) as client:
        found = listing(client)
    troubles = found.unavailable | {each.panel: each.failure for each in found.panels}
    warn(f"panel {name}: {trouble}" for name, trouble in troubles.items() if trouble)
    if as_json:
        print_json(found.model_dump(mode="json"))
    elif found.panels:
        rows = [
            [each.panel, each.kind or "-", f"{each.series:,}", f"{each.days:,}"]
            + [
                "-" if day is None else str(day)
                for day in (each.first_date, each.last_date, each.last_close_date)
            ]
            for each in found.panels
        ]
        print_table(counted(len(rows), "panel"), _HEADER, rows)
    elif not found.unavailable:
        print("There is no panel yet; `panelvol replay FILE` creates one.")


def delete(
    name: Annotated[str, typer.Argument(help="The panel.")],
    service: ServiceFlags,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask on a terminal.")] = False,
) -> None:
    """Delete a panel, with its days and its record of changes."""
    is_watched = sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()
    if is_watched and not yes:
        note(f"Delete panel {name} for good? [y/N]")
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            sys.exit("panelvol: nothing was deleted")
    with ConnectionFlags(service.url, name).connect() as panel:
        panel.delete()
    note(f"Deleted panel {name}.")
