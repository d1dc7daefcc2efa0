"""What `--model` means: code to load here, or the name of a model that a service has."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from panelvol.errors import PanelvolError
from panelvol_cli.connection import ConnectionFlags
from panelvol_cli.reading import ReadingFlags, read

if TYPE_CHECKING:
    from panelvol.panel.observations import Kind, Observations
    from panelvol.panel.settings import PanelSettings

ModelFlag = Annotated[
    str | None,
    Option(help="windle-carvalho, sv, gjr, or your own: file.py:NAME or package.module:NAME."),
]


def local_settings(given: dict[str, Any]) -> "PanelSettings":
    """For a panel in this process. A model's code is loaded, if `model` says where it is."""
    from panelvol.models.loading import ModelCode, is_reference
    from panelvol.panel.settings import PanelSettings
    from panelvol.smcmc.registry import settled

    if is_reference(given.get("model", "")):
        given = given | {"model": ModelCode.read(given["model"]).register()}
    return settled(PanelSettings.parse(given))


class Declared(NamedTuple):
    """What a model takes, and so what files must be read as."""

    kind: "Kind" = "returns"
    observed: Sequence[str] = ()
    inputs: Sequence[str] = ()

    @property
    def is_plain(self) -> bool:
        """Whether files are read as they stand, and not as prices."""
        return self.kind == "values" or len(self.observed) > 1 or bool(self.inputs)

    def read(self, paths: list[Path], flags: ReadingFlags) -> "Observations":
        from panelvol.panel.observations import Observations

        if not self.is_plain or flags.values not in (None, "values"):
            return read(paths, flags)
        days = read(paths, flags, values="values", observed=self.observed, inputs=self.inputs)
        if self.kind == "values":
            return days
        dated = Observations.checked(days.dates, days.series, days.values, self.kind, days.beside)
        return replace(dated, is_sent=days.is_sent)


def declared_here(settings: "PanelSettings") -> Declared:
    from panelvol.smcmc.registry import inference_for

    inference = inference_for(settings)
    return Declared(inference.kinds[0], inference.observed, inference.inputs)


def declared_by_service(connection: ConnectionFlags, model: str | None) -> Declared:
    """For a served panel, which need not exist yet. Sending files reports whatever is wrong."""
    from panelvol_client.client import Client

    with suppress(PanelvolError, ValueError, KeyError), Client(connection.url) as client:

        def get(route: str) -> list[dict[str, Any]]:
            return client._transport.request("GET", f"/v1/{route}", retries=False).json()[route]

        for panel in get("panels"):
            if panel["panel"] == connection.panel:
                return Declared(panel["takes"], panel["observed"], panel["inputs"])
        for each in get("models") if model else ():
            if each["model"] == model:
                return Declared(each["kinds"][0], each["observed"], each["inputs"])
    return Declared()
