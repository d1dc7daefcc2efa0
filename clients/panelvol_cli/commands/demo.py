"""`panelvol demo`."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from panelvol_cli.commands.replay import PaceOption, send_days
from panelvol_cli.connection import ConnectionFlags
from panelvol_cli.models import ModelFlag, declared_here, local_settings
from panelvol_cli.posterior_tables import print_posterior
from panelvol_cli.reading import ReadingFlags
from panelvol_cli.stopping import until_stopped
from panelvol_cli.terminal import note
from panelvol_service.private import running_service

if TYPE_CHECKING:
    from panelvol.panel.observations import Observations
    from panelvol.panel.settings import PanelSettings

_USUAL_PORT = 8000
# Of a simulated panel. A filter written in Python takes longer than the paper's compiled sums.
_SERIES, _DAYS = 120, 300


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
    model: ModelFlag = None,
) -> None:
    """Start the service, replay a simulated market into it, and keep serving.

    Its data is removed when it stops.
    """
    from panelvol.models.loading import is_reference
    from panelvol_service.server import PortInUseError

    settings = local_settings({"model": model} if model else {})
    declared, loaded = declared_here(settings), [model] if is_reference(model or "") else []
    days, truth = (declared.read([prices], reading), None) if prices else _simulated(settings)
    note("Starting the service. The first start also compiles the kernels.")
    with until_stopped() as wait, ExitStack() as stack:
        shows_risk = declared.kind == "returns" and not stop
        await_risk = stack.enter_context(_compiling_risk()) if shows_risk else lambda: None
        try:
            url = stack.enter_context(
                running_service(port=_USUAL_PORT if port is None else port, model=loaded)
            )
        except PortInUseError:
            if port is not None:
                raise
            url = stack.enter_context(running_service(model=loaded))
        if pace:
            await_risk()
            note(f"Watch it at {url}/")
        print_posterior(
            send_days(ConnectionFlags(url, "demo"), days, {"model": settings.model}, pace=pace),
            truth=truth,
        )
        if stop:
            return
        await_risk()
        portfolio = f"Portfolio: {url}/#view=portfolio\n" * shows_risk
        print(f"Dashboard: {url}/\n{portfolio}API:       {url}/docs")
        print(f"Try:       curl '{url}/v1/panels/demo/posterior?t={(len(days) + 1) // 2}'")
        print("Ctrl-C stops the service.", flush=True)
        wait()


def _simulated(settings: "PanelSettings") -> tuple["Observations", dict[str, float]]:
    """A panel, and its true parameters."""
    import numpy as np

    from panelvol.models.simulation import simulate
    from panelvol.models.windle_carvalho.simulation import DEMO_MARKET as market
    from panelvol.panel.observations import Observations
    from panelvol.panel.settings import DEFAULT_MODEL
    from panelvol.smcmc.registry import inference_for

    if settings.model == DEFAULT_MODEL:
        return market.observe(), {"kappa": market.kappa, "nu": market.nu, "lambda": market.lam}
    inference = inference_for(settings)
    medians = np.median(inference.parameters.to_natural(inference.parameters.sample), axis=0)
    truth = {
        name: float(f"{median:.3g}")
        for name, median in zip(inference.parameters.names, medians, strict=True)
    }
    frame = simulate(_SERIES, _DAYS, model=settings.model, parameters=truth)
    return Observations.from_frame(frame, inference.kinds[0]), truth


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
