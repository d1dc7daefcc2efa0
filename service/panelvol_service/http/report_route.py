"""The morning report as a page, a workbook or JSON."""

from typing import Any

from fastapi import Request

from panelvol.books.report.morning import Report, ReportQuery
from panelvol.engine.panel import Panel
from panelvol.tables.table import to_json
from panelvol_service.http.tables import JSON, accepted
from panelvol_service.panels import Panels

_HTML = "text/html"
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_MATCHES = {_HTML: _HTML, _WORKBOOK: _WORKBOOK, JSON: JSON}
_MATCHES |= {"*/*": _HTML, "text/*": _HTML, "application/*": JSON}

REPORT_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The report, in the form that `Accept` asks for.",
        "content": {_HTML: {}, _WORKBOOK: {}, JSON: {"schema": {"type": "object"}}},
    }
}


def report_form(request: Request) -> str:
    return accepted(request, _MATCHES)


def report_body(panels: Panels, panel: Panel, query: ReportQuery, form: str) -> bytes:
    report = Report.of(
        query,
        lambda part: to_json(panel.answer(part)),
        lambda part: panel.answer(part).to_frame(),
    )
    if form == JSON:
        return to_json(report.to_dict())
    return report.to_xlsx() if form == _WORKBOOK else report.to_html().encode()
