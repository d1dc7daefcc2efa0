"""What a model says of its series, as plotly figures."""

from typing import Any

import numpy as np
import plotly.graph_objects as go
from scipy.stats import binom

from panelvol.plots import style
from panelvol.plots.style import (
    band,
    canvas,
    day_of,
    dots,
    interval,
    line,
    over_time,
    plain,
    warned,
)

# With more series than this, their names and a bar for each would only blur.
_NAMED_EFFECTS = 60
_PIT_BINS, _FEWEST_IN_A_BIN = 20, 15
_FAN_OPACITIES = 0.13, 0.22, 0.34
_FAN_LEVELS, _FEWEST_PAST, _PAST_PER_STEP = (0.5, 0.8), 40, 6


class SeriesPlots:
    def __init__(self, panel: Any) -> None:
        """`panel` is a fit or a served panel."""
        self._panel = panel

    def effects(self, t: int | None = None, **options: Any) -> go.Figure:
        """Each series' own parameters, from the least to the greatest, with their intervals.

        Args:
            t: The period. By default, the latest.
            options: `date` and `level`, as in `effects`.
        """
        rows = self._panel.effects(t, **options)
        names, level = list(dict.fromkeys(rows.parameter)), interval(rows.attrs["level"])
        title = f"Each series' own parameters at {day_of(rows)}, with their {level}s"
        figure = canvas(title, [plain(name) for name in names] or [""])
        for row, name in enumerate(names, start=1):
            some = rows[rows.parameter == name].sort_values("mean", kind="stable")
            ranks, labels = np.arange(1, len(some) + 1), some.series.map(plain)
            mean = dots(ranks, some["mean"], "Mean", style.ACCENT, 5, text=labels, showlegend=False)
            if len(some) <= _NAMED_EFFECTS:
                ends = {"array": some.upper - some["mean"], "arrayminus": some["mean"] - some.lower}
                mean.update(error_y=ends | {"width": 0, "thickness": 1})
                figure.update_xaxes(tickvals=ranks, ticktext=labels, showgrid=False, row=row)
            else:
                edges = band(ranks, some.lower, some.upper, level, style.BAND, showlegend=False)
                figure.add_traces(edges, row, 1)
                figure.update_xaxes(title="Series, in order", row=len(names))
                mean.update(marker_size=3)
            figure.add_trace(mean, row, 1)
        return warned(figure, rows.attrs["warnings"])

    def predict(
        self,
        series: str,
        horizon: int = 10,
        inputs: Any = None,
        level: float = 0.95,
        **options: Any,
    ) -> go.Figure:
        """A fan chart: a series' latest values, and then its forecast's median and intervals.

        Args:
            series: A name.
            horizon, inputs, level: As in `predict`. Narrower intervals are drawn inside.
            options: `t`, `date`, `paths` and `seed`, as in `predict`.
        """
        levels = [level, *(each for each in _FAN_LEVELS[::-1] if each < level)]
        fans = [self._panel.predict(horizon, inputs, it, series=series, **options) for it in levels]
        # The values beside it are those of the first observed column.
        fans = [each[:horizon] for each in fans]
        ahead, periods = fans[0], max(_FEWEST_PAST, _PAST_PER_STEP * horizon)
        past = self._panel.residuals(series, t=ahead.attrs["t"], periods=periods, pit=False)
        figure = canvas(f"{plain(series)}: the forecast after {day_of(ahead)}", [""])
        for each, share, opacity in zip(fans, levels, _FAN_OPACITIES, strict=False):
            label, colour = interval(share), style.tint(opacity)
            if horizon > 1:
                figure.add_traces(band(each.time, each.lower, each.upper, label, colour))
            else:
                trace = line([*each.time] * 2, [*each.lower, *each.upper], label, colour)
                figure.add_trace(trace.update(line_width=14))
        values = line(past.time, past.value, "Value", style.TEXT)
        for trace in values, line(ahead.time, ahead["median"], "Median"):
            figure.add_trace(trace.update(mode="lines+markers", marker_size=4))
        labels = np.append(past.time, ahead.time) if len(past) else ahead.time
        return warned(over_time(figure, labels), ahead.attrs["warnings"])

    def residuals(self, series: Any = None, **options: Any) -> go.Figure:
        """A histogram of the PIT, which is flat if the model is right.

        A U says that its forecasts are too narrow, a hump too wide, and a slope biased.

        Args:
            series: A name, or several. The default is all.
            options: `t`, `date`, `periods`, `sample` and `seed`, as in `residuals`.
        """
        rows = self._panel.residuals(series, **options)
        pits = rows.pit.dropna()
        bins = int(np.clip(len(pits) // _FEWEST_IN_A_BIN, 5, _PIT_BINS))
        counts, edges = np.histogram(pits, bins, (0, 1))
        part = "Where each value fell in its forecast from the period before"
        figure = canvas(f"The PIT of {len(pits):,} values up to {day_of(rows)}", [part])
        middles = (edges[1:] + edges[:-1]) / 2
        bars = go.Bar(x=middles, y=counts, name="Values", marker_color=style.FAINT)
        low, high = binom.interval(0.95, len(pits), 1 / bins)
        label = "95% of bars, if the model is right"
        figure.add_traces([bars, *band([0, 1], [low] * 2, [high] * 2, label, style.BAND)])
        return warned(figure.update_layout(bargap=0.05), rows.attrs["warnings"])

    def states(self, series: str, **options: Any) -> go.Figure:
        """A series' values, above the mean and interval of each part of its state.

        Args:
            series: A name.
            options: `smoothed`, `t`, `date`, `level` and `limit`, as in `states`.
        """
        rows = self._panel.states(series, **options)
        given = "all the values" if rows.attrs["smoothed"] else "the values up to each period"
        named = {f"{name}_": plain(name) for name in rows.attrs["described"]} or {"": "The state"}
        parts = ["Values", *(f"{name}, given {given}" for name in named.values())]
        figure = canvas(f"{plain(series)} up to {day_of(rows)}", parts, shared_xaxes=True)
        figure.add_trace(dots(rows.date, rows.value, "Value", style.FAINT, 4), 1, 1)
        for row, prefix in enumerate(named, start=2):
            mean, lower, upper = (rows[prefix + field] for field in ("mean", "lower", "upper"))
            level, shown = interval(rows.attrs["level"]), {"showlegend": row == 2}
            figure.add_traces(band(rows.date, lower, upper, level, style.BAND, **shown), row, 1)
            figure.add_trace(line(rows.date, mean, "Mean", showlegend=row == 2), row, 1)
        return warned(over_time(figure, rows.date), rows.attrs["warnings"])
