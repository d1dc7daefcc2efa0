"""`panelvol serve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from panelvol_cli.stopping import until_stopped


def serve(
    host: Annotated[
        str | None, Option(help="The address to listen on. [default: 127.0.0.1]")
    ] = None,
    port: Annotated[int | None, Option(help="0 takes a free one. [default: 8000]")] = None,
    data_dir: Annotated[Path | None, Option(help="[default: panelvol-data]")] = None,
    actors: Annotated[int | None, Option(help="[default: one per CPU of the cluster]")] = None,
    ray_address: Annotated[str | None, Option(help="A Ray cluster to join.")] = None,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="FILE.py:NAME",
            help="Load a model's class or instance, which panels then name. It may also be "
            "package.module:Name, and be repeated.",
        ),
    ] = None,
    no_auth: Annotated[
        bool, Option("--no-auth", help="Allow listening beyond loopback with no token.")
    ] = False,
) -> None:
    """Run the service.

    Every option is also a variable, such as PANELVOL_DATA_DIR. PANELVOL_TOKEN turns on bearer
    authentication, and PANELVOL_READ_TOKEN adds a token that cannot write.
    """
    with until_stopped() as wait:
        from panelvol_service.server import serving
        from panelvol_service.settings import ServiceSettings

        settings = ServiceSettings.load(
            host=host,
            port=port,
            data_dir=data_dir,
            actors=actors,
            ray_address=ray_address,
            model=model or None,
            no_auth=no_auth or None,
        )
        with serving(settings) as url:
            print(f"panelvol is serving {settings.data_dir} at {url}", flush=True)
            wait()
