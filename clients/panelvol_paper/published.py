"""The values that Casarin, Craiu and Leisen print."""

import numpy as np
import pandas as pd

from panelvol.models.windle_carvalho.parameters import PARAMETERS

SMCMC, MCMC, RAPF = "paper: EP-SMCMC", "paper: MCMC", "paper: EP-RAPF"
_BATCH_DAYS, _TENS = (50, 100, 200), (10, 20, 30, 40, 50)

# A row per J. The columns are K = 10 to 50, then MCMC, then EP-RAPF.
_TABLE_1 = {
    "kappa": [
        [3.91, 2.37, 2.07, 4.81, 7.02, 29.68, 1.14],
        [2.09, 1.68, 2.11, 3.06, 6.75, 32.33, 0.90],
        [3.07, 1.68, 1.20, 0.77, 3.98, 25.06, 6.90],
    ],
    "nu": [
        [45.04, 48.52, 39.73, 53.55, 51.90, 78.20, 31.18],
        [28.41, 29.14, 20.52, 39.01, 43.52, 56.19, 101.14],
        [29.83, 21.01, 11.92, 28.54, 39.07, 58.23, 53.12],
    ],
    "lambda": [
        [0.02, 0.01, 0.01, 0.01, 0.01, 0.01, 0.02],
        [0.02, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01],
        [0.01, 0.01, 0.01, 0.01, 0.01, 0.01, 0.01],
    ],
}
# In hours. The columns are 10 to 50 cores, then MCMC.
_TABLE_2 = [
    [10.87, 6.66, 2.66, 1.64, 1.01, 49.39],
    [5.13, 2.45, 1.88, 0.70, 0.47, 28.10],
    [2.57, 1.43, 0.71, 0.32, 0.19, 15.27],
]
# The mean and the 95% interval of each parameter.
_TABLE_3 = {
    SMCMC: [[0.66, 0.61, 0.71], [0.87, 0.79, 0.95], [0.98, 0.97, 0.99]],
    MCMC: [[0.54, 0.31, 0.58], [0.91, 0.86, 1.01], [0.96, 0.94, 0.97]],
}


def mean_square_errors() -> pd.DataFrame:
    columns = [*((SMCMC, size) for size in _TENS), (MCMC, 0), (RAPF, 0)]
    rows = [
        (method, batch_days, size, parameter, 40, value)
        for parameter, table in _TABLE_1.items()
        for batch_days, row in zip(_BATCH_DAYS, table, strict=True)
        for (method, size), value in zip(columns, row, strict=True)
    ]
    return pd.DataFrame(rows, columns=["method", "J", "K", "parameter", "runs", "mse"])


def times() -> pd.DataFrame:
    columns = [*((SMCMC, cores) for cores in _TENS), (MCMC, 1)]
    rows = [
        (method, batch_days, cores, "published", 3600 * hours)
        for batch_days, row in zip(_BATCH_DAYS, _TABLE_2, strict=True)
        for (method, cores), hours in zip(columns, row, strict=True)
    ]
    return pd.DataFrame(rows, columns=["method", "J", "cores", "how", "seconds"])


def posteriors() -> pd.DataFrame:
    names = [f"{name}_{field}" for name in PARAMETERS for field in ("mean", "lower", "upper")]
    values = pd.DataFrame([np.ravel(rows) for rows in _TABLE_3.values()], columns=names)
    return values.assign(method=list(_TABLE_3), t=400, series=6799)
