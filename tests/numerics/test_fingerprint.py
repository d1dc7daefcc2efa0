"""An edit to a formula renames the compiled cache and the snapshots that rest on it."""

import gc
import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from panelvol.numerics import fingerprint
from tests.processes import ROOT

NAMES = """
import json
from panelvol.numerics.cache import cache_folders
from panelvol.smcmc.sampler import Sampler
print(json.dumps({
    "node sums": cache_folders("panelvol.models.windle_carvalho.node_sums")[0].name,
    "gibbs": cache_folders("panelvol.models.windle_carvalho.kernels.gibbs_chains")[0].name,
    "snapshots": Sampler.version(),
}))
"""


def names_in(folder):
    return json.loads(subprocess.check_output([sys.executable, "-B", "-c", NAMES], cwd=folder))


@pytest.fixture(scope="module")
def unedited():
    return names_in(ROOT)


@pytest.mark.parametrize(
    ("file", "old", "new", "renamed"),
    [
        ("numerics/special.py", "2 / 19", "2 / 21", {"node sums", "gibbs", "snapshots"}),
        # Reached only by its kernel's name, and then through two imports.
        (
            "models/windle_carvalho/kernels/gibbs_variates.py",
            "import math",
            "import math ",
            {"gibbs", "snapshots"},
        ),
        ("smcmc/summaries/intervals.py", "LAGS = 10", "LAGS = 11", set()),
    ],
)
def test_an_edit_renames_what_depends_on_it(unedited, tmp_path, file, old, new, renamed):
    shutil.copytree(ROOT / "panelvol", tmp_path / "panelvol", ignore=lambda *_: ["__pycache__"])
    path = tmp_path / "panelvol" / file
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    edited = names_in(tmp_path)
    assert {name for name in edited if edited[name] != unedited[name]} == renamed


def test_threads_may_take_fingerprints_at_once():
    """As two panels do when they recover. Each collection here lets another thread run."""
    modules = [
        "panelvol.numerics.lanes",
        "panelvol.smcmc.sampler",
        "panelvol.models.windle_carvalho.kernels.gibbs",
    ]
    expected = list(map(fingerprint.fingerprint, modules))
    fingerprint._read.cache_clear()
    gc.callbacks.append(lambda *_: time.sleep(1e-4))
    try:
        with ThreadPoolExecutor(len(modules)) as threads:
            assert list(threads.map(fingerprint.fingerprint, modules)) == expected
    finally:
        gc.callbacks.pop()
