import pytest

from panelvol_client import Client
from tests.smcmc.forecasts.panels import oddly_named


@pytest.fixture(scope="module")
def served(service):
    """The panel `risk`, which holds `oddly_named()`."""
    with Client(service.url) as client:
        panel = client.panel("risk").create()
        panel.post(oddly_named())
        yield panel
        panel.delete()
