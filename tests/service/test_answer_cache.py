import asyncio
import gc
import weakref

import pytest

import panelvol
from panelvol.engine.local import LocalPanel
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.queries import PosteriorQuery
from panelvol_service.http.answer_cache import AnswerCache
from panelvol_service.settings import ServiceSettings


class Asker:
    """It stands for the service's panels too."""

    settings = ServiceSettings()

    def __init__(self, most_bytes=100_000):
        self.panel, self.computed = LocalPanel(PanelSettings()).panel, []
        self._cache = AnswerCache(self, most_bytes)

    def __contains__(self, _):
        return True

    def ready(self, _):
        return self.panel

    def ask(self, *days, size=10_000):
        def body(t):
            def compute(_):
                self.computed.append(t)
                return bytes([t]) * size

            return self._cache.body("p", PosteriorQuery(t=t), "any", compute)

        async def together():
            return await asyncio.gather(*map(body, days))

        assert [answer[0] for answer in asyncio.run(together())] == list(days)


def test_readers_who_ask_at_once_share_one_computation():
    asker = Asker()
    asker.ask(1, 1, 2, 1, 2)
    asker.ask(2)
    assert sorted(asker.computed) == [1, 2]


def test_the_cache_is_bounded_in_bytes():
    asker = Asker(most_bytes=25_000)
    for t in (1, 2, 3, 3, 2, 1):
        asker.ask(t)
    for _ in range(2):
        asker.ask(9, size=30_000)
    assert asker.computed == [1, 2, 3, 1, 9, 9]


def test_an_answer_keeps_no_replaced_panel_alive():
    asker = Asker()
    asker.ask(1)
    old, asker.panel = weakref.ref(asker.panel), LocalPanel(PanelSettings()).panel
    gc.collect()
    assert old() is None
    asker.ask(1)
    assert asker.computed == [1, 1]


@pytest.mark.ray
@pytest.mark.parametrize("route", ["posterior?t=60", "forecast?t=60", "risk?t=60", "stress"])
def test_no_answer_outlives_a_write(client, http, panel_name, route):
    returns, panel = panelvol.simulate(8, 60), client.panel(panel_name)
    corrected = returns.copy()
    corrected.iloc[55] *= 3

    def read(**headers):
        path = f"/v1/panels/{panel_name}/{route}"
        if route == "stress":
            return http.post(path, headers=headers, json={"holdings": {"S0001": 1}})
        return http.get(path, headers=headers)

    panel.create().post(returns)
    first = read().content
    assert read().content == first
    assert read(accept="text/csv").content != first
    versions = [panel.info().version]
    assert panel.post(returns).unchanged_days == 60
    assert panel.info().version == versions[0]
    panel.post(corrected, replace=True)
    versions.append(panel.info().version)
    second = read().content
    assert second != first
    panel.delete()
    assert read().status_code == 404
    panel.create().post(corrected)
    assert read().content == second
    assert len({*versions, panel.info().version}) == 3
