"""The morning report as a page, a workbook or JSON."""

from typing import Any

from panelvol.books.report.morning import Report, ReportQuery
from panelvol.engine.panel import Panel
from panelvol.tables.table import to_json
from panelvol_service.http.tables import JSON

_HTML = "text/html"
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

REPORT_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The report, in the form that `Accept` asks for.",
        "content": {_HTML: {}, JSON: {"schema": {"type": "object"}}, _WORKBOOK: {}},
    }
}


def report_body(panel: Panel, query: ReportQuery, form: str) -> bytes:
    report = Report.of(
        query,
        lambda part: to_json(panel.answer(part)),
        lambda part: panel.answer(part).to_frame(),
    )
    if form == JSON:
        return to_json(report.to_dict())
    return report.to_xlsx() if form == _WORKBOOK else report.to_html().encode()
