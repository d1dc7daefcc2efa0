"""A model's code is read once, and runs where its files are not."""

import pickle
import shutil
import subprocess
import sys

import pytest

from panelvol import InvalidInputError
from panelvol.models.loading import ModelCode
from panelvol.smcmc.registry import inference_of

FILES = {
    "json.py": "import json, own_helper\n"
    "class Mine:\n"
    "    def value(self):\n"
    "        from own_kit.deep import extra\n"
    "        return json.dumps(own_helper.BASE + extra.MORE)\n",
    "own_helper.py": "BASE = 1\n",
    "own_kit/__init__.py": "",
    "own_kit/deep/extra.py": "from ..scale import SCALE\nMORE = 2 * SCALE\n",
    "own_kit/scale.py": "SCALE = 10\n",
    "own_kit/model.py": "from .deep import extra\n"
    "class Mine:\n"
    "    def value(self):\n"
    "        return extra.MORE + 1\n",
    "unused.py": "",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (path := tmp_path / "code" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.chdir(tmp_path / "code")
    return tmp_path / "code"


@pytest.mark.parametrize("reference", ["json.py:Mine", "own_kit.model:Mine"])
def test_the_code_runs_in_a_process_that_lacks_its_files(folder, reference):
    code = pickle.dumps(ModelCode.read(reference))
    shutil.rmtree(folder)
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).instance().value())"
    done = subprocess.check_output([sys.executable, "-c", script], input=code, cwd=folder.parent)
    assert done == b"21\n"


def test_the_digest_follows_the_code_and_what_it_imports_but_not_its_place(folder):
    first = ModelCode.read("json.py:Mine").digest
    (folder / "unused.py").write_text("EDITED = True\n")
    moved = shutil.copytree(folder, folder.with_name("moved"))
    assert ModelCode.read(f"{moved}/json.py:Mine").digest == first
    (moved / "own_kit/scale.py").write_text("SCALE = 11\n")
    assert ModelCode.read(f"{moved}/json.py:Mine").digest != first


@pytest.mark.parametrize(
    ("reference", "text", "cause"),
    [
        ("a.py", "", "write it as file.py:Class"),
        ("a.py:gjr", "", "a shipped model has that name"),
        ("b.py:Mine", "", "there is no file .*b.py"),
        ("no_such.module:Mine", "", "Python finds no module no_such.module"),
        ("a.py:Mine", "from pathlib import Path\nclass Yours: ...", "no such model; it has Yours$"),
        ("a.py:Mine", "\n1 / 0", r"ZeroDivisionError: division by zero \(a.py, line 2\)"),
        ("a.py:Mine", "class Mine(:", r"SyntaxError: .*\(a.py, line 1\)"),
        ("a.py:Mine", "raise SystemExit(3)", "SystemExit: 3"),
        ("a.py:Mine", "class Mine:\n    def __init__(self, lags): ...", "missing 1 required.*lags"),
    ],
)
def test_code_that_cannot_be_loaded_is_refused_with_the_cause(folder, reference, text, cause):
    (folder / "a.py").write_text(text)
    with pytest.raises(InvalidInputError, match=cause):
        ModelCode.read(reference).instance()


def test_an_instance_is_loaded_under_its_own_name(folder):
    (folder / "a.py").write_text(
        "from scipy import stats\nfrom panelvol.models import Regression\n"
        "visits = Regression('y', prior={'intercept': stats.norm()}, family='poisson')\n"
    )
    inference = inference_of(ModelCode.read("a.py:visits").instance())
    assert (inference.name, inference.observed) == ("visits", ("y",))
    with pytest.raises(InvalidInputError, match=r"it has visits$"):
        ModelCode.read("a.py:stats").instance()
