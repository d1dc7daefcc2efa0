"""`panelvol reproduce`: the paper's tables and figures."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from panelvol.errors import InvalidInputError
from panelvol_cli import terminal
from panelvol_cli.reading import ReadingFlags, read


def _runs(what: str, reduced: int) -> Any:
    defaults = "40" if reduced == 40 else f"{reduced}, or 40 with --full"
    return typer.Option(metavar="N", min=1, help=f"Runs of {what}.  [default: {defaults}]")


def reproduce(
    reading: ReadingFlags,
    out: Annotated[
        Path,
        typer.Option("--out", "-o", metavar="FOLDER", help="For the report and the finished runs."),
    ] = Path("reproduction"),
    full: Annotated[
        bool, typer.Option("--full", help="Use the paper's size, which takes hours.")
    ] = False,
    prices: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Add the real-data study, on these price files."),
    ] = None,
    runs: Annotated[int | None, _runs("the collapsed kernel in each cell", 40)] = None,
    slow_runs: Annotated[int | None, _runs("the baselines, and gibbs at K=40, J=200", 5)] = None,
    grid_runs: Annotated[int | None, _runs("gibbs in each other cell", 2)] = None,
    retime: Annotated[
        bool, typer.Option("--retime", help="Measure Table 2's wall times again.")
    ] = False,
    markdown: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            exists=True,
            dir_okay=False,
            writable=True,
            help="Also rewrite the table after each <!-- table: NAME --> in this file.",
        ),
    ] = None,
) -> None:
    """Run the paper's experiments, and write an HTML report with its numbers as CSV.

    Finished runs are kept in the folder, so the same command goes on after an interruption.
    """
    from panelvol_paper import plan, sections, store, timing
    from panelvol_paper import writeup as report

    counts: dict[str, Any] = {"runs": runs, "slow_runs": slow_runs, "grid_runs": grid_runs}
    given = {name: count for name, count in counts.items() if count}
    chosen = replace(plan.FULL if full else plan.REDUCED, **given)
    days = read(prices, reading) if prices else None
    kept = store.Store(out / "runs" / chosen.name, terminal.progress)
    try:
        kept.folder.mkdir(parents=True, exist_ok=True)
        terminal.note(f"keeping finished runs in {kept.folder}; run again to resume")
        if retime:
            kept.forget(timing.SERVED)
        found = sections.run_studies(chosen, kept, days)
        print(report.write_report(sections.TITLE, found, out))
    except OSError as error:
        raise InvalidInputError(f"cannot write in {out}: {error}; choose another --out") from error
    if markdown:
        report.refresh_markdown(markdown, found)
