"""`panelvol risk` and `panelvol surprises`: the pooled model's answers about single series."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from panelvol.errors import InvalidInputError
from panelvol_cli import risk_tables, table_files, terminal
from panelvol_cli.day_flags import DayFlags
from panelvol_cli.reading import ReadingFlags
from panelvol_cli.source import AlphaFlag, HorizonFlag, SeriesArgument, SortFlag, SourceFlags

if TYPE_CHECKING:
    import pandas as pd

_SERIES_ON_SCREEN, _DAYS_ON_SCREEN = 30, 20


def risk(
    series: SeriesArgument = None,
    *,
    history: Annotated[
        bool, typer.Option("--history", help="Each past day's move beside its forecast.")
    ] = False,
    explain: Annotated[
        bool, typer.Option("--explain", help="The factors behind one series' volatility.")
    ] = False,
    horizon: HorizonFlag = 1,
    alpha: AlphaFlag = 0.01,
    top: Annotated[
        int | None,
        typer.Option(min=1, metavar="COUNT", help="Keep the riskiest, less stale and young ones."),
    ] = None,
    sort: SortFlag = None,
    show_all: terminal.AllFlag = False,
    day: DayFlags,
    out: table_files.OutFlag = None,
    as_json: terminal.JsonFlag = False,
    source: SourceFlags,
    reading: ReadingFlags,
) -> None:
    """Show each series' volatility, value at risk and expected shortfall, by the pooled model."""
    table_files.check_one_output(out, as_json, source.prices)
    _check_choices(series or [], history, explain, is_ranked=bool(top or sort))
    settings: dict[str, Any] = {"horizon": horizon, "t": day.t, "date": day.date}
    with source.open(reading, series) as (panel, warnings):
        if series and explain:
            frame = panel.explain(series[0], **settings)
        elif series and history:
            frame = panel.risk_history(list(dict.fromkeys(series)), alpha=alpha, **settings)
        else:
            frame = panel.risk(series or None, alpha=alpha, **settings)
    frame.attrs["warnings"] = warnings + frame.attrs["warnings"]
    is_brief = terminal.is_brief(show_all)
    if explain:
        name, show = "factors", partial(risk_tables.print_explanation, frame)
    elif history:
        last_days = _DAYS_ON_SCREEN if is_brief else None
        name, show = "days", partial(risk_tables.print_history, frame, last_days)
    else:
        whole, more = frame, None
        if not (series or out or as_json or top or sort == "name"):
            sort = "risk"
            if is_brief and len(whole) > _SERIES_ON_SCREEN:
                top = _SERIES_ON_SCREEN
                more = "--all lists every series, and --out FILE saves them."
        frame = _arranged(whole, top, sort)
        name, show = "risks", partial(risk_tables.print_risks, frame, whole, more)
    table_files.deliver(name, frame, out, as_json, show, states_terms=True)


def _check_choices(series: list[str], history: bool, explain: bool, is_ranked: bool) -> None:
    if history and explain:
        raise InvalidInputError("--history and --explain are different tables; give one of them")
    if explain and len(series) != 1:
        raise InvalidInputError("--explain is for one series, as in `panelvol risk AAPL --explain`")
    if history and not series:
        raise InvalidInputError("--history needs a name, as in `panelvol risk AAPL --history`")
    if is_ranked and (history or explain):
        raise InvalidInputError("--top and --sort rank series; leave them out of this table")


def _arranged(frame: "pd.DataFrame", top: int | None, sort: str | None) -> "pd.DataFrame":
    if top or sort == "risk":
        frame = frame.sort_values("value_at_risk", ascending=False, kind="stable")
        is_current = frame["status"].isin(["ok", "suspect"]).to_numpy()
        frame = frame[is_current][:top] if top else frame.iloc[(~is_current).argsort(kind="stable")]
    return frame.sort_values("series") if sort == "name" else frame


def surprises(
    *,
    top: Annotated[int, typer.Option(min=1, metavar="COUNT", help="How many to list.")] = 20,
    model: Annotated[
        Literal["pooled", "paper"], typer.Option(help="Whose forecast to hold the day against.")
    ] = "pooled",
    alpha: AlphaFlag = 0.01,
    day: DayFlags,
    out: table_files.OutFlag = None,
    as_json: terminal.JsonFlag = False,
    source: SourceFlags,
    reading: ReadingFlags,
) -> None:
    """Show a day's least likely moves, against the forecasts of the day before."""
    table_files.check_one_output(out, as_json, source.prices)
    is_pooled, statuses = model == "pooled", {}
    with source.open(reading) as (panel, warnings):
        frame = panel.surprises(day.t, date=day.date, alpha=alpha, limit=top, model=model)
        if is_pooled and len(frame) and not (out or as_json):
            after = panel.risk(frame["series"], t=frame.attrs["t"])
            statuses = dict(zip(after["series"], after["status"], strict=True))
    frame.attrs["warnings"] = warnings + frame.attrs.get("warnings", [])
    show = partial(risk_tables.print_surprises, frame, statuses, is_pooled)
    table_files.deliver("surprises", frame, out, as_json, show, states_terms=True)
