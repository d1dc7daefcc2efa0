"""Hand over a table of results: as CSV, Parquet, Excel or JSON, or on the terminal."""

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from panelvol.errors import InvalidInputError
from panelvol.tables.phrases import counted
from panelvol_cli import terminal

if TYPE_CHECKING:
    import pandas as pd

    from panelvol.tables.table import Table

STANDARD_OUTPUT = Path("-")
_SHARES = (
    "volatility",
    "annualised_volatility",
    "value_at_risk",
    "expected_shortfall",
    "return",
    "loss",
)


def check_writable(path: Path, suffixes: tuple[str, ...] = (".csv", ".parquet")) -> None:
    """Refuse a path before the work is done, not after."""
    if path.suffix.lower() not in suffixes:
        endings = f"{', '.join(suffixes[:-1])} or {suffixes[-1]}"
        raise InvalidInputError(f"cannot write {path}: end the name in {endings}")
    if not path.parent.is_dir():
        raise InvalidInputError(f"there is no folder {path.parent} to write in; create it first")


def _checked(path: Path | None) -> Path | None:
    if path and path != STANDARD_OUTPUT:
        check_writable(path, (".xlsx", ".csv", ".parquet"))
    return path


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def out_option(what: str) -> Any:
    return typer.Option(
        "--out",
        "-o",
        metavar="FILE",
        callback=_checked,
        help=f"Write {what} to a .csv, .parquet or .xlsx file, or with - as CSV to standard "
        "output.",
    )


OutFlag = Annotated[Path | None, out_option("the table")]


def check_one_output(out: Path | None, as_json: bool, inputs: Sequence[Path] | None = None) -> None:
    for path in inputs or []:
        if out and out.is_file() and path.is_file() and out.samefile(path):
            raise InvalidInputError(f"--out would overwrite the input {path}; choose another name")
    if as_json and out == STANDARD_OUTPUT:
        raise InvalidInputError("--json and --out - both use standard output; give one of them")


def as_table(name: str, frame: "pd.DataFrame") -> "Table":
    from panelvol.tables.table import Table

    columns = {str(label): _cells(column) for label, column in frame.items()}
    return Table(name, dict(columns), {str(key): fact for key, fact in frame.attrs.items()})


def _cells(column: "pd.Series[Any]") -> Any:
    """A frame holds dates as time stamps, which only a panel of hours needs."""
    if column.dtype.kind != "M":
        return column.to_numpy()
    if column.dt.tz:
        return [stamp.to_pydatetime() if stamp == stamp else None for stamp in column]
    has_hours = (column.dropna() != column.dropna().dt.normalize()).any()
    return column.to_numpy("datetime64[s]" if has_hours else "datetime64[D]")


def deliver(
    name: str,
    frame: "pd.DataFrame",
    out: Path | None,
    as_json: bool,
    show: Callable[[], None],
    *,
    states_terms: bool = False,
) -> None:
    """To a file, as the service's JSON document, or if neither is asked for, by `show`."""
    import orjson

    terminal.warn(frame.attrs.get("warnings", []))
    if out:
        write_table(with_terms(frame, frame.attrs) if states_terms else frame, out, name)
    if as_json:
        terminal.print_json(orjson.loads(as_table(name, frame).to_json()))
    elif not out:
        show()


def with_terms(frame: "pd.DataFrame", facts: Mapping[Any, Any]) -> "pd.DataFrame":
    """Add the date, horizon and level as columns, since a file outlives its command."""
    import pandas as pd

    day = "as_of" if "date" in frame else "date"
    terms = {day: pd.Timestamp(facts["date"]), "horizon": facts.get("horizon", 1)}
    return frame.assign(
        **terms, **{n: facts[n] for n in ("alpha", "series") if n in facts and n not in frame}
    )


def write_table(frame: "pd.DataFrame", path: Path, name: str = "table") -> None:
    if is_workbook(path):
        from panelvol.tables.workbooks import SHARE, facts_table, workbook_bytes

        about = {"About": facts_table(frame.attrs)} if frame.attrs else {}
        sheets = {name.capitalize(): frame} | about
        data = workbook_bytes(sheets, dict.fromkeys(_SHARES, SHARE))
    elif path.suffix.lower() == ".parquet":
        data = frame.to_parquet(index=False)
    else:
        data = as_table("rows", frame).to_csv()
    write_bytes(data, len(frame), path)


def write_bytes(data: bytes, rows: int, path: Path) -> None:
    if path == STANDARD_OUTPUT:
        sys.stdout.buffer.write(data)
        return
    try:
        path.write_bytes(data)
    except OSError as error:
        raise InvalidInputError(f"--out {path}: {error.strerror}; choose another path") from error
    terminal.note(f"wrote {counted(rows, 'row')} to {path}")
