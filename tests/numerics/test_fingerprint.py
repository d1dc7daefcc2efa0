"""An edit to a formula renames the compiled cache and the snapshots that rest on it."""

import ast
import gc
import json
import shutil
import subprocess
import sys
import traceback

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
        ("smcmc/summaries/cautions.py", "= 1.05, 100", "= 1.06, 100", set()),
    ],
)
def test_an_edit_renames_what_depends_on_it(unedited, tmp_path, file, old, new, renamed):
    shutil.copytree(ROOT / "panelvol", tmp_path / "panelvol", ignore=lambda *_: ["__pycache__"])
    path = tmp_path / "panelvol" / file
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    edited = names_in(tmp_path)
    assert {name for name in edited if edited[name] != unedited[name]} == renamed


def test_the_imports_found_are_those_that_python_parses():
    for path in (ROOT / "panelvol").rglob("*.py"):
        parsed = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                parsed |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, path
                parsed |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        _, found = fingerprint._read(".".join(path.relative_to(ROOT).with_suffix("").parts))
        assert {name for name in parsed if name.startswith("panelvol.")} <= set(found), path


def test_a_traceback_may_be_formatted_while_a_fingerprint_is_taken():
    """As when one panel recovers and another logs a fault. A collection can switch threads."""

    def format_a_traceback(*_):
        try:
            {}["absent"]
        except KeyError:
            traceback.format_exc()

    expected = fingerprint.fingerprint("panelvol.smcmc.sampler")
    fingerprint._read.cache_clear()
    gc.callbacks.append(format_a_traceback)
    try:
        assert fingerprint.fingerprint("panelvol.smcmc.sampler") == expected
    finally:
        gc.callbacks.remove(format_a_traceback)
