"""Compile the default path, or load it from the cache, before a user has to wait for it."""

from panelvol.jobs import job_for, next_updates
from panelvol.ledger import Ledger
from panelvol.panel import Panel
from panelvol.results import Results
from panelvol.settings import PanelSettings
from panelvol.shard import Shard, Share
from panelvol.simulation import Market


def warm_up() -> Panel:
    """Returns the tiny panel that it fitted."""
    settings = PanelSettings(warmup=5, batch_days=30)
    ledger = Ledger.empty(settings).accept(Market(series=20, days=30).observe()).ledger
    updates = next_updates(ledger, 0)
    output = Shard(settings, Share()).run(job_for(ledger, updates, Share()))
    return Panel("warm-up", ledger, Results().extended(updates, [output], settings.keep_updates))
