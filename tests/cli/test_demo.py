import ipaddress
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.privileges import need
from tests.processes import PANELVOL, ROOT, environment


def traced_demo(trace):
    tracer = ["strace", "-f", "--seccomp-bpf", "-s", "0", "-e", "trace=bind,connect,sendto,sendmsg"]
    return subprocess.run(
        [*tracer, "-o", trace, *PANELVOL, "demo", "--exit", "--port", "0"],
        cwd=trace.parent,
        env=environment(),
        capture_output=True,
        text=True,
        timeout=600,
    )


@pytest.mark.ray
def test_the_demo_recovers_the_truth_and_stays_on_loopback(tmp_path):
    need(shutil.which("strace"), "strace")
    done = traced_demo(trace := tmp_path / "trace")
    # strace itself gives up if a thread is killed just as it starts, as Ray's can be at shutdown.
    if "strace: ptrace(PTRACE_LISTEN" in done.stderr:
        done = traced_demo(trace)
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


def test_the_wheel_holds_only_panelvols_packages_and_their_pages(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = wheel.namelist()
    packages = {name.partition("/")[0] for name in names if ".dist-info" not in name}
    assert packages == {
        "panelvol",
        *(f"panelvol_{p}" for p in ("actors", "cli", "client", "paper", "readers", "service")),
    }
    assert {f"panelvol_service/{page}/index.html" for page in ("static", "docs_page")} <= set(names)
