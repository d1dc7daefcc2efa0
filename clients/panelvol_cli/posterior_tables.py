"""Print a posterior."""

import math
from typing import TYPE_CHECKING

from panelvol.tables.phrases import counted
from panelvol_cli.terminal import print_json, print_table, warn

if TYPE_CHECKING:
    from panelvol.smcmc.posterior import Posterior


def print_posterior(
    posterior: "Posterior", as_json: bool = False, truth: dict[str, float] | None = None
) -> None:
    from panelvol.panel.settings import DEFAULT_MODEL

    warn(posterior.warnings)
    if as_json:
        print_json(posterior.model_dump(mode="json"))
        return
    rows = []
    for name, found in posterior.parameters.items():
        # As many decimals as show two digits of the sd.
        style = f".{max(1 - math.floor(math.log10(found.sd or 1)), 0)}f"
        interval = f"{found.lower:{style}} to {found.upper:{style}}"
        robust = f"{found.robust_lower:{style}} to {found.robust_upper:{style}}"
        true = [f"{truth[name]:g}"] if truth else []
        rows.append([name, *true, f"{found.mean:{style}}", f"{found.sd:{style}}", interval, robust])
    level, checks = f"{100 * posterior.level:g}%", posterior.diagnostics
    title = (
        f"Panel {posterior.panel} at t={posterior.t} ({posterior.date or 'no day yet'}): "
        f"{posterior.series:,} series, {posterior.observations:,} observations\n"
        f"{posterior.merge} merge of {counted(posterior.blocks, 'block')}: "
        f"R-hat {checks.r_hat:.3f}, "
        f"effective sample size {checks.ess:,.0f}"
    )
    if posterior.model != DEFAULT_MODEL:
        title += f"\nModel {posterior.model}"
        if posterior.log_evidence is not None:
            title += f", with a log evidence of {posterior.log_evidence:,.1f}"
    header = [
        "",
        *(["true"] if truth else []),
        "mean",
        "sd",
        f"{level} interval",
        f"robust {level}",
    ]
    print_table(title, header, rows)
