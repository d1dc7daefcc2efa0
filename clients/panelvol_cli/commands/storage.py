"""`panelvol backup` and `panelvol export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from panelvol.errors import NotFoundError
from panelvol_cli.connection import ConnectionFlags
from panelvol_cli.table_files import check_writable
from panelvol_cli.terminal import note

if TYPE_CHECKING:
    from panelvol.data.observations import Observations


def backup(
    out: Annotated[Path, Argument(help="A new folder. `serve --data-dir` opens it as it is.")],
    data_dir: Annotated[Path, Option(envvar="PANELVOL_DATA_DIR")] = Path("panelvol-data"),
) -> None:
    """Copy a data folder and check the copy. Safe while serving."""
    from panelvol_service.storage.backup import back_up

    days = back_up(data_dir, out)
    note(f"Copied {len(days):,} panels, with {sum(days.values()):,} days in all, to {out}.")


def export(
    out: Annotated[Path, Argument(help="A .csv or .parquet file.")],
    connection: ConnectionFlags,
    data_dir: Annotated[
        Path | None, Option(help="Read this data folder instead of asking a service.")
    ] = None,
) -> None:
    """Write a panel's observations to a file that `replay` reads back."""
    from panelvol_client.client import join_pages
    from panelvol_client.writing import write_wide

    check_writable(out)
    if data_dir:
        days = _read_folder(data_dir, connection.panel)
    else:
        with connection.route() as route:
            days = join_pages(list(route.stored()))
    values = "log-returns" if days.kind == "returns" else days.kind
    write_wide(days, out, values)
    note(
        f"Wrote {len(days):,} days of {len(days.series):,} series. "
        f"Read them back with `panelvol replay {out} --values {values}`."
    )


def _read_folder(folder: Path, name: str) -> "Observations":
    from panelvol_service.storage.reader import panel_ids, read_record, reading

    with reading(folder) as connection:
        panels = panel_ids(connection)
        if name not in panels:
            raise NotFoundError(f"{folder} has no panel {name!r}; --panel takes one of {[*panels]}")
        history = read_record(connection, name, panels[name]).ledger.history
    return history.observations(0, history.days)
