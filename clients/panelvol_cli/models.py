"""What `--model` means: code to load here, or the name of a model that a service has."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from panelvol.errors import PanelvolError
from panelvol_cli.connection import ConnectionFlags

if TYPE_CHECKING:
    from panelvol.panel.settings import PanelSettings

ModelFlag = Annotated[
    str | None,
    Option(help="windle-carvalho, sv, gjr, or your own: file.py:Class or package.module:Class."),
]


def local_settings(given: dict[str, Any]) -> "PanelSettings":
    """For a panel in this process. A model's code is loaded, if `model` says where it is."""
    from panelvol.engine.dispatch import settled
    from panelvol.models.loading import ModelCode, is_reference
    from panelvol.panel.settings import PanelSettings

    if is_reference(given.get("model", "")):
        given = given | {"model": ModelCode.read(given["model"]).register()}
    return settled(PanelSettings.parse(given))


def served_kind(connection: ConnectionFlags, model: str | None) -> str:
    """What files must be read as, for a served panel. Sending them reports whatever is wrong."""
    from panelvol_client.client import Client

    with suppress(PanelvolError, ValueError, KeyError), Client(connection.url) as client:

        def get(route: str) -> list[dict[str, Any]]:
            return client._transport.request("GET", f"/v1/{route}", retries=False).json()[route]

        for panel in get("panels"):
            if panel["panel"] == connection.panel:
                if panel["kind"]:
                    return panel["kind"]
                model = panel["settings"]["model"]
        if model:
            return {each["model"]: each["kinds"][0] for each in get("models")}[model]
    return "returns"
