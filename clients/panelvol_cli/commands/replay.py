"""`panelvol replay`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from panelvol_cli.connection import ConnectionFlags
from panelvol_cli.reading import PathsArgument, ReadingFlags, read
from panelvol_cli.report import print_posterior
from panelvol_cli.settings import SettingsFlags
from panelvol_cli.terminal import JsonFlag, note, progress, warn

if TYPE_CHECKING:
    from panelvol.contract.schema import Posterior
    from panelvol.data.observations import Observations

PaceOption = Annotated[
    float | None,
    Option(min=0, metavar="SECONDS", help="Send one day at a time, this many seconds apart."),
]


def replay(
    paths: PathsArgument,
    connection: ConnectionFlags,
    reading: ReadingFlags,
    settings: SettingsFlags,
    replace: Annotated[
        bool, Option("--replace", help="Also send corrections to days that the panel holds.")
    ] = False,
    pace: PaceOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Send price files to a running service and print the posterior.

    Run again, it sends only the days that are new.
    """
    given = settings.given()
    print_posterior(send_days(connection, read(paths, reading), given, replace, pace), as_json)


def send_days(
    connection: ConnectionFlags,
    days: "Observations",
    settings: dict[str, Any],
    replace: bool = False,
    pace: float | None = None,
) -> "Posterior":
    from panelvol_client.client import RemotePanel
    from panelvol_client.replay import carry_out, plan_replay

    with connection.route() as route:
        panel = RemotePanel(route).create(**settings)
        plan = plan_replay(route, days, replace)
        warn(plan.warnings)
        with progress("Sending days") as advance:
            warnings = carry_out(route, plan, pace, advance)
        corrected = f" and {len(plan.corrections):,} corrected ones" if replace else ""
        note(f"Sent {len(plan.new):,} new days{corrected} to panel {route.name}.")
        posterior = panel.posterior()
    if not any("look like" in warning for warning in posterior.warnings):
        warn(warnings[:1])
    return posterior
