import itertools
from contextlib import suppress

import pytest

from panelvol import NotFoundError
from panelvol_client import Client
from tests.processes import Service

_panel_numbers = itertools.count()


def pytest_collection_modifyitems(items):
    """Long files go first, so that the workers end together."""
    marks = ("ray", "browser", "slow")
    long = {item.path for item in items if any(map(item.get_closest_marker, marks))}
    items.sort(key=lambda item: item.path not in long)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One real service with two actors, shared because Ray takes seconds to start. See `.url`."""
    models = ",".join(
        f"tests/service/own_models.py:{name}" for name in ("Counts", "Moody", "visits")
    )
    variables = {"PANELVOL_MODEL": models, "PANELVOL_MODEL_TIMEOUT_SECONDS": 3}
    with Service(
        tmp_path_factory.mktemp("service") / "data", "--actors", 2, **variables
    ) as running:
        yield running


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
