"""panelvol as pip installs it, outside the checkout."""

import ipaddress
import os
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from tests.privileges import need
from tests.processes import PATIENCE, ROOT, environment

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel):
    """Runs a command in an environment that has the wheel, and borrows this one's libraries."""
    folder = wheel.parent / "venv"
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    (packages / "libraries.pth").write_text("\n".join(site.getsitepackages()))
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin" / "python", "install"]
    offline = ["--no-deps", "--no-index", "--ignore-installed"]
    subprocess.run([*pip, *offline, wheel], check=True, capture_output=True)
    # The checkout's compiled kernels serve, since their key is the source.
    compiled = os.environ.get("NUMBA_CACHE_DIR") or ROOT / "panelvol/numerics/__pycache__"
    variables = environment(PATH=f"{folder / 'bin'}:{os.environ['PATH']}", NUMBA_CACHE_DIR=compiled)

    def run(*command):
        options = {"cwd": wheel.parent, "env": variables, "timeout": 3 * PATIENCE}
        return subprocess.run(command, capture_output=True, text=True, **options)

    assert str(packages) in output(run("python", "-c", "import panelvol; print(panelvol)"))
    return run


def output(done):
    assert done.returncode == 0, done.stderr
    return done.stdout


def files_in(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if ".dist-info" not in name}


def test_the_wheel_holds_only_panelvols_packages_and_their_pages(wheel):
    names = files_in(wheel)
    assert {name.partition("/")[0] for name in names} == {
        "panelvol",
        *(f"panelvol_{p}" for p in ("actors", "cli", "client", "paper", "readers", "service")),
    }
    assert {f"panelvol_service/{page}/index.html" for page in ("static", "docs_page")} <= names


def test_an_install_from_a_git_url_would_get_the_priors_and_the_pages_too(wheel):
    need((ROOT / ".git").exists(), "a git checkout")
    tracked = subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines()
    packaged = {re.sub(r"^\w+/(?=panelvol_)", "", name) for name in tracked}
    assert {name for name in files_in(wheel) if not name.endswith(".py")} <= packaged


def test_risk_and_portfolio_run(installed, wheel):
    output(installed("panelvol", "simulate", "prices.csv", "--series", "5", "--days", "60"))
    (wheel.parent / "book.csv").write_text("ticker,value\nS0001,1000\nS0002,-400\n")
    prices = ["--prices", "prices.csv"]
    assert "S0005" in output(installed("panelvol", "risk", *prices))
    assert "S0002" in output(installed("panelvol", "portfolio", "book.csv", *prices))


@pytest.mark.ray
def test_the_demo_recovers_the_truth_and_stays_on_loopback(installed, tmp_path):
    need(shutil.which("strace"), "strace")
    tracer = ["strace", "-f", "--seccomp-bpf", "-s", "0", "-e", "trace=bind,connect,sendto,sendmsg"]
    demo = [*tracer, "-o", trace := tmp_path / "trace", "panelvol", "demo", "--exit", "--port", "0"]
    done = installed(*demo)
    # strace itself gives up if a thread is killed just as it starts, as Ray's can be at shutdown.
    if "strace: ptrace(PTRACE_LISTEN" in done.stderr:
        done = installed(*demo)
    assert done.returncode == 0, done.stderr
    for name in ("kappa", "nu", "lambda"):
        true, mean, sd = map(
            float, re.search(rf"\n{name} +(\S+) +(\S+) +(\S+)", done.stdout).groups()
        )
        assert abs(mean - true) < 4 * sd

    calls = re.findall(
        r'(\w+)\(.*(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace.read_text()
    )
    assert {"bind", "connect"} <= {call for call, _ in calls}
    addresses = {ipaddress.ip_address(text.removeprefix("::ffff:")) for _, text in calls}
    assert [address for address in addresses if not address.is_loopback] == []
