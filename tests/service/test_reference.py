"""Posteriors of real prices, found independently by direct evaluation of the likelihood."""

import json

import pytest

from tests.processes import run
from tests.shared import shared_file

pytestmark = pytest.mark.ray

SHORT, LONG = "us-2013-2014.parquet", "us-2001-2017.parquet"
# t, date, scored observations, then the mode and sd of κ, ν and λ.
# Long batches spare the blocks' chains, and leave the exact posterior as it is.
REFERENCES = {
    (SHORT,): [
        (100, "2013-07-02", 239_389, 1.01682, 0.00270, 6.18632, 0.05862, 0.84630, 0.00158),
        (200, "2013-11-21", 667_880, 0.99016, 0.00159, 5.92954, 0.03546, 0.83497, 0.00102),
        (388, "2014-08-22", 1_515_104, 0.99325, 0.00106, 6.15852, 0.02531, 0.83913, 0.00068),
    ],
    (SHORT, "--min-traded", "0.4", "--batch-days", "97"): [
        (388, "2014-08-22", 1_501_897, 0.99364, 0.00107, 6.16434, 0.02546, 0.83925, 0.00068),
    ],
    (LONG, "--batch-days", "2131"): [
        (4262, "2017-11-10", 12_841_612, 0.99998, 0.00036, 6.20818, 0.00843, 0.84024, 0.00022),
    ],
}


@pytest.mark.parametrize("arguments", REFERENCES, ids=" ".join)
def test_replay_gives_the_reference_posterior(arguments, service, http, panel_name):
    file, *options = arguments
    # The references have no return across a halt of over five days.
    target = ["--max-gap", 5, "--url", service.url, "--panel", panel_name, "--json"]
    printed = json.loads(run("replay", shared_file(f"data/{file}"), *options, *target).stdout)
    for t, date, observations, *moments in REFERENCES[arguments]:
        found = http.get(f"/v1/panels/{panel_name}/posterior", params={"t": t}).json()
        assert (found["date"], found["observations"]) == (date, observations)
        for summary, mode, sd in zip(
            found["parameters"].values(), moments[::2], moments[1::2], strict=True
        ):
            assert summary["mean"] == pytest.approx(mode, abs=0.2 * sd)
            assert summary["sd"] == pytest.approx(sd, rel=0.1)
        assert found["diagnostics"]["ess"] >= 1000
        assert found["diagnostics"]["r_hat"] < 1.01
        assert found["warnings"] == []
    # Those of `replay` are about the file.
    assert printed | {"warnings": []} == found
