"""The fields and columns of real answers, from Python, the commands and the routes."""

import dataclasses
import io
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pydantic
from prometheus_client.parser import text_string_to_metric_families

import panelvol
from panelvol_client import Client, read_holdings, read_returns
from tests.promises.samples import (
    BOOK,
    SETTINGS,
    json_of,
    market,
    output_of,
    write_book,
    write_returns,
)

_ARROW = "application/vnd.apache.arrow.stream"
_PANEL = "promises"
_TABLE_ROUTES = [
    "posterior/draws",
    "posterior/history?points=3",
    "blocks",
    "series",
    "forecast",
    "forecast?horizon=5&paths=10000",
    "surprises",
    "volatility?series=S0001",
    "series/S0001/volatility?smoothed=true",
    "observations?limit=2",
    "risk",
    "risk/history?series=S0001",
    "risk/explanation?series=S0001",
    "surprises?model=pooled",
    "changes",
]


def local_answers(folder):
    fit = panelvol.fit(market(), **SETTINGS)
    things = _methods("Fit", fit) | _shape("simulate()", panelvol.simulate(2, 3))
    reading = write_returns(folder)
    things |= _shape("read_returns()", read_returns(reading[0], values="log-returns"))
    things |= _shape("fit --json", json_of("fit", *reading, "--merge", "consensus"))

    things |= _shape("read_holdings()", read_holdings(write_book(folder)))
    things |= _risk_commands(["--prices", *reading], folder) | _repairs("Fit", fit)

    daily = folder / "daily.csv"
    things |= _shape("backtest --json", json_of("backtest", *reading, "--sample", 3, "-o", daily))
    things |= _shape("backtest --out", pd.read_csv(daily))

    prices = folder / "prices.csv"
    output_of("simulate", prices, "--series", 3, "--days", 60)
    quotes = pd.read_csv(prices)
    things |= _shape("simulate OUT", quotes)
    quotes.iloc[30, 1] *= 100
    quotes.to_csv(prices, index=False)
    return things | _shape("inspect --json", json_of("inspect", prices))


def served_answers(url, http, folder):
    with Client(url) as client:
        panel = client.panel(_PANEL)
        try:
            things = _written(http) | _client(client, panel) | _read(http)
            things |= _commands(["--url", url, "--panel", _PANEL], folder)
            return things | _repairs("RemotePanel", panel) | _removed(http)
        finally:
            with suppress(panelvol.NotFoundError):
                panel.delete()


def _methods(owner, panel):
    answers = {
        "info()": panel.info(),
        "posterior()": panel.posterior(),
        "posterior(merge)": panel.posterior(merge="consensus"),
        "posterior().to_frame()": panel.posterior().to_frame(),
        "draws()": panel.draws(),
        "history()": panel.history(points=3),
        "blocks()": panel.blocks(),
        "series()": panel.series(),
        "forecast()": panel.forecast(),
        "forecast(horizon)": panel.forecast("S0001", horizon=5, paths=10_000),
        "surprises()": panel.surprises(),
        "volatility()": panel.volatility("S0001"),
        "risk()": panel.risk(),
        "risk_history()": panel.risk_history("S0001"),
        "explain()": panel.explain("S0001"),
        "surprises(pooled)": panel.surprises(model="pooled"),
        "portfolio()": panel.portfolio(BOOK | {"unknown": 1.0}, skip_unknown=True),
        "covariance()": panel.covariance(),
    }
    things = {}
    for call, answer in answers.items():
        things |= _shape(f"{owner}.{call}", answer)
    try:
        panel.forecast("unknown")
    except panelvol.PanelvolError as error:
        things[f"{owner}.forecast(unknown)"] = {
            "has": [base.__name__ for base in type(error).__mro__],
            "field": error.field,
        }
    return things


def _repairs(owner, panel):
    last = market().index[-1].date()
    with warnings.catch_warnings(action="ignore"):
        answers = {
            "rename()": panel.rename("S0007", "RENAMED"),
            "split()": panel.split("S0008", last, 2),
            "remove_day()": panel.remove_day(last),
            "remove_series()": panel.remove_series("S0009"),
            "changes()": (changes := panel.changes()),
            "replaced()": panel.replaced(int(changes["change"].iloc[-1])),
        }
    return {k: v for call, a in answers.items() for k, v in _shape(f"{owner}.{call}", a).items()}


def _risk_commands(source, folder):
    things, out = {}, folder / "risk.csv"
    for command in (["risk"], ["surprises"], ["portfolio", write_book(folder)], ["covariance"]):
        things |= _shape(f"{command[0]} --json", json_of(*command, *source, "--out", out))
        things |= _shape(f"{command[0]} --out", pd.read_csv(out))
    return things


def _client(client, panel):
    things = _shape("RemotePanel.post()", panel.post(market()))
    things |= _shape("RemotePanel.flush()", panel.flush())
    things |= _shape("RemotePanel.observations()", panel.observations())
    things |= _shape("Client.panels()", [each for each in client.panels() if each.panel == _PANEL])
    return things | _methods("RemotePanel", panel)


