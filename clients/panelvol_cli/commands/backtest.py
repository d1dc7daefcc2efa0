"""`panelvol backtest`: out-of-sample scores."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import typer

from panelvol_cli import table_files, terminal
from panelvol_cli.backtest_tables import print_report
from panelvol_cli.reading import PathsArgument, ReadingFlags, read

# GARCH takes about a minute for this many series on a short history.
_MANY_SERIES = 1000


@dataclass(frozen=True)
class PlanFlags:
    train_days: Annotated[
        int, typer.Option(metavar="DAYS", help="Days that are learnt from before any is scored.")
    ] = 100
    test_days: Annotated[
        int | None,
        typer.Option(
            metavar="DAYS",
            help="Score only the last days, and train on those just before them.  "
            "[default: all after the training days]",
        ),
    ] = None
    sample: Annotated[
        int | None, typer.Option(metavar="COUNT", help="Use this many series, chosen at random.")
    ] = None
    garch: Annotated[bool, typer.Option(help="Compare with GARCH-t and GJR-t, the slow part.")] = (
        True
    )
    warmup: Annotated[
        int, typer.Option(metavar="COUNT", help="A series' first returns, which are not scored.")
    ] = 40
    seed: Annotated[int, typer.Option(help="Seeds the sample and the posterior draws.")] = 0
    horizon: Annotated[
        list[int] | None,
        typer.Option(
            metavar="DAYS",
            help="Score this horizon beside one day. May be repeated.  [default: 5, 21 and 63]",
        ),
    ] = None


def backtest(
    paths: PathsArgument,
    plan: PlanFlags,
    reading: ReadingFlags,
    out: Annotated[Path | None, table_files.out_option("each day's scores")] = None,
    as_json: terminal.JsonFlag = False,
) -> None:
    """Score both models' forecasts out of sample, beside EWMA, GARCH-t and GJR-t.

    Each day is forecast, scored, then learnt from. Every model is scored on the same returns, and
    none scores or learns from a zero return.
    """
    import orjson

    from panelvol.engine import backtest as run
    from panelvol.risk.backtest.design import Design

    table_files.check_one_output(out, as_json)
    checked = Design.parse(asdict(plan))
    days = read(paths, reading)
    if plan.garch and min(len(days.series), plan.sample or 2**31) > _MANY_SERIES:
        terminal.note("GARCH is fitted to each series, which is slow; see --sample and --no-garch")
    with _staged_progress() as advance:
        result = run.backtest(days, checked, advance)
    result.report.warnings += _look_ahead_warnings(reading)
    terminal.warn(result.report.warnings)
    if out:
        table_files.write_table(result.daily.to_frame(), out)
    if as_json:
        terminal.print_json(orjson.loads(result.report.model_dump_json()))
    elif out != table_files.STANDARD_OUTPUT:
        print_report(result.report)


def _look_ahead_warnings(reading: ReadingFlags) -> list[str]:
    warnings = []
    if reading.min_traded:
        warnings.append(
            "--min-traded looks ahead: it keeps the series that turn out to trade through the test "
            "days, which nobody could have known; leave it out for a fair test"
        )
    if reading.drop_jumps:
        warnings.append(
            "--drop-jumps looks ahead: it judges a move by the days after it, and may drop real "
            "crashes, which flatters every model; leave it out for a fair test"
        )
    return warnings


@contextmanager
def _staged_progress() -> Iterator[Callable[[str, int, int], None]]:
    """One bar at a time, replaced when the stage changes."""
    bars: dict[str, Callable[[int, int], None]] = {}
    with ExitStack() as shown:

        def advance(stage: str, done: int, total: int) -> None:
            if stage not in bars:
                shown.close()
                bars[stage] = shown.enter_context(terminal.progress(stage))
            bars[stage](done, total)

        yield advance
