"""The dashboard's look, and the marks that the figures are made of."""

import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

# The light colours of the dashboard's style.css.
TEXT, MUTED, LINE, FAINT = "#172033", "#5d687c", "#e2e6ee", "#9aa5b8"
ACCENT, LOSS, CAUTION = "#2457c5", "#c8323c", "#e08a00"
BAND, WASH = "rgba(36, 87, 197, 0.24)", "rgba(36, 87, 197, 0.09)"
PALETTE = (ACCENT, CAUTION, "#14804a", "#8046c9", "#0f8fa3", MUTED)
_SYMBOLS = {"kappa": "κ", "nu": "ν", "lambda": "λ"}
_WARNING_COLUMNS, _WARNING_LINES, _LINE_PIXELS = 110, 8, 16
_FONT = '-apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'


def tint(opacity: float) -> str:
    """Of the accent."""
    return f"{BAND.rpartition(' ')[0]} {opacity})"


def plain(text: str) -> str:
    """Plotly reads text as markup, and a notebook reads $…$ as mathematics."""
    return escape(text, quote=False).replace("$", "&#36;").replace("%{", "%&#123;")


def titles(parameters: Iterable[str]) -> list[str]:
    """The paper's three go by their letters, and any other model's as it spells them."""
    names = list(parameters)
    return list(_SYMBOLS.values()) if names == list(_SYMBOLS) else [plain(name) for name in names]


def day_of(frame: Any) -> str:
    return f"t={frame.attrs['t']} ({frame.attrs['date']})"


def interval(level: float) -> str:
    return f"{100 * level:.10g}% interval"


def canvas(title: str, parts: list[str], *, columns: int = 1, **options: Any) -> go.Figure:
    """A figure with one titled chart for each part, filled in row by row."""
    rows = -(-len(parts) // columns)
    height = 140 + 220 * rows
    figure = make_subplots(
        rows, columns, subplot_titles=parts, vertical_spacing=60 / height, **options
    )
    figure.update_annotations(font={"size": 13, "color": TEXT})
    figure.update_layout(
        template="none",
        title={"text": title, "x": 0.01, "font": {"size": 16, "color": TEXT}},
        font={"family": _FONT, "size": 12, "color": MUTED},
        height=height,
        margin={"l": 16, "r": 16, "t": 80, "b": 24},
        legend={"orientation": "h", "yref": "container", "yanchor": "bottom", "y": 0},
        hoverlabel={"bgcolor": "white", "bordercolor": LINE, "font": {"color": TEXT}},
    )
    axis = {"gridcolor": LINE, "zeroline": False, "automargin": True}
    return figure.update_xaxes(axis).update_yaxes(axis)


def warned(figure: go.Figure, warnings: Sequence[str]) -> go.Figure:
    """A figure is passed on without its table, so it carries the warnings under its title."""
    lines = [
        plain(line)
        for warning in dict.fromkeys(warnings)
        for line in textwrap.wrap(f"Warning: {warning}", _WARNING_COLUMNS)
    ]
    if len(lines) > _WARNING_LINES:
        lines[_WARNING_LINES - 1 :] = ["… the answer's own warnings have the rest"]
    if not lines:
        return figure
    room, layout = _LINE_PIXELS * len(lines), figure.layout
    subtitle = {"text": "<br>".join(lines), "font": {"size": 12, "color": LOSS}}
    return figure.update_layout(
        title={"subtitle": subtitle, "y": 1, "yanchor": "top", "pad": {"t": 28}},
        height=layout.height + room,
        margin_t=layout.margin.t + room,
    )


def over_time(figure: go.Figure, labels: Any) -> go.Figure:
    """Years and other whole numbers get ticks with neither a comma nor a fraction."""
    if labels.dtype.kind != "i" or not len(labels):
        return figure
    step = 1 if labels.max() - labels.min() < 12 else None
    return figure.update_xaxes(tickformat="d", hoverformat="d", dtick=step)


def line(x: Any, y: Any, name: str, colour: str = ACCENT, **options: Any) -> go.Scatter:
    style = {"color": colour, "width": 1.5}
    return go.Scatter(x=x, y=y, name=name, mode="lines", line=style, **options)


def dots(x: Any, y: Any, name: str, colour: str, size: int, **options: Any) -> go.Scatter:
    style = {"color": colour, "size": size}
    return go.Scatter(x=x, y=y, name=name, mode="markers", marker=style, **options)


def band(
    x: Any, lower: Any, upper: Any, name: str, colour: str, **options: Any
) -> list[go.Scatter]:
    edge = {"x": x, "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip", "legendgroup": name}
    return [
        go.Scatter(y=lower, showlegend=False, **edge),
        go.Scatter(y=upper, name=name, fill="tonexty", fillcolor=colour, **edge, **options),
    ]


def outcomes(
    dates: Any, gains: Any, value_at_risk: Any, breach: Any, form: str
) -> list[go.Scatter]:
    """Gains against the value at risk. One far beyond the rest is a triangle at the edge."""
    gains, is_breach = np.asarray(gains), np.asarray(breach)
    reach = 3 * np.nanquantile([*np.abs(gains), *value_at_risk, 0], 0.99)
    shown, traces = np.clip(gains, -reach, reach), []
    symbols = np.select([gains > reach, gains < -reach], ["triangle-up", "triangle-down"], "circle")
    for name, kept, colour, size in [
        ("Gain", ~is_breach, FAINT, 4),
        ("Breach", is_breach, LOSS, 7),
    ]:
        hover = {"customdata": gains[kept], "hovertemplate": f"%{{x}}: %{{customdata:{form}}}"}
        trace = dots(dates[kept], shown[kept], name, colour, size, **hover)
        traces.append(trace.update(marker_symbol=symbols[kept]))
    return [*traces, line(dates, -value_at_risk, "Value at risk", yhoverformat=form)]
