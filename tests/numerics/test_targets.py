"""The compiled code on other processors."""

import json
import platform
import re
import subprocess
import sys

import numba
import numpy as np
import pytest

import panelvol
from panelvol.models.windle_carvalho import node_sums
from panelvol.models.windle_carvalho.nodes import LAMBDAS
from tests.processes import environment
from tests.smcmc.twins import compiled_sums, plain_sums

pytestmark = pytest.mark.slow
x86_only = pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 instructions")

FIT = """
import json, sys, numpy as np, panelvol
from panelvol.models.windle_carvalho import node_sums
fitted = panelvol.fit(panelvol.simulate(40, 120), batch_days=40)
print(json.dumps({
    "means": fitted.posterior().to_frame()["mean"].tolist(),
    "sums": fitted._local.panel.view().model.total(120).tolist(),
    "compilations": len(node_sums.advance.signatures),
}))
"""


def fit_elsewhere(**variables):
    done = subprocess.run(
        [sys.executable, "-c", FIT], env=environment(**variables), capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return json.loads(done.stdout)


@x86_only
def test_the_node_loop_is_vectorised():
    compiled_sums(np.ones((3, 2)), 1)
    fresh = numba.njit(error_model="numpy")(node_sums.advance.py_func)
    fresh.compile(node_sums.advance.signatures[0])
    assembly = fresh.inspect_asm(fresh.signatures[0])
    # Basic blocks that jump back to their own start.
    loops = re.findall(r"^(\.LBB\w+):\n((?:\t.*\n)*?)\tj\w+\t\1$", assembly, re.MULTILINE)
    packed = [body for _, body in loops if len(re.findall(r"mulpd", body)) >= 4]
    assert any("movupd" in body and "mulsd" not in body and "call" not in body for body in packed)


@x86_only
def test_results_hold_on_other_processors(cache):
    # Kept between runs, so that it is compiled again only after an edit.
    found = fit_elsewhere(NUMBA_CACHE_DIR=cache.mkdir("generic"), NUMBA_CPU_NAME="generic")
    returns = panelvol.simulate(40, 120)
    n, a, b = plain_sums(returns.to_numpy() ** 2, LAMBDAS, 40)
    log_y = np.log(returns.to_numpy()[40:] ** 2).sum()
    np.testing.assert_allclose(found["sums"], [*a, *b, log_y, n], rtol=1e-10, atol=80 * 2.0**-33)
    assert found["compilations"] == 1
    here = panelvol.fit(returns, batch_days=40).posterior()
    error = here.to_frame()["sd"] * np.sqrt(2 / here.diagnostics.ess)
    assert np.all(abs(here.to_frame()["mean"] - found["means"]) < 4 * error)
