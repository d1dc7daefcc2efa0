"""`make image-test` builds the image, and serves real prices from it. It is not part of CI."""

import argparse
import json
import re
import subprocess
import tempfile
import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
from skfolio.datasets import load_sp500_dataset

import panelvol
from tests.image.engines import choose
from tests.processes import ROOT

PRICES = load_sp500_dataset()["2018":]
HEALTH_CHECK = json.loads(re.search(r'CMD (\["python".*\])', (ROOT / "Dockerfile").read_text())[1])
_COMPILES = """
from numba.core import event
from panelvol.engine import warming
with event.install_recorder("numba:compile") as compiled:
    warming.warm_answers(), warming.warm_risk()
print(len(compiled.buffer))
"""


@contextmanager
def serving(engine, what, user=None):
    """Yields a function that runs a command in the container. It must then stop in good order."""

    def run(*command, given=None):
        done = subprocess.run(
            [*engine.inside(), *command], input=given, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}: {done.stderr}"
        return done.stdout

    with tempfile.TemporaryFile("w+") as log:
        started = time.monotonic()
        engine.start({"PANELVOL_TOKEN": "a-token-for-this-test"}, log, user)
        try:
            while subprocess.run([*engine.inside(), *HEALTH_CHECK], capture_output=True).returncode:
                assert time.monotonic() < started + 180, "it never became healthy"
                time.sleep(0.5)
            print(f"{what}: healthy after {time.monotonic() - started:.0f} s")
            assert re.findall(r"^\s*lo:", run("cat", "/proc/net/dev"), re.MULTILINE)
            assert not run("tail", "-n", "+2", "/proc/net/route"), "it has a route to the outside"
            yield run
        finally:
            status = engine.stop()
            log.seek(0)
            events = log.read()
            print(events, end="")
    assert status == 0, f"it stopped with the status {status}"
    assert "service stopped" in events


def replay(run, prices):
    run("tee", "/tmp/prices.csv", given=prices.to_csv())
    run("panelvol", "replay", "/tmp/prices.csv")


def assert_answers_for(run, prices):
    served = json.loads(run("panelvol", "risk", "--json"))
    here = panelvol.fit(prices, kind="prices", batch_days=len(prices)).risk()
    assert served["date"] == str(prices.index[-1].date())
    (rows,) = [each for name, each in served.items() if name != "warnings" and type(each) is list]
    np.testing.assert_allclose(
        pd.DataFrame(rows)["value_at_risk"], here["value_at_risk"], rtol=1e-6
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", choices=["docker", "podman", "buildah"])
    engine = choose(parser.parse_args().engine)
    try:
        print(f"{engine.name} built an image of {engine.build() / 1e9:.2f} GB")
        with serving(engine, "A new container") as run:
            replay(run, PRICES[:-1])
            assert_answers_for(run, PRICES[:-1])
            posterior = run("panelvol", "posterior", "--json")
        with serving(engine, "On the same volume") as run:
            assert run("panelvol", "posterior", "--json") == posterior
        with serving(engine, "As another user, with a read-only root", user=12345) as run:
            assert run("id", "-u") == "12345\n"
            assert run("python", "-c", _COMPILES) == "0\n", "the image's kernels were not used"
            replay(run, PRICES[-1:])
            assert_answers_for(run, PRICES)
    finally:
        engine.clean_up()
    print("The image passed.")


if __name__ == "__main__":
    main()
