"""A few seeded answers, with their values.

Another CPU runs the same chains to within rounding, so values are compared anywhere. Draws are
also compared bit for bit, on a machine like the one that recorded them.
"""

import hashlib
import platform
from importlib.metadata import version

import llvmlite.binding
import numba
import numpy as np
import pandas as pd

import panelvol
from tests.promises.samples import BOOK, SETTINGS, json_of, market, stocks, write_returns

_ROWS_KEPT = 12
_MERGES = ["exact", "consensus", "gaussian", "kde", "semiparametric", "weierstrass"]


def seeded_answers(folder):
    fit = panelvol.fit(market(), **SETTINGS)
    gibbs = panelvol.fit(market(), kernel="gibbs", **SETTINGS)
    variances = panelvol.simulate(6, 60, kappa=3.8, nu=10, lam=0.72, seed=2, kind="variances")
    of_variances = panelvol.fit(variances, kind="variances", kernel="gibbs", **SETTINGS)
    # The exact merge does not rest on the blocks' chains, so only another merge shows a kernel.
    draws = {f"draws({merge})": fit.draws(merge=merge) for merge in _MERGES} | {
        "gibbs draws": gibbs.draws(merge="consensus"),
        "gibbs draws of variances": of_variances.draws(merge="consensus"),
    }
    frames = draws | {
        "simulate": panelvol.simulate(2, 150, seed=1),
        "posterior": fit.posterior().to_frame(),
        "posterior(t, level)": fit.posterior(80, level=0.8).to_frame(),
        "forecast": fit.forecast(),
        "forecast(horizon)": fit.forecast(t=120, horizon=5, alpha=0.05, paths=10_000, seed=5),
        "volatility": fit.volatility("S0003"),
        "volatility(smoothed)": fit.volatility("S0003", smoothed=True),
        "surprises": fit.surprises(t=120, alpha=0.2),
    }
    things = {}
    for label, frame in frames.items():
        things |= _columns(label, frame)
        if label not in draws:
            things |= _figures(f"{label}.attrs", frame.attrs)
    for label, frame in draws.items():
        things[label] = {"digest": _digest(frame)}
    # GARCH is left out, since where its optimiser stops depends on rounding.
    report = json_of("backtest", *write_returns(folder), "--no-garch", "--train-days", 60)
    things |= risk_answers("stocks", panelvol.fit(stocks(), batch_days=400))
    return things | risk_answers("ragged", fit) | _figures("backtest", report)


def risk_answers(owner, panel):
    """The pooled model's figures, from a fit or a served panel."""
    frames = {
        "risk": panel.risk(),
        "risk(horizon)": panel.risk(t=120, horizon=10, alpha=0.05),
        "risk_history": panel.risk_history("S0001"),
        "explain": panel.explain("S0001"),
        "surprises(pooled)": panel.surprises(model="pooled"),
        "covariance": panel.covariance(),
        "covariance(horizon)": panel.covariance(list(BOOK), horizon=21),
    }
    things = {}
    for call, horizon in (("portfolio", 1), ("portfolio(horizon)", 10)):
        book = panel.portfolio(BOOK, horizon=horizon)
        things |= _figures(f"{owner} {call}", vars(book) | {"backtest": vars(book.backtest)})
        frames[f"{call}.positions"] = book.positions
        frames[f"{call}.worst_days"] = book.worst_days
        frames[f"{call}.backtest.history"] = book.backtest.history
    for call, frame in frames.items():
        # The factors' names are released, and their descriptions are free to improve.
        things |= _columns(f"{owner} {call}", frame.drop(columns="description", errors="ignore"))
    return things


def _columns(label, frame):
    """Rows from first to last, evenly thinned."""
    rows = frame.iloc[np.unique(np.linspace(0, len(frame) - 1, _ROWS_KEPT).astype(int))]
    return {
        f"{label}.{name}": {"values": [_cell(value) for value in column.tolist()]}
        for name, column in rows.items()
    }


def _cell(value):
    if pd.isna(value):
        return None
    return str(value.date()) if isinstance(value, pd.Timestamp) else value


def _figures(label, document):
    """Every number in a document. Its wording is free to improve."""
    if isinstance(document, dict | list):
        parts = document.items() if isinstance(document, dict) else enumerate(document)
        return {k: v for name, part in parts for k, v in _figures(f"{label}.{name}", part).items()}
    return {label: {"values": document}} if isinstance(document, int | float) else {}


def _digest(draws):
    values = np.ascontiguousarray(draws[["kappa", "nu", "lambda"]])
    return {"machine": _machine(), "sha256": hashlib.sha256(values).hexdigest()[:16]}


def _machine():
    """A digest of all that decides how arithmetic rounds."""
    parts = [
        numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        llvmlite.binding.get_host_cpu_features().flatten(),
        platform.libc_ver(),
        *map(version, ["llvmlite", "numba", "numpy", "scipy"]),
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
