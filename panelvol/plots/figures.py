"""A panel's answers as plotly figures."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import plotly.graph_objects as go
from scipy.stats import gaussian_kde

from panelvol.plots import style
from panelvol.plots.series_figures import SeriesPlots
from panelvol.plots.style import (
    band,
    canvas,
    day_of,
    dots,
    interval,
    line,
    outcomes,
    over_time,
    plain,
    titles,
    warned,
)

if TYPE_CHECKING:
    import pandas as pd

    from panelvol.smcmc.posterior import Posterior

_SHOWN_POSITIONS = 15
_DENSITIES_ACROSS = 4


class Plots(SeriesPlots):
    """Each method returns a plotly figure, which a notebook shows and `write_html` saves."""

    def risk(self, series: str | Iterable[str], **options: Any) -> go.Figure:
        """Past returns against the value at risk, and annualised volatility, in percent.

        Args:
            series: A name. For several names, only their volatilities are drawn.
            options: `horizon`, `alpha`, `t`, `date` and `limit`, as in `risk_history`.
        """
        history = self._panel.risk_history(series, **options)
        names = list(dict.fromkeys(history.series))
        title = f"{', '.join(map(plain, names[:6]))}{', …' * (len(names) > 6)}"
        parts = ["Annualised volatility, as forecast the day before"]
        if len(names) == 1:
            parts.insert(0, f"Returns against the {_level(history.attrs)} value at risk")
        figure = canvas(f"{title} up to {history.attrs['date']}", parts, shared_xaxes=True)
        if len(names) == 1:
            marks = outcomes(
                history.date, -history.loss, history.value_at_risk, history.breach, ".2%"
            )
            figure.add_traces(marks, 1, 1)
        for name, colour in zip(names, cycle(style.PALETTE)):
            rows, options = history[history.series == name], {"showlegend": len(names) > 1}
            trace = line(rows.date, rows.annualised_volatility, plain(name), colour, **options)
            figure.add_trace(trace, len(parts), 1)
        figure.update_yaxes(rangemode="tozero", row=len(parts))
        return figure.update_yaxes(tickformat=".1~%")

    def portfolio(self, holdings: Mapping[str, float] | pd.Series, **options: Any) -> go.Figure:
        """The largest contributions, and past gains against the value at risk, in money.

        Args:
            holdings: Each name's value, negative for a short position.
            options: `horizon`, `alpha`, `t`, `date` and `skip_unknown`, as in `portfolio`.
        """
        book = self._panel.portfolio(holdings, **options)
        form, past = ",.0f" if book.value_at_risk >= 1000 else ".3~g", book.backtest.history
        title = f"{_level(vars(book))} value at risk after {book.date}: "
        title += f"{book.value_at_risk:{form.replace('~', '')}}"
        breaches = f"{book.backtest.breaches} of {book.backtest.days} days breached"
        parts = [
            "Largest contributions",
            f"Past gains against the one-day value at risk: {breaches}",
        ]
        figure = canvas(title, parts)
        largest = book.positions.loc[
            book.positions.contribution.abs().nlargest(_SHOWN_POSITIONS).index
        ]
        bars = go.Bar(
            x=largest.series.map(plain),
            y=largest.contribution,
            marker_color=np.where(largest.contribution < 0, style.CAUTION, style.ACCENT),
            name="Contribution",
            showlegend=False,
        )
        figure.add_trace(bars, 1, 1).update_xaxes(type="category", row=1)
        figure.add_traces(
            outcomes(past.date, past.gain, past.value_at_risk, past.breach, form), 2, 1
        )
        return figure.update_yaxes(tickformat=form)

    def posterior(
        self, t: int | None = None, *, merge: str | Iterable[str] = "exact", **options: Any
    ) -> go.Figure:
        """Each parameter's posterior density, over its robust interval if that is much the wider.

        Args:
            t: The day. By default, the latest.
            merge: A merge's name, or several to compare.
            options: `date`, `bandwidth` and `block`, as in `draws`.
        """
        merges = [merge] if isinstance(merge, str) else list(merge)
        asked = (self._panel.draws(t, merge=name, **options) for name in merges or ["exact"])
        found = {draws.attrs["merge"] or f"Block {draws.attrs['block']}": draws for draws in asked}
        first = next(iter(found.values()))
        names = first.attrs["parameters"]
        across = min(len(names), _DENSITIES_ACROSS)
        figure = canvas(f"The posterior at {day_of(first)}", titles(names), columns=across)
        for (label, draws), colour in zip(found.items(), cycle(style.PALETTE)):
            for at, name in enumerate(names):
                trace = line(*_density(draws[name]), label, colour, legendgroup=label)
                trace.update(showlegend=not at and len(found) > 1)
                if len(found) == 1:
                    trace.update(fill="tozeroy", fillcolor=style.WASH)
                figure.add_trace(trace, 1 + at // across, 1 + at % across)
        if (merge := first.attrs["merge"]) and first.attrs["t"]:
            bandwidth = options.get("bandwidth")
            _add_robust(
                figure,
                self._panel.posterior(first.attrs["t"], merge=merge, bandwidth=bandwidth),
                across,
            )
        warnings = [each for draws in found.values() for each in draws.attrs["warnings"]]
        return warned(figure.update_yaxes(visible=False), warnings)

    def history(self, t: int | None = None, **options: Any) -> go.Figure:
        """Each parameter's posterior mean over time, with its intervals.

        Args:
            t: The last day. By default, the latest.
            options: `date`, `level` and `points`, as in `history`.
        """
        rows = self._panel.history(t, **options)
        names = rows.attrs["parameters"]
        figure = canvas(f"The posterior up to {day_of(rows)}", titles(names), shared_xaxes=True)
        level = interval(rows.attrs["level"])
        bands = [("robust_", f"Robust {level}", style.WASH), ("", level, style.BAND)]
        if len(rows) and self._panel.posterior(rows.attrs["t"]).quote_robust:
            bands = [
                ("robust_", f"Robust {level}: quote this one", style.BAND),
                ("", "If values were independent, as the model has it", style.WASH),
            ]
        for row, name in enumerate(names, start=1):
            for kind, label, colour in bands:
                lower, upper = rows[f"{name}_{kind}lower"], rows[f"{name}_{kind}upper"]
                figure.add_traces(
                    band(rows.date, lower, upper, label, colour, showlegend=row == 1), row, 1
                )
            figure.add_trace(
                line(rows.date, rows[f"{name}_mean"], "Mean", showlegend=False), row, 1
            )
            # The first days' intervals are so wide that they would flatten the rest.
            if len(later := rows[len(rows) // 20 :]):
                ends = later[f"{name}_robust_lower"].min(), later[f"{name}_robust_upper"].max()
                figure.update_yaxes(range=ends, row=row)
        return warned(over_time(figure, rows.date), rows.attrs.get("warnings", []))

    def blocks(self, t: int | None = None, **options: Any) -> go.Figure:
        """Each block's sub-posterior, against the merged posterior's mean.

        Args:
            t: The end of a kept update. By default, the latest.
            options: `date` and `level`, as in `blocks`.
        """
        rows = self._panel.blocks(t, **options)
        merged = self._panel.posterior(rows.attrs["t"] or None)
        names, whole = merged.parameters, f"{merged.merge.capitalize()} merge"
        figure = canvas(f"The blocks at {day_of(rows)}", titles(names), shared_xaxes=True)
        if "disagrees" not in rows:
            return figure
        for row, name in enumerate(names, start=1):
            for disagrees, some in rows.groupby("disagrees"):
                label, colour = (
                    ("Disagrees", style.CAUTION) if disagrees else ("Block", style.ACCENT)
                )
                mean, lower, upper = (some[f"{name}_{end}"] for end in ("mean", "lower", "upper"))
                bars = {
                    "array": upper - mean,
                    "arrayminus": mean - lower,
                    "width": 0,
                    "thickness": 1,
                }
                trace = dots(some.block, mean, label, colour, 5, error_y=bars, legendgroup=label)
                figure.add_trace(trace.update(showlegend=row == 1), row, 1)
            span, level = [-0.5, len(rows) - 0.5], [names[name].mean] * 2
            figure.add_trace(line(span, level, whole, style.TEXT, showlegend=row == 1), row, 1)
        return warned(figure, rows.attrs["warnings"])

    def chains(self, block: int, t: int | None = None, **options: Any) -> go.Figure:
        """A block's own chains, draw by draw. Healthy ones overlap and wander alike.

        Args:
            block: Its number, as in `blocks`.
            t: The end of a kept update. By default, the latest.
            options: `date`, as in `draws`.
        """
        draws = self._panel.draws(t, block=block, **options)
        names, r_hat = draws.attrs["parameters"], draws.attrs["diagnostics"]["r_hat"]
        title = f"The chains of block {block} at {day_of(draws)}: R-hat {r_hat or np.inf:.3g}"
        figure = canvas(title, titles(names), shared_xaxes=True)
        for (chain, rows), colour in zip(draws.groupby("chain"), cycle(style.PALETTE)):
            label = f"Chain {chain}"
            for row, name in enumerate(names, start=1):
                trace = line(rows["draw"], rows[name], label, colour, legendgroup=label)
                figure.add_trace(trace.update(showlegend=row == 1, line_width=1), row, 1)
        return warned(figure, draws.attrs["warnings"])


def _add_robust(figure: go.Figure, posterior: Posterior, across: int) -> None:
    if not posterior.quote_robust:
        return
    label = f"Robust {interval(posterior.level)}: quote this one"
    for at, each in enumerate(posterior.parameters.values()):
        ends = [each.robust_lower, each.robust_upper]
        trace = line(ends, [0, 0], label, style.TEXT, showlegend=not at, legendgroup=label)
        figure.add_trace(trace.update(line_width=6), 1 + at // across, 1 + at % across)


def _density(draws: pd.Series) -> tuple[Any, Any]:
    """Chains that never moved have no density, and are drawn as a spike."""
    low, high = draws.quantile([0.0005, 0.9995])
    if low == high:
        return [low, low], [0, 1]
    grid = np.linspace(low, high, 200)
    return grid, gaussian_kde(draws)(grid)


def _level(facts: Mapping[Any, Any]) -> str:
    return f"{facts['horizon']}-day {100 * (1 - facts['alpha']):.10g}%"
