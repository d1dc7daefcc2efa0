"""`sv` and `gjr` on fourteen years of the S&P 500, served, against their own filters.

It takes minutes, so `make bench` leaves it out: run `python -m benchmarks.real_models [NAME]`.
"""

import sys
import time

import numpy as np

from benchmarks.filter_fit import FilterPosterior
from benchmarks.harness import served
from panelvol.models import Gjr, StochasticVolatility
from panelvol_client import read_returns
from tests.shared import SHARED

MODELS = {"gjr": Gjr(), "sv": StochasticVolatility()}
DATES = ("2020-03-16", "2020-03-31", None)


def main() -> None:
    returns = read_returns(SHARED / "data/sp500-2012-2026.parquet")
    with served() as (_, client):
        for name in sys.argv[1:] or MODELS:
            panel, started = client.panel(name).create(model=name), time.perf_counter()
            panel.post(returns)
            print(f"{name}: {time.perf_counter() - started:.0f} s\n{panel.posterior()}", flush=True)
            for date in DATES:
                found, draws = panel.posterior(date=date), panel.draws(date=date)
                direct = FilterPosterior(MODELS[name], returns[: found.t])
                points = direct.parameters.to_sampling(draws[list(found.parameters)])
                mode, covariance, evidence = direct.newton_step(points.mean(axis=0))
                widths = points.std(axis=0) / np.sqrt(covariance.diagonal())
                distance = direct.distance(draws, mode, covariance)
                print(
                    f"{name} at {found.date}: means within {distance:.3f} sd of the filter's, sds "
                    f"within {abs(widths - 1).max():.1%}; log evidence {found.log_evidence:,.2f} "
                    f"against {evidence:,.2f}; warnings: {found.warnings}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
