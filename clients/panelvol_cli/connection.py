"""The flags that name a panel of a running service. The token comes from PANELVOL_TOKEN."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from panelvol_client.client import RemotePanel, Route

SOURCE = "Which panel"


@dataclass(frozen=True)
class ServiceFlags:
    url: Annotated[
        str, typer.Option(envvar="PANELVOL_URL", help="The service.", rich_help_panel=SOURCE)
    ] = "http://127.0.0.1:8000"


@dataclass(frozen=True)
class ConnectionFlags(ServiceFlags):
    panel: Annotated[str, typer.Option(help="The panel's name.", rich_help_panel=SOURCE)] = (
        "default"
    )

    @contextmanager
    def route(self) -> Iterator["Route"]:
        from panelvol_client.client import Client, Route

        with Client(self.url) as client:
            yield Route(client, self.panel)

    @contextmanager
    def connect(self) -> Iterator["RemotePanel"]:
        from panelvol_client.client import RemotePanel

        with self.route() as route:
            yield RemotePanel(route)
