import gc
import itertools
from contextlib import suppress

import pytest

from panelvol import NotFoundError
from panelvol_client import Client
from tests.processes import Service

_panel_numbers = itertools.count()
_running = []
_IS_SERVED = pytest.StashKey()
_LONGEST = ("test_crashes.py", "test_manual.py", "test_cluster.py")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file's tests stay on one worker, and so do all that share a service.

    Long groups go first, so that the workers end together.
    """
    marks = ("ray", "browser", "slow")
    long = {item.path for item in items if any(map(item.get_closest_marker, marks))}
    served = {item.path for item in items if "_shared_service" in item.fixturenames}

    def group(item):
        if item.path.parent.name == "dashboard":
            return 0, "dashboard"
        if item.path in served:
            return 1, "service"
        return 2 if item.path.name in _LONGEST else 3 if item.path in long else 4, item.path

    items.sort(key=lambda item: group(item)[0])
    for item in items:
        item.add_marker(pytest.mark.xdist_group(str(group(item)[1]).rpartition("tests/")[2]))
        item.stash[_IS_SERVED] = group(item)[0] < 2


def pytest_collection_finish():
    """Every full collection of garbage would search all that the tests have imported."""
    gc.freeze()


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(nextitem):
    """An idle Ray takes a fifteenth of a core."""
    if not (nextitem and nextitem.stash[_IS_SERVED]):
        while _running:
            _running.pop().stop()


@pytest.fixture(scope="module")
def _shared_service(tmp_path_factory):
    if not _running:
        models = ",".join(
            f"tests/service/own_models.py:{name}" for name in ("Counts", "Moody", "visits")
        )
        variables = {"PANELVOL_MODEL": models, "PANELVOL_MODEL_TIMEOUT_SECONDS": 3}
        folder = tmp_path_factory.mktemp("service") / "data"
        _running.append(Service(folder, "--actors", 2, **variables).__enter__())
    return _running[0]


@pytest.fixture(scope="module")
def service(_shared_service):
    """One real service with two actors, shared because Ray takes seconds to start. See `.url`."""
    return _shared_service


@pytest.fixture
def client(service):
    with Client(service.url) as connected:
        yield connected


@pytest.fixture
def http(service):
    with service.http() as connected:
        yield connected


@pytest.fixture
def panel_name(client):
    """A name that no panel has. The panel is removed afterwards."""
    name = f"panel-{next(_panel_numbers)}"
    yield name
    with suppress(NotFoundError):
        client.panel(name).delete()
