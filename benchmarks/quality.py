"""How well the pooled risk model forecasts, in markets that its prior has not seen.

`python -m benchmarks.quality` rewrites the tables in docs/risk-evidence.md. With any option it is
a trial, which only prints them.
"""

import argparse
import json
from collections.abc import Callable

from benchmarks.markets import MARKETS, OTHERS, RESULTS, left_out_model, other_returns, returns_of
from benchmarks.pages import DOCS, table, write_between
from benchmarks.quality_scores import (
    HORIZONS,
    Figures,
    bad_price_figures,
    crash_figures,
    market_figures,
    price_limit_figures,
)
from panelvol.panel.history import History
from panelvol.risk.model import Pooled, pooled_over

PAGE = DOCS / "risk-evidence.md"
_SERIES = 200
# About two years before each market's worst crash.
_STARTS = {
    "US": "2006-09-01",
    "S&P 500": "2018-02-01",
    "China": "2013-06-01",
    "ETFs": "2018-02-01",
    "Crypto": "2018-03-01",
}


def _model(market: str, shipped_prior: bool) -> Pooled:
    if market in OTHERS:
        days = other_returns(market)
    elif shipped_prior:
        days = returns_of(market)
    else:
        return left_out_model(market)
    return pooled_over(History(1).extended(days))


def _figures(markets: list[str], series: int, shipped_prior: bool) -> dict[str, Figures]:
    found = {}
    for market in markets:
        model = _model(market, shipped_prior)
        found[market] = market_figures(model, series)
        if market in _STARTS:
            found[market]["crash"] = crash_figures(model, series, _STARTS[market])
        if market == "China":
            found[market]["price_limit"] = price_limit_figures(model, series)
        if market == "US":
            found[market]["bad_price"] = bad_price_figures(model, "SLG", "2014-03-04")
    return found


def _cell(found: Figures, form: str) -> str:
    return f"{found['mean']:{form}} ({found['se']:{form.lstrip('+')}})".replace("-", "−")


def _one_day(market: Figures) -> dict[str, str]:
    return {
        "Series": str(market["series"]),
        "Returns": f"{market['returns']:,}",
        **{f"Over {name}": _cell(gain, "+.4f") for name, gain in market["gains"].items()},
        "1% breaches": _cell(market["horizons"]["1"]["Pooled"]["breaches"], ".2%"),
        "Loss over 2.5% shortfall": _cell(market["shortfall"]["position"], ".2f"),
        "The same in log returns": _cell(market["shortfall"]["log_return"], ".2f"),
    }


def _by_horizon(cell: Callable[[Figures], str]) -> Callable[[Figures], dict[str, str]]:
    return lambda market: {
        f"{h} day{'s' * (h > 1)}": cell(market["horizons"][str(h)]) for h in HORIZONS
    }


def _against_best_rival(models: Figures) -> str:
    losses = {name: figures["quantile_loss"]["mean"] for name, figures in models.items()}
    ours = losses.pop("Pooled")
    best = min(losses, key=losses.get)
    # Too few windows give no error.
    error = f" ({models[best]['over_ours']['se'] / losses[best]:.3f})".replace(" (nan)", "")
    return f"{ours / losses[best]:.3f}{error}, {best}"


def _small_panels(market: Figures) -> dict[str, str]:
    best = min(market["young"], key=lambda name: market["young"][name]["mean"])
    return {
        "Days 30 to 60, over the best rival": _cell(market["young"][best], "+.4f"),
        "That rival": best,
        "One series alone, over GARCH-t": _cell(market["alone"], "+.4f"),
    }


def _rivals(market: Figures) -> dict[str, str]:
    return {
        "Its gain from monthly fits": _cell(market["checks"]["monthly"], "+.4f"),
        "From being fitted wholly by `arch`": _cell(market["checks"]["by_arch"], "+.4f"),
    }


def _bad_price(market: Figures) -> dict[str, str]:
    if not (risk := market.get("bad_price")):
        return {}
    labels = ["SLG on 2014-03-03", "On the day", "A day later, undone", "20 days after"]
    return {label: f"{value:.2%}" for label, value in zip(labels, risk.values(), strict=True)}


def _crash(market: Figures) -> dict[str, str]:
    if not (crash := market.get("crash")):
        return {}
    return {"File starts": crash["start"]} | _by_horizon(_against_best_rival)(crash)


def _after_crash(market: Figures) -> dict[str, str]:
    if not (crash := market.get("crash")):
        return {}
    return {
        "21-day volatility over the realised": f"{crash['over_realised']:.2f}",
        "Five rows later, 999 figures in 1,000 move under": f"{crash['moved'][0]:.1%}",
        "The most": f"{crash['moved'][1]:.1%}",
    }


def _price_limit(market: Figures) -> dict[str, str]:
    if not (found := market.get("price_limit")):
        return {}
    return {
        "One-day 1% levels that the limit holds": f"{found['held']:.1%}",
        "What that takes off the quantile loss": f"{found['saved']:.1%}",
    }


# Each table stands between two of the markers `<!-- quality: NAME -->`.
TABLES = {
    "one day": _one_day,
    "horizons": _by_horizon(lambda models: _cell(models["Pooled"]["breaches"], ".2%")),
    "quantile loss": _by_horizon(_against_best_rival),
    "crashes": _crash,
    "after crashes": _after_crash,
    "price limit": _price_limit,
    "small panels": _small_panels,
    "bad price": _bad_price,
    "rivals": _rivals,
}


def tables(figures: dict[str, Figures]) -> dict[str, str]:
    found = {}
    for name, cells in TABLES.items():
        if rows := [{"Market": m} | cells(each) for m, each in figures.items() if cells(each)]:
            found[name] = table(rows)
    return found


def _print(figures: dict[str, Figures]) -> None:
    print(*(f"{name}\n{text}" for name, text in tables(figures).items()), sep="\n", flush=True)


def _write_page(figures: dict[str, Figures]) -> None:
    for name, text in tables(figures).items():
        write_between(PAGE, f"quality: {name}", text)


def measure() -> list:
    """It has a page of its own, so it gives docs/performance.md no row."""
    has_data = all(path.exists() for path in MARKETS.values())
    figures = _figures([*MARKETS, *OTHERS] if has_data else [*OTHERS], _SERIES, shipped_prior=False)
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / "quality-figures.json").write_text(json.dumps(figures, indent=1))
    _print(figures)
    if has_data:
        _write_page(figures)
        print(f"Wrote the tables in {PAGE}")
    else:
        print(f"The five markets' files are absent, so {PAGE} is left as it is")
    return []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--market", action="append", choices=[*MARKETS, *OTHERS])
    parser.add_argument("--series", type=int, help=f"a market's sample, by default {_SERIES}")
    parser.add_argument("--shipped-prior", action="store_true", help="quick, but in sample")
    given = parser.parse_args()
    if not any(vars(given).values()):
        measure()
        return
    markets = given.market or [*MARKETS, *OTHERS]
    _print(_figures(markets, given.series or _SERIES, given.shipped_prior))


if __name__ == "__main__":
    main()
