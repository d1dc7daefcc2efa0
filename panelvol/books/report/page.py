"""The report as one HTML page, which loads nothing and prints on two sheets."""

import functools
from importlib.metadata import version

import jinja2

from panelvol.books.numbers import Amounts
from panelvol.books.portfolio.sections import heading
from panelvol.books.presentation import Document, printable
from panelvol.books.report.chart import backtest_chart

# What two printed pages have room for. On a screen, the rest follows them. Every breach prints.
_MOST_ROWS = {"groups": 11, "limits": 6, "stress": 8, "warnings": 5, "factors": 7}


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("panelvol.books.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["sentence"] = _sentence
    return environment.get_template("report.html", globals={"version": version("panelvol")})


def page_of(report: Document) -> str:
    book, amounts = report["portfolio"], Amounts.of(report["portfolio"])
    breached = sum(row["breached"] for row in report["limits"])
    page = _template().render(
        report,
        book=book,
        heading=heading(book),
        most_rows=_MOST_ROWS | {"limits": max(_MOST_ROWS["limits"], breached)},
        amounts=amounts,
        chart=backtest_chart(book["backtest"]["history"], amounts.whole),
    )
    return printable(page)


def _sentence(text: str) -> str:
    """One that starts with a name, or a list of them, keeps that as it is spelled."""
    text = text.replace("`", "")
    first = text.partition(" ")[0]
    start = text[:1].upper() if first.isalpha() and first.islower() else text[:1]
    return start + text[1:] + "." * (not text.endswith((".", "?")))
