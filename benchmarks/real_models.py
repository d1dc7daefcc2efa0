"""`sv` and `gjr` on fourteen years of the S&P 500, served, against their likelihoods in JAX.

It takes minutes, so `make bench` leaves it out: run `python -m benchmarks.real_models [NAME]`.
"""

import sys
import time

from benchmarks import jax_fit
from benchmarks.harness import served
from panelvol.models import Gjr, StochasticVolatility
from panelvol_client import read_returns
from tests.shared import SHARED

MODELS = {"gjr": Gjr(), "sv": StochasticVolatility()}
DATES = ("2020-03-16", "2020-03-31", "2026")


def main() -> None:
    returns = read_returns(SHARED / "data/sp500-2012-2026.parquet")
    with served() as (_, client):
        for name in sys.argv[1:] or MODELS:
            panel, near = client.panel(name).create(model=name), None
            rival = jax_fit.JaxFit(getattr(jax_fit, name), MODELS[name].prior)
            for date in DATES:
                started = time.perf_counter()
                panel.post(returns[:date])
                seconds, y = time.perf_counter() - started, returns[:date].reindex(returns.index)
                near = rival.fit([y.mask(y.abs() < 1e-12).fillna(0).to_numpy()], near)
                print(
                    f"{name} to {date}, in {seconds:.0f} s: {rival.gaps(panel, *near)}", flush=True
                )


if __name__ == "__main__":
    main()
