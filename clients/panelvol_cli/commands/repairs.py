"""`panelvol remove`, `rename` and `split`."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from panelvol.errors import InvalidInputError
from panelvol_cli.connection import ConnectionFlags
from panelvol_cli.terminal import JsonFlag, note, print_json, warn

if TYPE_CHECKING:
    from panelvol.panel.documents import Receipt
    from panelvol_client.client import RemotePanel


def remove(
    connection: ConnectionFlags,
    date: Annotated[
        str | None, Option("--date", metavar="DATE", help="Remove exactly this day or period.")
    ] = None,
    series: Annotated[
        str | None, Option(metavar="NAME", help="Remove this series, with all its values.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Remove a day or a series from a panel.

    `panelvol changes` keeps the values that were removed.
    """
    if date is not None and series is None:
        _repair(connection, lambda panel: panel.remove_day(date), as_json)
    elif series is not None and date is None:
        _repair(connection, lambda panel: panel.remove_series(series), as_json)
    else:
        raise InvalidInputError("give either --date or --series, to say what to remove")


def rename(
    old: Annotated[str, Argument(help="The series' name until now.")],
    new: Annotated[str, Argument(help="Its new name.")],
    connection: ConnectionFlags,
    as_json: JsonFlag = False,
) -> None:
    """Rename a series, or join it to one that carries on from it."""
    _repair(connection, lambda panel: panel.rename(old, new), as_json)


def split(
    name: Annotated[str, Argument(help="The series.")],
    connection: ConnectionFlags,
    date: Annotated[
        str, Option("--date", metavar="DATE", help="The first day on which the new shares trade.")
    ],
    ratio: Annotated[
        str,
        Option(
            metavar="NEW[:OLD]",
            help="New shares for each old one, such as 4, 3:2 or 1:10. 1 undoes a split.",
        ),
    ],
    as_json: JsonFlag = False,
) -> None:
    """Record a split, so that it is not taken for a move."""
    shares = _new_shares(ratio)
    _repair(connection, lambda panel: panel.split(name, date, shares), as_json)


def _new_shares(ratio: str) -> float:
    new, colon, old = ratio.replace("/", ":").partition(":")
    try:
        return float(new) / float(old if colon else 1)
    except (ValueError, ZeroDivisionError):
        raise InvalidInputError(
            f"--ratio is {ratio!r}; give the new shares for each old one, such as 4 or 1:10"
        ) from None


def _repair(
    connection: ConnectionFlags, repair: Callable[["RemotePanel"], "Receipt"], as_json: bool
) -> None:
    # The receipt has the same warnings, and they are printed from there.
    with connection.connect() as panel, warnings.catch_warnings(action="ignore"):
        receipt = repair(panel)
    warn(receipt.warnings)
    note(f"Panel {receipt.panel}: {receipt.change}.")
    if as_json:
        print_json(receipt.model_dump(mode="json"))
