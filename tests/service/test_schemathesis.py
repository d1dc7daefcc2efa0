import subprocess
import sys

import pytest

from tests.markets import SMALL, ragged_market

pytestmark = pytest.mark.ray

# Most generated names would only ever meet 404, so nine in ten requests go to a real panel.
CONFIG = """
[dictionaries.panels]
values = ["fuzzed"]
[dictionaries.series]
values = ["S0005"]
[parameters]
"path.panel" = { dictionary = "panels", probability = 0.9 }
"path.name" = { dictionary = "series", probability = 0.9 }
"query.series" = { dictionary = "series", probability = 0.9 }
"""


def test_schemathesis_finds_no_server_error(service, client, tmp_path):
    before = {panel.panel for panel in client.panels()}
    client.panel("fuzzed").create(**SMALL).post(ragged_market())
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"]
    command += ["--checks", "not_a_server_error", "--seed", "0", "--max-examples", "10"]
    command += ["--phases", "examples,coverage,fuzzing", "--generation-database", "none"]
    try:
        # Deleting comes last, so that the other routes have a panel to work on.
        for which in ("--exclude-method", "--include-method"):
            done = subprocess.run(
                [*command, which, "DELETE"],
                cwd=tmp_path,
                capture_output=True,
                text=True,
                timeout=600,
            )
            assert done.returncode == 0, done.stdout[-5000:]
    finally:
        for name in {panel.panel for panel in client.panels()} - before:
            client.panel(name).delete()
    assert "request failed" not in service.log.read_text()
