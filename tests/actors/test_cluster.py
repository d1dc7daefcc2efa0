"""A real Ray cluster. `ray start` tries to report home, so it runs with no network but loopback."""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

import panelvol
from panelvol_actors.driver import kill_descendants
from panelvol_client import Client
from tests.faults.launcher import running
from tests.markets import SMALL, answers, ragged_market
from tests.privileges import LOOPBACK_ONLY, assert_loopback_only, need_a_private_network
from tests.processes import ROOT, Service, alive, descendants, refusal, wait_until

pytestmark = pytest.mark.ray

# Ray would replace 127.0.0.1 with the machine's outward address.
HOST = "127.0.0.2"
HEAD = f"{HOST}:6379"
SHORT = ragged_market(days=40)
HEAD_VARIABLES = {
    # As in the Dockerfile, which says why.
    "GRPC_ENABLE_FORK_SUPPORT": "0",
    # Ray would take 15 seconds to give up a dead node. A busy one still gets its long timeout.
    "RAY_health_check_period_ms": "300",
}


def test_a_cluster_may_lose_or_lack_its_nodes_and_gives_the_draws_of_one_machine():
    need_a_private_network()
    command = [*LOOPBACK_ONLY, sys.executable, "-Wignore", "-m", __name__]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=800)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-6000:]


@contextmanager
def ray_node(folder, number, *arguments, **variables):
    assert_loopback_only()
    ports = ["--min-worker-port", 11000 + 200 * number, "--max-worker-port", 11199 + 200 * number]
    command = [Path(sys.executable).with_name("ray"), "start", "--block", "--disable-usage-stats"]
    command += ["--node-ip-address", HOST, "--include-log-monitor", "false"]
    command += [
        "--object-store-memory",
        10**8,
        "--dashboard-agent-listen-port",
        0,
        *ports,
        *arguments,
    ]
    log = Path(folder, f"node-{number}.log")
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=output,
            cwd=folder,
            env=os.environ | variables,
        )
    try:
        wait_until(lambda: "--block" in log.read_text() or process.poll(), "the node has started")
        assert process.poll() is None, log.read_text()
        yield process
    finally:
        kill_node(process)


def head(folder, number):
    options = ["--port", 6379, "--include-dashboard", "false", "--temp-dir", folder]
    options += ["--head", "--num-cpus", 0, "--no-monitor"]
    options += ["--ray-client-server-port", 10001]
    return ray_node(folder, number, *options, **HEAD_VARIABLES)


def worker(folder, number, **variables):
    return ray_node(folder, number, "--address", HEAD, "--num-cpus", 1, **variables)


def kill_node(process):
    if process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            kill_descendants(psutil.Process(process.pid))
        process.kill()
    process.wait()


def actors_on(node):
    return len(descendants(node.pid, "ray::BlockActor"))


def lose_a_worker_midway(service, market, first, second):
    assert (actors_on(first), actors_on(second)) == (1, 1)
    with Client(service.url) as client, ThreadPoolExecutor(1) as thread:
        panel = client.panel("us").create()
        parts = [market[start : start + 10] for start in range(0, len(market), 10)]
        replay = thread.submit(lambda: [panel.post(part) for part in parts])
        wait_until(lambda: panel.info().t > len(market) // 3, "the replay is under way")
        kill_node(second)
        assert not replay.done()
        replay.result()
        assert actors_on(first) == 2
        return answers(panel)


def share_the_cluster(folder):
    # By the kind of address that the Compose and KubeRay examples use.
    other = Service(Path(folder, "other"), "--ray-address", f"ray://{HOST}:10001", "--actors", 1)
    with other, Client(other.url) as client:
        client.panel("us").create(**SMALL).post(SHORT[:30])
        assert answers(client.panel("us")) == answers(panelvol.fit(SHORT[:30], **SMALL))


def refuse_an_unfit_node(folder, package):
    """`package` lies first on a worker's import path."""
    package.mkdir()
    serve = ["serve", "--ray-address", HEAD, "--port", 0, "--data-dir", Path(folder, "refused")]
    for source, cause in [
        ("__version__ = '0.0.1'", "has panelvol 0.0.1"),
        ("raise ModuleNotFoundError('panelvol')", "cannot import panelvol"),
    ]:
        (package / "__init__.py").write_text(source)
        line = refusal(*serve)
        assert cause in line
        assert f"install panelvol {panelvol.__version__}" in line
    shutil.rmtree(package)


def serve_reads_with_no_worker(service, panel):
    assert answers(panel) == answers(panelvol.fit(SHORT[:30], **SMALL))
    with service.http() as http:
        assert http.get("/healthz").status_code == 200
        wait_until(lambda: "start a worker" in http.get("/readyz").text, "it says what it lacks")
    with pytest.raises(panelvol.UnavailableError, match=r"is stored, but .* start a worker node"):
        panel.post(SHORT[30:35])


def outlast_a_frozen_actor(panel, node):
    (actor,) = running(node.pid, "actor")
    actor.suspend()
    panel.post(SHORT[35:])
    assert answers(panel) == answers(panelvol.fit(SHORT, **SMALL))
    wait_until(lambda: not alive([actor]), "Ray has ended the frozen actor")


def main():
    assert_loopback_only()
    market = ragged_market(400, 300)
    expected = answers(panelvol.fit(market))
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, ExitStack() as stack:
        os.environ.update(HOME=folder, PYTHONUNBUFFERED="1")
        os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
        (path := Path(folder, "path")).mkdir()
        nodes = head(folder, 0), worker(folder, 1), worker(folder, 2, PYTHONPATH=str(path))
        nodes = [*map(stack.enter_context, nodes)]
        refuse_an_unfit_node(folder, path / "panelvol")
        service = stack.enter_context(Service(Path(folder, "data"), "--ray-address", HEAD))
        assert lose_a_worker_midway(service, market, *nodes[1:]) == expected
        share_the_cluster(folder)

        for node in nodes:
            kill_node(node)
        wait_until(lambda: not service.is_ready(), "the loss of the whole cluster is noticed")
        stack.enter_context(head(folder, 3))
        early = Service(Path(folder, "other"), "--ray-address", HEAD)
        early.variables["PANELVOL_ACTOR_TIMEOUT_SECONDS"] = 3
        stack.callback(early.stop)
        assert early.launch(), early.log.read_text()
        panel = stack.enter_context(Client(early.url, retry_seconds=0)).panel("us")
        serve_reads_with_no_worker(early, panel)

        node = stack.enter_context(worker(folder, 4))
        wait_until(lambda: service.is_ready() and early.is_ready(), "both use the new worker")
        assert answers(panel) == answers(panelvol.fit(SHORT[:35], **SMALL))
        with Client(service.url) as client:
            assert answers(client.panel("us")) == expected
        service.stop()
        wait_until(lambda: actors_on(node) == 1, "the stopped service's actors have ended")
        outlast_a_frozen_actor(panel, node)


if __name__ == "__main__":
    main()
