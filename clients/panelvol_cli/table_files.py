"""Hand over a table of results: as CSV, Parquet or JSON, or on the terminal."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from panelvol.errors import InvalidInputError
from panelvol_cli import terminal

if TYPE_CHECKING:
    import pandas as pd

    from panelvol.contract.table import Table

STANDARD_OUTPUT = Path("-")


def check_writable(path: Path) -> None:
    """Refuse a path before the work is done, not after."""
    if path.suffix.lower() not in (".csv", ".parquet"):
        raise InvalidInputError(f"cannot write {path}: end the name in .csv or .parquet")
    if not path.parent.is_dir():
        raise InvalidInputError(f"there is no folder {path.parent} to write in; create it first")


def _checked(path: Path | None) -> Path | None:
    if path and path != STANDARD_OUTPUT:
        check_writable(path)
    return path


def out_option(what: str) -> Any:
    return typer.Option(
        "--out",
        "-o",
        metavar="FILE",
        callback=_checked,
        help=f"Write {what} to a .csv or .parquet file, or with - as CSV to standard output.",
    )


OutFlag = Annotated[Path | None, out_option("the table")]


def check_one_output(out: Path | None, as_json: bool) -> None:
    if as_json and out == STANDARD_OUTPUT:
        raise InvalidInputError("--json and --out - both use standard output; give one of them")


def as_table(name: str, frame: "pd.DataFrame") -> "Table":
    from panelvol.contract.table import Table

    columns = {
        str(label): column.to_numpy("datetime64[D]" if column.dtype.kind == "M" else None)
        for label, column in frame.items()
    }
    return Table(name, dict(columns), {str(key): fact for key, fact in frame.attrs.items()})


def deliver(
    name: str, frame: "pd.DataFrame", out: Path | None, as_json: bool, show: Callable[[], None]
) -> None:
    """To a file, as the service's JSON document, or if neither is asked for, by `show`."""
    import orjson

    terminal.warn(frame.attrs.get("warnings", []))
    if out:
        write_table(frame, out)
    if as_json:
        terminal.print_json(orjson.loads(as_table(name, frame).to_json()))
    elif not out:
        show()


def write_table(frame: "pd.DataFrame", path: Path) -> None:
    if path == STANDARD_OUTPUT:
        sys.stdout.buffer.write(as_table("rows", frame).to_csv())
        return
    try:
        if path.suffix.lower() == ".csv":
            path.write_bytes(as_table("rows", frame).to_csv())
        else:
            path.write_bytes(frame.to_parquet(index=False))
    except OSError as error:
        raise InvalidInputError(f"--out {path}: {error.strerror}; choose another path") from error
    terminal.note(f"wrote {len(frame):,} {'row' if len(frame) == 1 else 'rows'} to {path}")
