"""`panelvol backup` and `panelvol export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from panelvol.errors import NotFoundError
from panelvol.tables.phrases import counted
from panelvol_cli.connection import ConnectionFlags
from panelvol_cli.table_files import check_writable
from panelvol_cli.terminal import note, warn

if TYPE_CHECKING:
    from panelvol.markets.stored_closes import StoredCloses
    from panelvol.panel.observations import Observations
    from panelvol.panel.settings import PanelSettings

    _Panel = tuple[Observations, PanelSettings, StoredCloses]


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
    """Write a panel to a file that `replay` reads back.

    CSV holds its observations. Parquet also holds its settings, closes, splits and renamings, so
    that the copy goes on as the panel would.
    """
    from panelvol.panel.observations import row_name
    from panelvol.panel.settings import DEFAULT_MODEL
    from panelvol_client.writing import Exported, write_wide

    check_writable(out)
    days, settings, closes = (
        _read_folder(data_dir, connection.panel) if data_dir else _ask(connection)
    )
    values = "log-returns" if days.kind == "returns" else days.kind
    write_wide(days, out, values, Exported(settings=settings.model_dump(), closes=closes))
    model = f" --model {settings.model}" * (settings.model != DEFAULT_MODEL)
    note(
        f"Wrote {counted(len(days), row_name(days.kind))} of {len(days.series):,} series. "
        f"Read them back with `panelvol replay {out} --values {values}{model}`."
    )
    if closes.closes and out.suffix.lower() == ".csv":
        warn(["CSV holds no closes, splits or renamings; to go on nightly from it, export Parquet"])


def _ask(connection: ConnectionFlags) -> "_Panel":
    from panelvol_client.client import join_pages

    with connection.route() as route:
        # A day that arrives meanwhile is left out.
        closes = route.closes()
        days = join_pages(list(route.stored(last=max(closes.dates, default=None))))
        return days, route.info().settings, closes


def _read_folder(folder: Path, name: str) -> "_Panel":
    from panelvol.markets.closes.handover import stored_closes
    from panelvol_service.storage.reader import panel_ids, read_record, reading

    with reading(folder) as connection:
        panels = panel_ids(connection)
        if name not in panels:
            raise NotFoundError(f"{folder} has no panel {name!r}; --panel takes one of {[*panels]}")
        ledger = read_record(connection, name, panels[name]).ledger
    days = ledger.history.observations(0, ledger.history.days)
    return days, ledger.settings, stored_closes(ledger)
