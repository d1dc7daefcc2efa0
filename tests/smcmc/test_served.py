"""Every kernel and merge through HTTP and Ray."""

import pandas as pd
import pytest

import panelvol
from panelvol.panel.settings import KERNELS
from panelvol.smcmc.queries import MERGES
from tests.smcmc.cases import ragged_panel

pytestmark = pytest.mark.ray


@pytest.mark.parametrize("kernel", KERNELS)
def test_two_actors_give_the_answers_of_fit(client, panel_name, kernel):
    frame = panelvol.simulate(25, 70).where(ragged_panel(25, 70).values > 0)
    settings = {"kernel": kernel, "block_size": 10, "batch_days": 20, "max_iterations": 30}
    panel = client.panel(panel_name).create(**settings)
    panel.post(frame[:33])
    panel.post(frame[33:])
    panel.flush()
    fit = panelvol.fit(frame, **settings)
    for merge in MERGES:
        pd.testing.assert_frame_equal(
            panel.draws(merge=merge), fit.draws(merge=merge), rtol=0, atol=0
        )
        assert panel.posterior(merge=merge).warnings == fit.posterior(merge=merge).warnings
    pd.testing.assert_frame_equal(*(each.blocks().drop(columns="actor") for each in (panel, fit)))


def test_a_day_without_block_draws_gets_a_404_with_the_nearest(client, http, panel_name):
    client.panel(panel_name).create(batch_days=25).post(panelvol.simulate(10, 100))
    response = http.get(f"/v1/panels/{panel_name}/posterior", params={"merge": "kde", "t": 70})
    assert (response.status_code, response.json()["nearest_t"]) == (404, 75)
