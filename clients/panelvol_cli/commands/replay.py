"""`panelvol replay`."""

import os
import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from panelvol.errors import ConflictError, InvalidInputError
from panelvol_cli.connection import ConnectionFlags, ServiceFlags
from panelvol_cli.models import served_kind
from panelvol_cli.reading import PathsArgument, ReadingFlags, run_reader, source_of
from panelvol_cli.report import print_posterior
from panelvol_cli.settings import SettingsFlags
from panelvol_cli.terminal import JsonFlag, note, print_json, progress, warn

if TYPE_CHECKING:
    from panelvol.contract.schema import Posterior, Receipt
    from panelvol.data.observations import Observations
    from panelvol_client.replay import Manner, Outcome

PaceOption = Annotated[
    float | None,
    Option(min=0, metavar="SECONDS", help="Send one day at a time, this many seconds apart."),
]


class _Files(NamedTuple):
    days: "Observations"
    returns: "Observations | None"
    warnings: tuple[str, ...]


def replay(
    paths: PathsArgument,
    connection: ConnectionFlags,
    reading: ReadingFlags,
    settings: SettingsFlags,
    replace: Annotated[
        bool, Option("--replace", help="Also send corrections to days that the panel holds.")
    ] = False,
    force: Annotated[
        bool, Option("--force", help="Take a day that is far in the future, or in other units.")
    ] = False,
    pace: PaceOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Send price files to a running service and print the posterior.

    A file may hold a whole history, or only today's closes. New days are added and empty cells are
    filled, so it is safe to run again. It fails if the file's latest day is not in the panel after.
    """
    from panelvol_client.replay import Manner

    given = settings.given()
    files = _read(paths, reading.for_kind(served_kind(connection, settings.model)))
    manner = Manner(replace, force, reading.max_gap, pace)
    outcome, posterior = _send(connection, files, given, manner)
    if as_json:
        warn(posterior.warnings)
        warnings = [*files.warnings, *outcome.warnings, *posterior.warnings, outcome.failure]
        print_json(posterior.model_dump(mode="json") | {"warnings": [*filter(None, warnings)]})
    else:
        print_posterior(posterior)
    if outcome.failure:
        raise ConflictError(outcome.failure)


def send_days(
    connection: ConnectionFlags,
    days: "Observations",
    settings: dict[str, Any],
    pace: float | None = None,
) -> "Posterior":
    from panelvol_client.replay import Manner

    return _send(connection, _Files(days, None, ()), settings, Manner(pace=pace))[1]


def _read(paths: list[Path], flags: ReadingFlags) -> _Files:
    """The closes if the files' returns come from those alone, and otherwise the returns."""
    from panelvol.data.observations import Observations
    from panelvol_client.reading import read_closes
    from panelvol_client.reading.findings import grouped

    closes = run_reader(read_closes, paths, flags)
    returns = closes.reading.observations if closes.reading else None
    if not closes.not_plain:
        days = Observations.checked(closes.dates, closes.series, closes.prices, "prices")
        # A series with one close is not left out: the panel has the one before, or gets the next.
        warnings = grouped(each for each in closes.findings if each.kind != "no-returns")
    elif returns is not None:
        days, warnings = returns, closes.warnings
    else:
        raise InvalidInputError(
            f"{closes.not_plain}, so they cannot go on from the panel's; give a file that has the "
            "day before as well, or name the column of plain closes with --column"
        )
    values = closes.reading.values if closes.reading else "prices"
    note(f"Read the {values} of {len(days.series):,} series from {source_of(closes)}.")
    warn(warnings)
    return _Files(days, returns, warnings)


def _send(
    connection: ConnectionFlags, files: _Files, settings: dict[str, Any], manner: "Manner"
) -> tuple["Outcome", "Posterior"]:
    from panelvol_client.client import RemotePanel
    from panelvol_client.replay import Outcome, replay_days

    with connection.route() as route:
        panel = RemotePanel(route).create(**settings)
        with progress("Sending days") as advance:
            outcome = replay_days(route, files.days, manner, advance, files.returns)
        posterior = panel.posterior()
    warnings = [_with_url(warning, route.url) for warning in outcome.warnings]
    if any("look like" in warning for warning in posterior.warnings):
        warnings = [each for each in warnings if not each.startswith("the returns look like")]
    warn(warnings)
    note(_summary(outcome.receipt, manner.replace))
    return Outcome(outcome.receipt, warnings, outcome.failure), posterior


def _with_url(warning: str, url: str) -> str:
    """The service does not know by which URL it is reached, and a pasted command needs it."""
    if url == os.environ.get("PANELVOL_URL", ServiceFlags.url).rstrip("/"):
        return warning
    return re.sub(r" --ratio \S+", lambda found: f"{found[0]} --url {shlex.quote(url)}", warning)


def _summary(receipt: "Receipt", replace: bool) -> str:
    corrected = f" and {receipt.restated_days:,} corrected ones" if replace else ""
    summary = f"Sent {receipt.added_days:,} new days{corrected} to panel {receipt.panel}."
    if receipt.filled_days:
        summary += f" Filled empty cells of {receipt.filled_days:,} known days."
    if receipt.new_series and not (receipt.added_days or receipt.filled_days):
        summary += f" Kept the first closes of {receipt.new_series:,} series."
    return summary
