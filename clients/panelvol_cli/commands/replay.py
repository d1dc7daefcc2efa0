"""`panelvol replay`."""

import dataclasses
import os
import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from panelvol.errors import ConflictError, NotFoundError, PanelvolError
from panelvol.tables.phrases import counted
from panelvol_cli.connection import ConnectionFlags, ServiceFlags
from panelvol_cli.last_day import LastDay, LastPeriod
from panelvol_cli.models import declared_by_service
from panelvol_cli.posterior_tables import print_posterior
from panelvol_cli.reading import PathsArgument, ReadingFlags, note_source, run_reader
from panelvol_cli.settings import SettingsFlags
from panelvol_cli.terminal import JsonFlag, note, print_json, progress, warn

if TYPE_CHECKING:
    from panelvol.markets.rules import Rules
    from panelvol.panel.documents import Receipt
    from panelvol.panel.observations import Observations
    from panelvol.smcmc.posterior import Posterior
    from panelvol_client.client import Route
    from panelvol_client.replay import Outcome
    from panelvol_client.writing import Exported

PaceOption = Annotated[
    float | None,
    Option(min=0, metavar="SECONDS", help="Send one day at a time, this many seconds apart."),
]


# A replay that brings no more days than this to a panel that had some is a nightly one.
_NIGHTLY_DAYS = 5


class _Files(NamedTuple):
    days: "Observations"
    returns: "Observations | None" = None
    warnings: tuple[str, ...] = ()
    exported: "Exported | None" = None


def replay(
    paths: PathsArgument,
    connection: ConnectionFlags,
    reading: ReadingFlags,
    settings: SettingsFlags,
    replace: Annotated[
        bool, Option("--replace", help="Also send corrections to days that the panel holds.")
    ] = False,
    force: Annotated[
        bool, Option("--force", help="Take a date that looks mistyped, or a day in other units.")
    ] = False,
    adjusted: Annotated[
        bool | None,
        Option(
            "--adjusted/--raw",
            help="Whether the closes are adjusted for the splits on record.  [default: raw, unless "
            "they show otherwise]",
        ),
    ] = None,
    pace: PaceOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Send files of prices or other values to a running service, and print the posterior.

    A file may hold a whole history, or only today's closes. New days are added and empty cells are
    filled, so it is safe to run again. It fails if the file's latest day is not in the panel after.
    """
    from panelvol.markets.rules import Rules
    from panelvol_client.writing import exported_in

    given = settings.given()
    exported = exported_in(paths[0]) if len(paths) == 1 and paths[0].is_file() else None
    model = settings.model or (exported.settings.get("model") if exported else None)
    declared = declared_by_service(connection, model)
    files = (
        _Files(declared.read(paths, reading))
        if declared.is_plain
        else _read(paths, reading, adjusted)
    )
    files = files._replace(exported=exported)
    # The panel would doubt again what the reader was told to trust, or an earlier panel took.
    force |= files.days.kind == "values" and (reading.trust_values or exported is not None)
    flags = {"replace": replace, "fill": not replace, "force": force}
    rules = Rules.parse(flags | {"max_gap": reading.max_gap, "adjusted": adjusted})
    with connection.route() as route:
        outcome, posterior = _send(route, files, given, rules, pace)
        day = _last_day(route, outcome)
    warnings = [*files.warnings, *outcome.warnings, *posterior.warnings]
    if as_json:
        warn(posterior.warnings)
        found = {"warnings": [*filter(None, [*warnings, outcome.failure])]}
        print_json(posterior.model_dump(mode="json") | found | (day.document() if day else {}))
    else:
        print_posterior(posterior)
        if day:
            day.show(len(warnings))
    if outcome.failure:
        raise ConflictError(outcome.failure)


def send_days(
    connection: ConnectionFlags,
    days: "Observations",
    settings: dict[str, Any],
    pace: float | None = None,
) -> "Posterior":
    from panelvol.markets.rules import Rules

    with connection.route() as route:
        return _send(route, _Files(days), settings, Rules(fill=True), pace)[1]


def _read(paths: list[Path], flags: ReadingFlags, adjusted: bool | None) -> _Files:
    """The closes, with all that the files state of their returns; or else what the files hold."""
    from panelvol_readers.findings import grouped
    from panelvol_readers.panels.reader import read_closes

    closes = run_reader(read_closes, paths, flags)
    sent, kinds = closes.reading, {finding.kind for finding in closes.findings}
    if sent and (closes.values != "prices" or "dropped-jump" in kinds):
        warnings = closes.warnings
    else:
        # A series with one close is not left out: the panel has the one before, or gets the next.
        sent, warnings = closes, grouped(f for f in closes.findings if f.kind != "no-returns")
    note_source(sent)
    warn(warnings)
    days = closes.traded if sent is closes and not adjusted else sent.observations
    return _Files(days, closes.reading.observations if closes.reading else None, warnings)


def _send(
    route: "Route", files: _Files, settings: dict[str, Any], rules: "Rules", pace: float | None
) -> tuple["Outcome", "Posterior"]:
    from panelvol.panel.observations import row_name
    from panelvol_client.client import RemotePanel
    from panelvol_client.replay import replay_days, restore

    panel = RemotePanel(route)
    if files.exported and "model" not in settings:
        try:
            panel.info()
        except NotFoundError:
            settings = files.exported.settings | settings
    panel.create(**settings)
    with progress("Sending") as advance:
        outcome = replay_days(route, files.days, rules, advance, files.returns, pace)
    warnings = [_with_url(warning, route.url) for warning in outcome.warnings]
    if files.exported:
        warnings += restore(route, files.exported.closes, outcome.receipt)
    posterior = panel.posterior()
    if any("look like" in warning for warning in posterior.warnings):
        warnings = [each for each in warnings if not each.startswith("the returns look like")]
    warn(warnings)
    note(_summary(outcome.receipt, rules.replace, row_name(files.days.kind)))
    return dataclasses.replace(outcome, warnings=warnings), posterior


def _last_day(route: "Route", outcome: "Outcome") -> LastDay | LastPeriod | None:
    from panelvol_client.client import RemotePanel

    panel, receipt = RemotePanel(route), outcome.receipt
    if outcome.failure or not outcome.is_latest or receipt.added_days > _NIGHTLY_DAYS:
        return None
    try:
        info = panel.info()
        if info.kind == "values" and info.days > receipt.added_days:
            return LastPeriod.of(panel)
        has_past = info.kind == "returns" and info.days > receipt.added_days
        return LastDay.of(panel, info.last_date) if has_past and info.last_date else None
    except PanelvolError as error:
        # The day is in the panel, which is all that the exit status speaks of.
        note(f"The day's surprises are not shown: {error}")
        return None


def _with_url(warning: str, url: str) -> str:
    """The service does not know by which URL it is reached, and a pasted command needs it."""
    if url == os.environ.get("PANELVOL_URL", ServiceFlags.url).rstrip("/"):
        return warning
    return re.sub(r" --ratio \S+", lambda found: f"{found[0]} --url {shlex.quote(url)}", warning)


def _summary(receipt: "Receipt", replace: bool, unit: str) -> str:
    corrected = f" and {counted(receipt.restated_days, 'corrected one')}" if replace else ""
    added = counted(receipt.added_days, f"new {unit}")
    summary = f"Sent {added}{corrected} to panel {receipt.panel}."
    if receipt.filled_days:
        summary += f" Filled empty cells of {counted(receipt.filled_days, f'known {unit}')}."
    if unit == "day" and receipt.new_series and not (receipt.added_days or receipt.filled_days):
        summary += f" Kept the first closes of {receipt.new_series:,} series."
    return summary
