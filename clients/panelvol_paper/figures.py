"""The paper's figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots
from scipy.stats import gaussian_kde

from panelvol.numerics.arrays import Floats
from panelvol.panel.observations import Observations
from panelvol.plots.style import band
from panelvol_paper.posteriors import EXACT, Answer
from panelvol_paper.tables import SYMBOLS

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_GREY, _FAINT = "rgba(120, 120, 120, 0.25)", "rgba(0, 114, 178, 0.45)"
_SERIES_SHOWN, _BLOCKS_SHOWN, _POINTS = 40, 15, 160


def _styled(figure: go.Figure, height: int) -> go.Figure:
    return figure.update_layout(
        template="simple_white",
        height=height,
        margin={"l": 60, "r": 20, "t": 30, "b": 45},
        legend={"orientation": "h", "y": 1.02, "yanchor": "bottom"},
    )


def _line(
    x: Any, y: Floats, colour: str, width: float = 1.5, dash: str = "solid", **more: Any
) -> Any:
    line = {"color": colour, "width": width, "dash": dash}
    return go.Scatter(x=x, y=y.astype(np.float32), mode="lines", line=line, **more)


def simulated_panel(days: Observations) -> go.Figure:
    logs, t = np.log(days.values), np.arange(1, len(days) + 1)
    name = f"range of all {len(days.series):,} series"
    figure = go.Figure(band(t, logs.min(axis=1), logs.max(axis=1), name, _GREY))
    for i, series in enumerate(logs.T[:_SERIES_SHOWN]):
        figure.add_trace(_line(t, series, _COLOURS[i % len(_COLOURS)], 0.5, showlegend=False))
    return _styled(figure.update_layout(xaxis_title="t", yaxis_title="log y"), 380)


def return_bands(panels: dict[str, Observations]) -> go.Figure:
    """The mean, and the 5% and 90% quantiles that the paper draws."""
    figure = make_subplots(len(panels), 1, shared_xaxes=True, shared_yaxes="all")
    for row, (label, days) in enumerate(panels.items(), start=1):
        quoted = days.select(np.flatnonzero(~np.isnan(days.values).all(axis=1)))
        low, high = np.nanquantile(quoted.values, [0.05, 0.9], axis=1)
        mean, dates, first = np.nanmean(quoted.values, axis=1), quoted.dates.astype(str), row == 1
        traces = band(dates, low, high, "5% to 90% quantiles", _GREY, showlegend=first)
        traces.append(_line(dates, mean, _COLOURS[0], 1, name="mean", showlegend=first))
        figure.add_traces(traces, rows=row, cols=1)
        figure.update_yaxes(title=f"{label} ({len(days.series):,})", row=row, col=1)
    return _styled(figure, 440)


def _densities(samples: Floats, grid: Floats) -> Floats:
    return np.array([gaussian_kde(s)(grid) if s.std() > 1e-12 else 0 * grid for s in samples])


def _grid(draws: Floats) -> Floats:
    low, high = np.quantile(draws, [0.001, 0.999])
    return np.linspace(low - (high - low) / 6, high + (high - low) / 6, _POINTS)


def merged_densities(answers: Sequence[Answer], truth: Floats | None = None) -> go.Figure:
    """Answers that use the whole panel's likelihood are dashed or dotted."""
    figure = make_subplots(1, 3, horizontal_spacing=0.06)
    colours = iter(_COLOURS * len(answers))
    for answer in answers:
        name = f"{answer.method}, t = {answer.t}{'' if answer.converged else ' (not converged)'}"
        dash = "dash" if answer.method == EXACT else "solid" if "kde" in answer.method else "dot"
        colour = "black" if answer.method == EXACT else next(colours)
        for i, draws in enumerate(answer.draws.T):
            grid = _grid(draws)
            named = {"name": name, "legendgroup": name, "showlegend": i == 0}
            density = _densities(draws[np.newaxis], grid)[0]
            figure.add_trace(_line(grid, density, colour, 1.8, dash, **named), row=1, col=i + 1)
    for i, symbol in enumerate(SYMBOLS.values()):
        figure.update_xaxes(title=symbol, row=1, col=i + 1)
        if truth is not None:
            figure.add_vline(
                truth[i], line={"color": "grey", "width": 1}, opacity=1, row=1, col=i + 1
            )
    return _styled(figure.update_yaxes(title="density", row=1, col=1), 380)


def block_densities(by_day: dict[int, Floats]) -> go.Figure:
    """Some blocks' densities, over the envelope of them all."""
    titles = [f"t = {t}" for t in by_day]
    figure = make_subplots(3, len(by_day), column_titles=titles, vertical_spacing=0.09)
    for i, symbol in enumerate(SYMBOLS.values()):
        # Blocks with hardly any data would stretch the axis.
        ends = np.quantile(next(iter(by_day.values()))[..., i], [0.01, 0.99], axis=1)
        grid = _grid(np.array([np.quantile(ends[0], 0.05), np.quantile(ends[1], 0.95)]))
        for column, draws in enumerate(by_day.values(), start=1):
            curves = _densities(draws[..., i], grid)
            shown = curves[:: -(-len(curves) // _BLOCKS_SHOWN)]
            traces = band(grid, 0 * grid, curves.max(axis=0), "all blocks", _GREY)
            traces += [_line(grid, curve, _FAINT, 1) for curve in shown]
            figure.add_traces(traces, rows=i + 1, cols=column)
        figure.update_yaxes(title=f"density of {symbol}", row=i + 1, col=1)
    return _styled(figure.update_layout(showlegend=False), 600)
