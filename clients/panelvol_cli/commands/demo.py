"""`panelvol demo`."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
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
    from panelvol.models.windle_carvalho.simulation import DEMO_MARKET
    from panelvol_service.server import PortInUseError

    market = DEMO_MARKET
    days = read([prices], reading) if prices else market.observe()
    truth = None if prices else {"kappa": market.kappa, "nu": market.nu, "lambda": market.lam}
    note("Starting the service. The first start also compiles the kernels.")
    with until_stopped() as wait, ExitStack() as stack:
        await_risk = (lambda: None) if stop else stack.enter_context(_compiling_risk())
        try:
            url = stack.enter_context(running_service(port=_USUAL_PORT if port is None else port))
        except PortInUseError:
            if port is not None:
                raise
            url = stack.enter_context(running_service())
        if pace:
            await_risk()
            note(f"Watch it at {url}/")
        print_posterior(send_days(ConnectionFlags(url, "demo"), days, {}, pace=pace), truth=truth)
        if stop:
            return
        await_risk()
        print(f"Dashboard: {url}/\nPortfolio: {url}/#view=portfolio\nAPI:       {url}/docs")
        print(f"Try:       curl '{url}/v1/panels/demo/posterior?t={(len(days) + 1) // 2}'")
        print("Ctrl-C stops the service.", flush=True)
        wait()


@contextmanager
def _compiling_risk() -> Iterator[Callable[[], None]]:
    """Fill the cache on another core while the service starts. Yields a function that waits.

    The dashboard opens on the risk model, so its address is shown only once that is ready.
    """
    from panelvol.engine.warming import warm_risk

    def await_it() -> None:
        if compiler.poll() is None:
            note("Compiling the risk model, which happens once.")
        compiler.wait()
        warm_risk()

    code = f"from {warm_risk.__module__} import warm_risk; warm_risk()"
    with subprocess.Popen([sys.executable, "-Pc", code], start_new_session=True) as compiler:
        try:
            yield await_it
        finally:
            compiler.kill()