def _written(http):
    """The first three days, in each form of body."""
    days, base = market().iloc[:3].rename_axis("date"), f"/v1/panels/{_PANEL}"
    dates, rows = days.index.strftime("%Y-%m-%d").tolist(), days.replace(np.nan, None)
    day = {"date": dates[0], "returns": rows.iloc[0].to_dict()}
    several = {"dates": dates[:2], "series": list(days), "returns": rows[:2].to_numpy().tolist()}
    table, stream = pa.Table.from_pandas(days.reset_index()), io.BytesIO()
    with pa.ipc.new_stream(stream, table.schema) as writer:
        writer.write_table(table)
    arrow = {"content": stream.getvalue(), "headers": {"Content-Type": _ARROW}}
    other = {"date": dates[0], "returns": {"S0001": 0.01}}
    return _responses(
        {
            "PUT": http.put(base, json=SETTINGS),
            "PUT again": http.put(base, json={}),
            "PUT other settings": http.put(base, json={"seed": 4}),
            "POST a day": http.post(f"{base}/observations", json=day),
            "POST days": http.post(f"{base}/observations", json=several),
            "POST Arrow": http.post(f"{base}/observations", **arrow),
            "POST a conflict": http.post(f"{base}/observations", json=other),
            "POST a replacement": http.post(f"{base}/observations?replace=true", json=day),
            "POST flush": http.post(f"{base}/flush"),
        }
    )


def _read(http):
    base, asked = f"/v1/panels/{_PANEL}", {}
    for route in ["/healthz", "/readyz", "/v1/limits", "/", "/docs"]:
        asked[f"GET {route}"] = http.get(route)
    for route in ["", "/posterior", "/posterior?merge=kde", "/posterior?t=999", "/blocks?t=20"]:
        asked[f"GET panel{route}"] = http.get(base + route)
    for route in _TABLE_ROUTES:
        for form in ("application/json", "text/csv", _ARROW):
            response = http.get(f"{base}/{route}", headers={"Accept": form})
            asked[f"GET panel/{route} as {form.rpartition('/')[2].rpartition('.')[2]}"] = response
    asked["POST panel/portfolio"] = http.post(f"{base}/portfolio", json={"holdings": BOOK})
    asked["POST panel/portfolio unknown"] = http.post(
        f"{base}/portfolio", json={"holdings": {"unknown": 1}}
    )
    asked["POST panel/covariance"] = http.post(f"{base}/covariance")
    asked["POST holdings"] = http.post("/v1/holdings", content="series,value\nS0001,100\nCash,5\n")
    listing = http.get("/v1/panels").json()
    listing["panels"] = [each for each in listing["panels"] if each["panel"] == _PANEL]
    things = _responses(asked) | _shape("GET /v1/panels", listing)
    for family in text_string_to_metric_families(http.get("/metrics").text):
        if family.name.startswith("panelvol"):
            labels = sorted({label for sample in family.samples for label in sample.labels})
            things[f"metric {family.name}"] = {"type": family.type, "has": labels}
    return things


def _removed(http):
    base = f"/v1/panels/{_PANEL}"
    return _responses({"DELETE": http.delete(base), "GET a deleted panel": http.get(base)})


def _commands(connection, folder):
    things = _shape("replay --json", json_of("replay", *write_returns(folder), *connection))
    tables = [["posterior", "--table", each] for each in ("summary", "history", "blocks", "draws")]
    for command in [["forecast"], *tables]:
        label, out = " ".join(command), folder / "table.csv"
        things |= _shape(f"{label} --json", json_of(*command, *connection, "--out", out))
        things |= _shape(f"{label} --out", pd.read_csv(out))
    things |= _risk_commands(connection, folder)
    things |= _shape("changes --json", json_of("changes", *connection))
    things |= _shape("panels --json", json_of("panels", *connection[:2]))
    output_of("export", folder / "export.csv", *connection)
    return things | _shape("export OUT", pd.read_csv(folder / "export.csv"))


def _responses(asked):
    things = {}
    for label, response in asked.items():
        form = response.headers["content-type"].partition(";")[0] if response.content else ""
        things[label] = {"status": response.status_code, "form": form}
        if form.endswith("json"):
            things |= _shape(f"{label}: body", response.json())
        elif form == "text/csv":
            things |= _shape(f"{label}: body", pd.read_csv(io.StringIO(response.text)))
        elif form == _ARROW:
            schema = pa.ipc.open_stream(response.content).schema
            things[label]["columns"] = [f"{field.name}: {field.type}" for field in schema]
    return things


def _shape(label, answer):
    """Names and types, and no values. A null says nothing of its field's type."""
    if isinstance(answer, pd.DataFrame):
        columns = [f"{name}: {column.dtype.kind}" for name, column in answer.items()]
        frame = {"columns": columns, "index": f"{answer.index.name}: {answer.index.dtype.kind}"}
        return {label: frame} | _shape(f"{label}.attrs", answer.attrs)
    if isinstance(answer, list):
        things = {}
        for row in answer:
            for thing, traits in _shape(f"{label}[]", row).items():
                known = things.get(thing, {}).get("has", [])
                things[thing] = {"has": list(dict.fromkeys(known + traits["has"]))}
        return things
    if dataclasses.is_dataclass(answer):
        answer = vars(answer)
    if isinstance(answer, pd.Series):
        return _shape(label, answer.to_frame()) | _shape(f"{label}.attrs", answer.attrs)
    if not isinstance(answer, dict | pydantic.BaseModel):
        return {}
    fields = dict(answer)
    typed = [f"{name}: {_type(value)}" for name, value in fields.items() if value is not None]
    things = {label: {"has": [*fields, *typed]}}
    for name, value in fields.items():
        things |= _shape(f"{label}.{name}", value)
    return things


def _type(value):
    return "model" if isinstance(value, pydantic.BaseModel) else type(value).__name__
