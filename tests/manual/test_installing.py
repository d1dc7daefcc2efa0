"""panelvol as pip installs it, outside the checkout."""

import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.privileges import need
from tests.processes import PATIENCE, ROOT, environment


def installed(folder, source):
    """An environment with panelvol from `source`, which borrows the libraries of this one."""
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin" / "python", "install"]
    (packages / "libraries.pth").write_text("\n".join(site.getsitepackages()))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    subprocess.run([*pip, *offline, source], check=True, capture_output=True)
    return packages


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    return folder, installed(folder / "venv", next(folder.glob("*.whl")))


@pytest.mark.ray
def test_the_demo_risk_and_portfolio_run_from_a_wheel(from_wheel):
    folder, packages = from_wheel

    def output(*arguments):
        command = [folder / "venv" / "bin" / "panelvol", *arguments]
        options = {"cwd": folder, "env": environment(), "timeout": 3 * PATIENCE}
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "lambda" in output("demo", "--exit", "--port", "0")
    output("simulate", "prices.csv", "--series", "5", "--days", "60")
    (folder / "book.csv").write_text("ticker,value\nS0001,1000\nS0002,-400\n")
    assert "S0005" in output("risk", "--prices", "prices.csv")
    assert "S0002" in output("portfolio", "book.csv", "--prices", "prices.csv")
    assert list((packages / "panelvol").rglob("*.nbc")), "the installed copy did not run"


@pytest.mark.slow
def test_a_git_url_installs_the_prior_and_the_pages_too(tmp_path):
    need((ROOT / ".git").exists(), "a git checkout")
    packages = installed(tmp_path / "venv", f"git+{ROOT.as_uri()}")
    assert (tmp_path / "venv" / "bin" / "panelvol").exists()
    for name in (
        "risk/priors/series.csv",
        "risk/priors/book.csv",
        "../panelvol_service/static/index.html",
    ):
        assert (packages / "panelvol" / name).stat().st_size
