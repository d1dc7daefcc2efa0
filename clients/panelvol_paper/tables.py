"""The studies' numbers laid out for reading, as text."""

from typing import Any

import numpy as np
import pandas as pd

from panelvol.models.windle_carvalho.parameters import PARAMETERS
from panelvol_paper import published
from panelvol_paper.accuracy import DEFAULT, MCMC, MCMC_FROM_PRIOR, RAPF
from panelvol_paper.posteriors import EXACT
from panelvol_paper.timing import CORES

SYMBOLS = dict(zip(PARAMETERS, "κνλ", strict=True))
_BASELINES = (MCMC, MCMC_FROM_PRIOR, RAPF, published.MCMC, published.RAPF)


def _number(value: float) -> str:
    return f"{value:.2f}" if value >= 0.1 else f"{value:.1e}".replace("e-0", "e-")


def _error(row: Any) -> str:
    return f"{row.mse:.2f}" if row.method.startswith("paper") else _number(row.mse)


def headline(errors: pd.DataFrame) -> pd.DataFrame:
    ours = errors[errors["method"] == DEFAULT].set_index("parameter")
    best = published.mean_square_errors().groupby("parameter")["mse"].min()
    rows = {
        "The paper's best cell": best.map("{:.2f}".format),
        f"Default, {ours['runs'].iloc[0]} datasets": ours["mse"].map(_number),
        "Its standard error": ours["standard_error"].map(_number),
        "Ratio": (best / ours["mse"]).map(lambda ratio: f"{float(f'{ratio:.2g}'):,.0f}"),
    }
    table = pd.DataFrame(rows).T[list(PARAMETERS)].rename(columns=SYMBOLS)
    return table.rename_axis(index="Mean square error", columns=None).reset_index()


def error_grid(errors: pd.DataFrame, parameter: str) -> pd.DataFrame:
    """A row per method and J, and a column per K. A cell with more runs than its row says so.

    The exact merge is left out: it has the default's error in every cell.
    """
    is_shown = ~errors["method"].isin([DEFAULT, EXACT, *_BASELINES])
    cells = errors[errors["parameter"].eq(parameter) & is_shown]
    cells = cells.assign(Runs=cells.groupby(["method", "J"])["runs"].transform("min"))
    more = (" (" + cells["runs"].astype(str) + ")").where(cells["runs"] > cells["Runs"], "")
    cells = cells.assign(text=more.radd([_error(row) for row in cells.itertuples()]))
    grid = cells.pivot(index=["method", "J", "Runs"], columns="K", values="text").fillna("")
    grid.columns = [f"K = {size}" for size in grid.columns]
    return grid.reset_index().rename(columns={"method": f"MSE of {SYMBOLS[parameter]}"})


def baseline_errors(errors: pd.DataFrame) -> pd.DataFrame:
    cells = errors[errors["method"].isin(_BASELINES)]
    cells = cells.assign(text=[_error(row) for row in cells.itertuples()])
    table = cells.pivot(index=["method", "J", "runs"], columns="parameter", values="text")
    table = table[list(PARAMETERS)].rename_axis(columns=None).reset_index()
    table["J"] = [str(batch_days or "any") for batch_days in table["J"]]
    return table.rename(columns=SYMBOLS | {"method": "MSE of the baselines", "runs": "Runs"})


def _duration(seconds: float) -> str:
    if seconds >= 600:
        return f"{seconds / 3600:.2f} h"
    return f"{seconds:.3g} s" if seconds >= 0.01 else f"{1000 * seconds:.2g} ms"


def times(seconds: pd.DataFrame) -> pd.DataFrame:
    cells = seconds.assign(text=seconds["seconds"].map(_duration))
    table = cells.pivot(index=["method", "J"], columns="cores", values="text").fillna("")
    table = table.sort_index(key=lambda level: level.map(_rank_of))
    table.columns = [
        f"{n} cores, projected" if n in CORES else f"{n} {'actor' if n == 1 else 'actors'}"
        for n in map(int, table.columns)
    ]
    return table.reset_index().rename(columns={"method": "Method"})


def _rank_of(label: Any) -> Any:
    """Our kernels first, and the published rows last."""
    return label.lower() if isinstance(label, str) else label


def merges(errors: pd.DataFrame) -> pd.DataFrame:
    grouped = errors.groupby("merge", sort=False)
    columns = {
        "Mean off by, in sd: median": grouped["distance"].median().map("{:.2f}".format),
        "Worst mean": grouped["distance"].max().map("{:.2f}".format),
        "Width off by: median": grouped["width"].median().map("{:.0%}".format),
        "Worst width": grouped["width"].max().map("{:.0%}".format),
    }
    return pd.DataFrame(columns).rename_axis("Merge").reset_index()


def checks(found: pd.DataFrame) -> pd.DataFrame:
    shown = found.assign(**{name: found[name].map("{:.3f}".format) for name in PARAMETERS})
    return shown.rename(columns=SYMBOLS | {"check": "Check", "panels": "Panels"})


def posteriors(found: pd.DataFrame) -> pd.DataFrame:
    rows = found.to_dict("records")
    table = {
        "Method": found["method"].tolist(),
        "Series": found["series"].map("{:,}".format).tolist(),
    }
    table["t"] = found["t"].tolist()
    for name, symbol in SYMBOLS.items():
        table[symbol] = [_interval(row, name) for row in rows]
    table["Converged (R-hat)"] = [_verdict(row) for row in rows]
    return pd.DataFrame(table)


def _interval(row: Any, name: str) -> str:
    digits = 2 if row["method"].startswith("paper") else 4 if name == "lambda" else 3
    mean, lower, upper = (
        f"{row[f'{name}_{end}']:.{digits}f}" for end in ("mean", "lower", "upper")
    )
    return f"{mean} ({lower}, {upper})"


def _verdict(row: Any) -> str:
    if np.isnan(r_hat := row["r_hat"]):
        return ""
    shown = f"{r_hat:.2f}" if r_hat < 100 else "over 100"
    return f"{'yes' if row['converged'] else 'NO'} ({shown})"
