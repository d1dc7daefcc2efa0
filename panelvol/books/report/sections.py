"""How the morning report is shown: the sections of `portfolio` and `stress`, and its limits."""

from dataclasses import replace

from panelvol.books.numbers import Amounts, percent
from panelvol.books.portfolio.sections import BookSections, coverage_text, low_coverage
from panelvol.books.presentation import Document, Row, Section, words
from panelvol.books.stress.sections import stress_section
from panelvol.tables.phrases import counted

_POSITIONS, _TRADES = 10, 5


def report_sections(report: Document) -> list[Section]:
    book = report["portfolio"]
    figures, *sections = BookSections(book).all(_POSITIONS)
    trades = sorted(report["trades"].items(), key=lambda trade: -abs(trade[1]))[:_TRADES]
    tried = ", ".join(f"{name} {Amounts.of(book).money(x, '+')}" for name, x in trades)
    sections = [replace(s, note=tried) if s.name == "after-trades" else s for s in sections]
    last_wide = max(at for at, section in enumerate(sections) if section.is_wide)
    sections.insert(last_wide + 1, stress_section(report["stress"]))
    return [figures, *([_limits(report["limits"], book)] if report["limits"] else []), *sections]


def _limits(limits: list[Document], book: Document) -> Section:
    """The breaches come first."""
    rows = (
        Row.of(
            row["label"],
            row["value_text"],
            row["limit_text"],
            "" if row["used"] is None else percent(row["used"], 0),
            words(row["unchecked"] or "BREACHED" * row["breached"], ""),
            tone="breach" * row["breached"],
        )
        for row in sorted(limits, key=lambda row: not row["breached"])
    )
    title, tone = "No limit breached", "amber" if low_coverage(book) else "green"
    if failed := [row for row in limits if row["breached"]]:
        ways = " or ".join(sorted({"unchecked" if x["unchecked"] else "breached" for x in failed}))
        title, tone = f"{len(failed)} of {counted(len(limits), 'limit')} {ways}", "red"
    title += f" on {coverage_text(book)} coverage" * bool(low_coverage(book))
    section = Section.of(
        "limits", title, ["Figure", "Now", "Limit", "Used", words("")], rows, tone=tone
    )
    return replace(section, is_wide=True)
