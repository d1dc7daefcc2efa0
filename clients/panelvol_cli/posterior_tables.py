"""Print a posterior."""

import math
import textwrap
from typing import TYPE_CHECKING

from panelvol.tables.phrases import counted
from panelvol_cli.table_files import as_table
from panelvol_cli.terminal import print_json, print_table, warn

if TYPE_CHECKING:
    import pandas as pd

    from panelvol.smcmc.posterior import Posterior


def print_posterior(
    posterior: "Posterior", as_json: bool = False, truth: dict[str, float] | None = None
) -> None:
    from panelvol.panel.settings import DEFAULT_MODEL
    from panelvol.smcmc.posterior import ROBUST_ADVICE

    warn(posterior.warnings)
    if as_json:
        print_json(posterior.model_dump(mode="json"))
        return
    # Of the sd, the interval and the robust interval.
    rows, order = [], (2, 0, 1) if posterior.quote_robust else (0, 1, 2)
    for name, found in posterior.parameters.items():
        # As many decimals as show two digits of the sd.
        style = f".{max(1 - math.floor(math.log10(found.sd or 1)), 0)}f"
        interval = f"{found.lower:{style}} to {found.upper:{style}}"
        robust = f"{found.robust_lower:{style}} to {found.robust_upper:{style}}"
        true = [f"{truth[name]:g}"] if truth else []
        spreads = f"{found.sd:{style}}", interval, robust
        rows.append([name, *true, f"{found.mean:{style}}", *(spreads[at] for at in order)])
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
    spreads = "sd", f"{level} interval", f"robust {level}"
    header = ["", *(["true"] if truth else []), "mean", *(spreads[at] for at in order)]
    print_table(title, header, rows)
    if posterior.quote_robust:
        print(textwrap.fill(ROBUST_ADVICE, 100), end="\n\n", flush=True)


def print_frame(what: str, frame: "pd.DataFrame") -> None:
    """An answer's table, under a title that says whose it is."""
    facts, columns = frame.attrs, as_table(what, frame).columns.values()
    print_table(
        f"Panel {facts['panel']}: {what} at t={facts['t']} ({facts['date'] or 'no day yet'})",
        list(frame.columns),
        ([_cell(value) for value in row] for row in zip(*columns, strict=True)),
    )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.5g}"
    return "" if value is None else str(value)
