"""The morning report: its question, and the answer that `report` returns."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar, cast

import orjson
from pydantic import ConfigDict, Field

from panelvol.books.arguments import BookQuery
from panelvol.books.portfolio.answer import Portfolio
from panelvol.books.portfolio.query import PortfolioQuery
from panelvol.books.portfolio.sections import heading
from panelvol.books.presentation import Document, Section, as_parts
from panelvol.books.report.limits import parse_limits
from panelvol.books.report.sections import report_sections
from panelvol.books.stress.query import StressQuery
from panelvol.books.stress.sections import as_document
from panelvol.errors import InvalidInputError, NotFoundError
from panelvol.panel.queries import Query
from panelvol.risk.queries import RiskQuery
from panelvol.tables.display import Parts, Shown, warning_lines
from panelvol.tables.table import to_json

if TYPE_CHECKING:
    import pandas as pd

SUFFIXES = (".html", ".htm", ".xlsx")
_Query = TypeVar("_Query", bound=BookQuery)
_Bounds = str | float | Annotated[list[str | float], Field(max_length=20)]
_Remarks = Annotated[list[Annotated[str, Field(max_length=5000)]], Field(max_length=200)]


class ReportQuery(StressQuery, PortfolioQuery):
    """A book's morning report: `portfolio`, `stress` and a check of `limits`, on one day.

    `Accept` chooses a page (the default), a workbook or JSON. A breach is in the report, and is
    no error.
    """

    route = "report"
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"holdings": {"A": 6e5}, "limits": {"value_at_risk": "2%"}}]
        }
    )

    standard: bool = Field(True, description="Give the default scenarios after these.")
    limits: dict[Annotated[str, Field(max_length=300)], _Bounds] = Field(
        {}, max_length=100, description='A bound or a list by figure: {"value_at_risk": "2%"}.'
    )
    title: str | None = Field(None, max_length=300, description="The book's name.")
    notes: _Remarks = Field([], description="How the holdings were read, to print at the foot.")
    warnings: _Remarks = Field([], description="Doubts of the holdings, to print with its own.")

    def part(self, kind: type[_Query], **changed: Any) -> _Query:
        given = {name: getattr(self, name) for name in kind.model_fields}
        return cast(_Query, kind.model_construct(**given | changed))


@dataclass(frozen=True, eq=False, repr=False)
class Report(Shown):
    """A book's morning report. `save` writes it as a page or a workbook.

    Attributes:
        portfolio: The answer of `portfolio`.
        stress: The answer of `stress`.
        limits: A row for each `limit`, with its `value`, `lower`, `upper`, and `breached`.
            One that cannot be checked counts as breached, and `unchecked` says why.
        breaches: A line for each limit that is breached.
        warnings: What may be wrong with the inputs.
        notes: How they were read.
    """

    title: str
    warnings: list[str]
    notes: list[str]
    # The rest of the route's document.
    _answers: Document

    @classmethod
    def of(
        cls,
        query: ReportQuery,
        portfolio: Callable[[PortfolioQuery], bytes],
        table: Callable[[Query], pd.DataFrame],
    ) -> Self:
        """Both answers are for one day, though another may arrive between them."""
        limits = parse_limits(query.limits)
        book = orjson.loads(portfolio(query.part(PortfolioQuery)))
        tests = as_document(table(query.part(StressQuery, t=book["t"], date=None)))

        def exists(rows: str, name: str) -> bool:
            """A group that the question names, or a series of the panel, may just not be held."""
            if rows == "groups":
                labels = {*query.groups.values(), *(each.group for each in query.proxies.values())}
                return name.casefold() in {label.casefold() for label in labels if label}
            with suppress(NotFoundError):
                return rows == "positions" and not table(RiskQuery(series=[name])).empty
            return False

        checked = [limit.check(book, tests["scenarios"], exists) for limit in limits]
        warnings = [*dict.fromkeys([*query.warnings, *book["warnings"], *tests["warnings"]])]
        answers: Document = {"limits": checked, "portfolio": book, "stress": tests}
        answers |= {"trades": query.trades, "as_of": query.as_of and str(query.as_of)}
        return cls(query.title or "Risk report", warnings, query.notes, answers)

    @cached_property
    def portfolio(self) -> Portfolio:
        return Portfolio.from_json(to_json(self._answers["portfolio"]))

    @cached_property
    def stress(self) -> pd.DataFrame:
        from panelvol.books.report.sheets import frame_of

        return frame_of(self._answers["stress"]["scenarios"])

    @cached_property
    def limits(self) -> pd.DataFrame:
        from panelvol.books.report.sheets import frame_of

        columns = ["limit", "label", "value", "lower", "upper", "used", "breached", "unchecked"]
        return frame_of(self._answers["limits"], columns)

    @property
    def breaches(self) -> list[str]:
        return [
            f"{row['label']} cannot be checked: {row['unchecked']}"
            if row["unchecked"]
            else f"{row['label']} is {row['value_text']}, and must be {row['limit_text']}"
            for row in self._answers["limits"]
            if row["breached"]
        ]

    def sections(self) -> list[Section]:
        """The report's figures and tables as text, which every form of it draws."""
        return report_sections(self._answers)

    def to_dict(self) -> dict[str, Any]:
        """The report as the route gives it, in JSON's plain types."""
        remarks = {"breaches": self.breaches, "warnings": self.warnings, "notes": self.notes}
        sections = {"sections": [asdict(section) for section in self.sections()]}
        return {"title": self.title} | remarks | self._answers | sections

    def to_html(self) -> str:
        """One page, which loads nothing from elsewhere and prints on two sheets."""
        from panelvol.books.report.page import page_of

        return page_of(self.to_dict())

    def to_xlsx(self) -> bytes:
        """A workbook with a sheet for each table."""
        from panelvol.books.report.sheets import FORMATS, report_sheets
        from panelvol.tables.workbooks import workbook_bytes

        return workbook_bytes(report_sheets(self.to_dict()), FORMATS)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report to `path`, which ends in .html or .xlsx."""
        path = Path(path)
        if (suffix := path.suffix.lower()) not in SUFFIXES:
            raise InvalidInputError(f"cannot write {path}: end the name in .html or .xlsx")
        data = self.to_xlsx() if suffix == ".xlsx" else self.to_html().encode()
        try:
            path.write_bytes(data)
        except OSError as error:
            raise InvalidInputError(f"cannot write {path}: {error.strerror}") from error

    def _parts(self) -> Parts:
        titles = self.title, heading(self._answers["portfolio"])
        return [*titles, *as_parts(self.sections()), *warning_lines(self.warnings)]
