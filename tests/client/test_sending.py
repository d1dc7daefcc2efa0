"""The client behind a proxy that refuses large bodies, or loses an answer."""

import itertools

import httpx
import numpy as np
import pandas as pd
import pytest

import panelvol
from panelvol_client import Client
from tests.engine.desk import assert_same_returns
from tests.markets import SMALL
from tests.proxies import stock_nginx

pytestmark = pytest.mark.ray

SETTINGS = SMALL | {"block_size": 100, "batch_days": 100}


@pytest.fixture(scope="module")
def proxied(service, tmp_path_factory):
    with stock_nginx(tmp_path_factory.mktemp("nginx"), service.url) as url:
        yield url


@pytest.mark.parametrize("kind", ["returns", "prices"])
def test_smaller_requests_follow_a_proxys_413(kind, proxied, panel_name):
    # 2.4 MB as Arrow, and stock nginx takes 1 MB.
    moves = panelvol.simulate(1000, 300, seed=1)
    closes = np.exp(moves.cumsum()).mask(np.random.default_rng(0).random(moves.shape) < 0.03)
    returns = np.log(closes.ffill() / closes.ffill().shift()).where(closes.notna())[1:]
    with Client(proxied) as client:
        panel = client.panel(panel_name).create(**SETTINGS)
        receipt = panel.post(closes if kind == "prices" else returns, kind=kind)
        assert (receipt.added_days, receipt.new_series) == (299, 1000)
        assert (panel.changes()["kind"] == "append").sum() >= 3
        assert_same_returns(panel.observations(), returns)


def test_a_single_day_that_the_proxy_refuses_names_its_setting(proxied, panel_name):
    day = pd.DataFrame(0.01, pd.to_datetime(["2020-01-02"]), [f"{n:0100}" for n in range(12_000)])
    with (
        Client(proxied) as client,
        pytest.raises(panelvol.LimitError, match=r"a single day .*client_max_body_size"),
    ):
        client.panel(panel_name).create().post(day)


def test_after_a_lost_answer_only_a_deleted_panel_may_be_gone(client, panel_name, monkeypatch):
    panel, send, answers = client.panel(panel_name).create(), httpx.Client.send, itertools.count()

    def losing_every_other(*arguments, **options):
        response = send(*arguments, **options)
        if next(answers) % 2 == 0:
            raise httpx.ReadError("cut off")
        return response

    with monkeypatch.context() as patch:
        patch.setattr(httpx.Client, "send", losing_every_other)
        with pytest.raises(panelvol.NotFoundError, match="no day 2020-01-02"):
            panel.remove_day("2020-01-02")
        panel.delete()
    assert panel_name not in [each.panel for each in client.panels()]
