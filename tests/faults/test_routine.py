"""The sweep's nightly script may have any request sent twice, and survives being reloaded."""

import functools

import pytest

from tests.faults.routine import outcome, routine
from tests.faults.test_storage import read_ledger

pytestmark = pytest.mark.ray


class Stuttering:
    def __init__(self, panel):
        self._panel = panel

    def __getattr__(self, name):
        def twice(method, *arguments, **options):
            method(*arguments, **options)
            return method(*arguments, **options)

        return functools.partial(twice, getattr(self._panel, name))


def test_every_write_is_safe_to_retry_and_is_journalled(service, client, panel_name):
    panel = client.panel(panel_name)
    routine(panel, "collapsed")
    kinds = panel.changes()["kind"].tolist()
    assert set(kinds) >= {"append", "fill", "correct", "split", "join", "rename", "remove_day"}
    history = read_ledger(service.folder, panel_name).history
    assert history.observations(0, history.days).to_frame().equals(panel.observations())
    once = panel.observations().to_csv(), outcome(panel)
    panel.delete()
    routine(Stuttering(panel), "collapsed")
    assert (panel.observations().to_csv(), outcome(panel)) == once
