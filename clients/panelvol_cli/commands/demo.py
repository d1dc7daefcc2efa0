"""`panelvol demo`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from panelvol_cli.commands.replay import PaceOption, send_days
from panelvol_cli.connection import ConnectionFlags
from panelvol_cli.reading import ReadingFlags, read
from panelvol_cli.report import print_posterior
from panelvol_cli.stopping import until_stopped
from panelvol_cli.terminal import note
from panelvol_service.private import running_service

_USUAL_PORT = 8000


def demo(
    reading: ReadingFlags,
    stop: Annotated[bool, Option("--exit", help="Stop once the posterior is printed.")] = False,
    prices: Annotated[
        Path | None, Option(help="Replay this in place of a simulated market.")
    ] = None,
    port: Annotated[
        int | None, Option(envvar="PANELVOL_PORT", help="[default: 8000, or else a free one]")
    ] = None,
    pace: PaceOption = None,
) -> None:
    """Start the service, replay a simulated market into it, and keep serving.

    Its data is removed when it stops.
    """
    from panelvol.engine.warming import warm_risk
    from panelvol.smcmc.simulation import DEMO_MARKET
    from panelvol_service.server import PortInUseError

    market = DEMO_MARKET
    days = read([prices], reading) if prices else market.observe()
    truth = None if prices else {"kappa": market.kappa, "nu": market.nu, "lambda": market.lam}
    note("Starting the service. The first start also compiles the kernels.")
    with until_stopped() as wait, ExitStack() as stack:
        try:
            url = stack.enter_context(running_service(port=_USUAL_PORT if port is None else port))
        except PortInUseError:
            if port is not None:
                raise
            url = stack.enter_context(running_service())
        if pace:
            note(f"Watch it at {url}/")
        print_posterior(send_days(ConnectionFlags(url, "demo"), days, {}, pace=pace), truth=truth)
        if stop:
            return
        print(f"Dashboard: {url}/\nPortfolio: {url}/#view=portfolio\nAPI:       {url}/docs")
        print(f"Try:       curl '{url}/v1/panels/demo/posterior?t={(len(days) + 1) // 2}'")
        print("Ctrl-C stops the service.", flush=True)
        # Now, while the user opens a browser, it delays neither the posterior nor `--exit`.
        warm_risk()
        wait()
