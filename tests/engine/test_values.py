"""Data of the kind `values`: any finite numbers, kept as they came."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import panelvol
from panelvol.panel.history import History
from panelvol.panel.observations import Observations
from panelvol_service.storage.journal import Journal
from tests.engine.books import Books
from tests.faults.test_storage import read_panel

COUNTS = pd.DataFrame(
    {"a": [0, 0, -3, 1e200, 0, 2], "b": [np.nan, 5, 0, 1e-300, np.nan, 0]},
    pd.bdate_range("2014-03-03", periods=6),
)


@pytest.mark.parametrize(("warmup", "scored_at"), [(0, [1, 2]), (2, [3, 4])])
def test_zeros_and_negatives_are_observed(warmup, scored_at):
    history = History(warmup).extended(Observations.from_frame(COUNTS, "values"))
    assert history.scored_at.tolist() == scored_at


def test_infinity_is_refused():
    with pytest.raises(panelvol.InvalidInputError, match="must be finite"):
        Observations.from_frame(COUNTS.replace(5, -np.inf), "values")


def test_values_pass_every_guard_are_corrected_exactly_and_are_journalled(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        books = Books(journal, model="Counts")
        for day in range(len(COUNTS)):
            assert not books.post(COUNTS[day : day + 1], "values").warnings
        nudged = COUNTS.replace(5, 5.00001)
        assert sum(books.post(nudged, "values", fill=True).left_out.values()) == 1
        assert books.post(nudged, "values", replace=True).restated_days == 1
    np.testing.assert_array_equal(read_panel(tmp_path, "p"), nudged)
