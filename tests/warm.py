"""The interpreter from which tests fork the command: its imports done, and its kernels loaded."""

import gc

import pandas  # noqa: F401
import scipy.stats  # noqa: F401
import uvicorn  # noqa: F401

import panelvol_client.client  # noqa: F401
import panelvol_service.http.app
import panelvol_service.server  # noqa: F401
from panelvol import fit, simulate
from panelvol.engine.warming import warm_answers, warm_risk

warm_answers()
warm_risk()
gc.freeze()

if __name__ == "__main__":
    fit(simulate(4, 45), kernel="gibbs", batch_days=45).posterior(merge="kde")
