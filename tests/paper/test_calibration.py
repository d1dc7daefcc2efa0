"""Simulation-based calibration of the default kernel and merge, and of planted faults."""

import numpy as np
import pytest
from scipy import stats

from panelvol.models.windle_carvalho import exact
from panelvol.models.windle_carvalho.kernels import collapsed
from panelvol_paper.calibration import calibrate, uniformity
from panelvol_paper.plan import FULL, fitted, natural_draws

pytestmark = pytest.mark.slow
PANELS = range(200)
# For each of a test's several p-values.
LEVEL = 0.001


def test_ranks_are_uniform_and_intervals_cover():
    found = calibrate(PANELS)
    assert uniformity(found["kernel"]).min() > LEVEL
    assert uniformity(found["merge"]).min() > LEVEL
    for covered in found["covered"].sum(axis=0):
        assert stats.binomtest(covered, len(PANELS), 0.95).pvalue > LEVEL


@pytest.mark.parametrize(
    ("faulty", "sound", "module", "fault"),
    [
        ("kernel", "merge", collapsed, lambda sums, power: (sums * 3, power)),
        ("merge", "kernel", exact, lambda sums, power: (sums, power * 12)),
    ],
    ids=["each day counted in three updates", "the whole prior once for each series"],
)
def test_a_planted_fault_is_caught(monkeypatch, faulty, sound, module, fault):
    run_chains = module.run_chains

    def run_wrongly(sums, power, *rest):
        sums, power = fault(sums, power)
        sums.flags.writeable = False
        run_chains(sums, power, *rest)

    monkeypatch.setattr(module, "run_chains", run_wrongly)
    found = calibrate(PANELS)
    assert uniformity(found[faulty]).min() < LEVEL
    assert uniformity(found[sound]).min() > LEVEL


def test_the_default_beats_the_papers_best_error_5000_times():
    """J moves the exact merge only by rounding, so this takes the days in five batches."""
    means = [natural_draws(fitted(FULL.dataset(run), batch_days=200)).mean(0) for run in range(40)]
    errors = np.square(means - FULL.truth).mean(axis=0)
    assert np.all(5000 * errors < [0.77, 11.92, 0.01])
