"""Kill the service as it first opens a released data folder, and as it converts its panels."""

import shutil
import time

from panelvol_client import Client
from tests.faults.routine import CLOSES, outcome
from tests.faults.scripts import state_of
from tests.faults.trials import Write
from tests.faults.write_release import RELEASED
from tests.processes import PATIENCE

# In place of a script and a kernel. The folder has a panel of each kernel.
UPGRADE = ("upgrade", "both")
# Each stands in place of a script's write.
FOLDERS = [RELEASED / f"format-{number}/data.zip" for number in (1, 2, 3)]


def upgrade(service, blows=(), folder=0):
    """Restart the service on that folder. Returns what it went through, and what it then held."""
    service.stop()
    shutil.rmtree(service.folder)
    shutil.unpack_archive(FOLDERS[folder], service.folder)
    service.arm(blows)
    already, started = len(service.reached()), time.monotonic()
    service.launch()

    def work():
        service.wait_until_recovered()
        with Client(service.url, timeout=PATIENCE, retry_seconds=PATIENCE) as client:
            if folder:
                client.panel("closes").post(CLOSES.iloc[25:, :3], kind="prices")
                service.wait_until_recovered()
            points, state = service.reached()[already:], {}
            service.arm([])
            for info in client.panels():
                panel = client.panel(info.panel)
                opened = state_of(panel)
                # A write needs every table of the new format.
                panel.flush()
                state[info.panel] = opened, state_of(panel), panel.changes()["kind"].tolist()
                if info.panel == "closes":
                    state["outcome"] = outcome(panel)
                panel.delete()
        return Write(points, time.monotonic() - started, state)

    return service.supervising(work)


def upgrade_trial(service, faults, expected):
    """As `trial`, with a new start for each fault."""
    fired = []
    for fault in faults:
        already, undisturbed = len(service.events("fault")), expected[fault.write].state
        assert upgrade(service, fault.blows, fault.write).state == undisturbed, f"differs: {fault}"
        fired += [fault] * (service.struck_since(already) == [blow[:3] for blow in fault.blows])
    return fired
