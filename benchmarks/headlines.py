"""The README's figures, from the latest results. Each stands against the strongest rival."""

import json
from typing import Any

from benchmarks.markets import MARKETS, RESULTS
from benchmarks.pages import DOCS, amount, figure, table, write_between

# The start of a row's work and of its baseline, and then what the README calls them.
_SPEEDS = [
    (
        ("`risk --prices` for 489", "A script"),
        ("`risk` for 489 stocks over 14 years, from the file", "fitting `arch`'s GJR-t to each"),
    ),
    (
        ("`gjr`: a new day", "JAX"),
        ("A new day of a pooled GARCH, 1,000 series at day 2,000", "a warm refit of it in JAX"),
    ),
    (
        ("One new day for 7,000", "A specialised"),
        ("A new day of the paper's model for 7,000 series, served", "a specialised solver's refit"),
    ),
    (
        ("The paper's workload, by `fit`", "A specialised"),
        ("One fit of the paper's million observations", "that solver"),
    ),
]


def _span(values: list[float], form: str) -> str:
    return f"{min(values):{form}} to {max(values):{form}}".replace("-", "−")


def _quality() -> str:
    series, books = (
        json.loads((RESULTS / f"{name}-figures.json").read_text()) for name in ("quality", "books")
    )
    markets = [series[market] for market in MARKETS]
    gains = [min(gain["mean"] for gain in market["gains"].values()) for market in markets]
    breaches = [market["horizons"]["1"]["Pooled"]["breaches"]["mean"] for market in markets]
    rows = [
        (
            "A series' next day",
            "GJR-skew-t, GJR-t, GARCH-t, EWMA-t",
            f"Log score {_span(gains, '+.3f')}",
            breaches,
        ),
        (
            "A book's next day",
            "GJR-skew-t, RiskMetrics, skfolio",
            f"Log score {_span(books['gains'], '+.3f')}",
            books["breaches"],
        ),
        (
            "A minimum-variance portfolio",
            "skfolio, Ledoit–Wolf",
            f"{_span(books['calmness'], '.2f')} times the volatility",
            None,
        ),
    ]
    return table(
        [
            {
                "In five markets, each left out of the prior": what,
                "Against the best of": rivals,
                "Result": result,
                "Breaches of the 1% level": _span(rates, ".2%") if rates else "",
            }
            for what, rivals, result, rates in rows
        ]
    )


def _speed(rows: list[dict[str, Any]]) -> str:
    lines = []
    for (work, baseline), (what, rival) in _SPEEDS:
        (row,) = [
            r for r in rows if r["work"].startswith(work) and r["baseline"].startswith(baseline)
        ]
        ratio = row["theirs"] / row["ours"]
        beside = f"{figure(max(ratio, 1 / ratio))}× as {'fast' if ratio >= 1 else 'long'} as"
        lines.append(
            {
                "On two cores": what,
                "Takes": amount(row["ours"], "s"),
                "Which is": f"{beside} {rival}",
            }
        )
    return table(lines)


def write_headlines(rows: list[dict[str, Any]]) -> None:
    if (RESULTS / "books-figures.json").exists():
        write_between(DOCS.parent / "README.md", "headlines", f"{_quality()}\n{_speed(rows)}")
