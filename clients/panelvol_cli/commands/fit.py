"""`panelvol fit`."""

from typing import Annotated

from typer import Option

from panelvol_cli.models import local_settings
from panelvol_cli.posterior_tables import print_posterior
from panelvol_cli.reading import PathsArgument, ReadingFlags, read
from panelvol_cli.settings import SettingsFlags
from panelvol_cli.terminal import JsonFlag, progress


def fit(
    paths: PathsArgument,
    reading: ReadingFlags,
    settings: SettingsFlags,
    merge: Annotated[str, Option(help="How the blocks are merged.")] = "exact",
    as_json: JsonFlag = False,
) -> None:
    """Print the posterior of files of prices or other values, with no server."""
    from panelvol.engine.dispatch import inference_for
    from panelvol.engine.local import LocalPanel
    from panelvol.smcmc.queries import PosteriorQuery

    query = PosteriorQuery.parse({"merge": merge})
    chosen = local_settings(settings.given())
    days = read(paths, reading.for_kind(inference_for(chosen).kinds[0]))
    local = LocalPanel(chosen, lazy=True)
    with progress("Fitting days") as advance:
        local.add(days, progress=advance)
        found = local.answer(query, advance)
    print_posterior(found, as_json)
