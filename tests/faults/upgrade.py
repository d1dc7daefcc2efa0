"""Kill the service as it first opens the oldest released data folder."""

import shutil
import time
from pathlib import Path

from panelvol_client import Client
from tests.faults.scripts import state_of
from tests.faults.trials import Write
from tests.processes import PATIENCE

# In place of a script and a kernel. The folder has a panel of each kernel.
UPGRADE = ("upgrade", "both")
_OLDEST = Path(__file__).parent / "released/format-1/data.zip"


def upgrade(service, blows=()):
    """Restart the service on that folder. Returns what it went through, and what it then held."""
    service.stop()
    shutil.rmtree(service.folder)
    shutil.unpack_archive(_OLDEST, service.folder)
    service.arm(blows)
    already, started = len(service.reached()), time.monotonic()
    service.launch()

    def work():
        service.wait_until_recovered()
        points, state = service.reached()[already:], {}
        service.arm([])
        with Client(service.url, timeout=PATIENCE, retry_seconds=PATIENCE) as client:
            for info in client.panels():
                panel = client.panel(info.panel)
                opened = state_of(panel)
                # A write needs every table of the new format.
                panel.flush()
                state[info.panel] = opened, state_of(panel), panel.changes()["kind"].tolist()
                panel.delete()
        return Write(points, time.monotonic() - started, state)

    return service.supervising(work)


def upgrade_trial(service, faults, expected):
    """As `trial`, for a run of one fault."""
    (fault,), (undisturbed,) = faults, expected
    already = len(service.events("fault"))
    assert upgrade(service, fault.blows).state == undisturbed.state, f"panels differ after {fault}"
    return faults if service.struck_since(already) == [blow[:3] for blow in fault.blows] else []
