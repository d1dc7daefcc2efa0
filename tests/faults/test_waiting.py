"""A service that starts before its cluster. `ray start` runs with no network but loopback."""

import os
import secrets
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

import panelvol
from panelvol_client import Client
from tests.actors import test_cluster
from tests.actors.test_cluster import actors_on, head, worker
from tests.faults.launcher import running
from tests.faults.scripts import MARKET
from tests.markets import SMALL, answers
from tests.privileges import LOOPBACK_ONLY, assert_loopback_only, need_a_private_network
from tests.processes import ROOT, Service, alive, wait_until

pytestmark = pytest.mark.ray

HOST = "127.0.0.3"
HEAD = f"{HOST}:6379"


def test_a_service_serves_reads_until_its_cluster_has_workers():
    need_a_private_network()
    command = [*LOOPBACK_ONLY, sys.executable, "-Wignore", "-m", __name__]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=800)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-6000:]


def wait_for_workers(service, client, folder, stack):
    panel = client.panel("us")
    assert answers(panel) == answers(panelvol.fit(MARKET[:30], **SMALL))
    with service.http() as http:
        assert http.get("/healthz").status_code == 200
        wait_until(lambda: "start a worker" in http.get("/readyz").text, "it says what it lacks")
    with pytest.raises(panelvol.UnavailableError, match=r"is stored, but .* start a worker node"):
        panel.post(MARKET[30:35])

    node = stack.enter_context(worker(folder, 1))
    wait_until(service.is_ready, "the worker is in use")
    assert actors_on(node) == 1
    assert answers(panel) == answers(panelvol.fit(MARKET[:35], **SMALL))
    return node


def outlast_a_frozen_actor(panel, node):
    (actor,) = running(node.pid, "actor")
    actor.suspend()
    panel.post(MARKET[35:])
    assert answers(panel) == answers(panelvol.fit(MARKET, **SMALL))
    wait_until(lambda: not alive([actor]), "Ray has ended the frozen actor")


def main():
    assert_loopback_only()
    # `ray start` refuses the address of any head on the machine, whatever its network.
    test_cluster.HOST, test_cluster.HEAD = HOST, HEAD
    with tempfile.TemporaryDirectory(dir="/tmp") as folder, ExitStack() as stack:
        os.environ.update(HOME=folder, PYTHONUNBUFFERED="1")
        os.environ.update(RAY_AUTH_MODE="token", RAY_AUTH_TOKEN=secrets.token_hex(32))
        data = Path(folder, "data")
        with Service(data, "--actors", 1) as earlier, Client(earlier.url) as client:
            client.panel("us").create(**SMALL).post(MARKET[:30])
        stack.enter_context(head(folder))
        service = Service(data, "--ray-address", HEAD, PANELVOL_ACTOR_TIMEOUT_SECONDS=3)
        stack.callback(service.stop)
        assert service.launch(), service.log.read_text()
        client = stack.enter_context(Client(service.url, retry_seconds=0))
        node = wait_for_workers(service, client, folder, stack)
        outlast_a_frozen_actor(client.panel("us"), node)


if __name__ == "__main__":
    main()
