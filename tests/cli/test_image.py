"""What can be checked of the image without a container engine."""

import json
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.processes import ROOT, environment


def test_the_dockerfile_passes_hadolint():
    subprocess.run([Path(sys.executable).with_name("hadolint"), ROOT / "Dockerfile"], check=True)


@pytest.mark.ray
def test_the_health_check_tells_a_ready_service_from_none(service):
    command = json.loads(re.search(r'CMD (\["python".*\])', (ROOT / "Dockerfile").read_text())[1])

    def is_healthy(port):
        variables = environment(PANELVOL_PORT=port)
        done = subprocess.run([sys.executable, *command[1:]], env=variables, capture_output=True)
        return done.returncode == 0

    assert is_healthy(service.port)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        assert not is_healthy(unused.getsockname()[1])
