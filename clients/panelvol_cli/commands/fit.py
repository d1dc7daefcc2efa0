"""`panelvol fit`."""

from functools import partial
from typing import Annotated

from typer import Option

from panelvol_cli.models import declared_here, local_settings
from panelvol_cli.posterior_tables import print_posterior
from panelvol_cli.reading import PathsArgument, ReadingFlags
from panelvol_cli.settings import SettingsFlags
from panelvol_cli.terminal import JsonFlag, progress, warn


def fit(
    paths: PathsArgument,
    reading: ReadingFlags,
    settings: SettingsFlags,
    merge: Annotated[str, Option(help="How the blocks are merged.")] = "exact",
    force: Annotated[bool, Option("--force", help="Take what looks mistyped.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Print the posterior of files of prices or other values, with no server."""
    from panelvol.engine.capacity import check_memory
    from panelvol.engine.intake import take
    from panelvol.engine.local import LocalPanel
    from panelvol.markets.rules import Rules
    from panelvol.smcmc.queries import PosteriorQuery

    query = PosteriorQuery.parse({"merge": merge})
    chosen = local_settings(settings.given())
    days = declared_here(chosen).read(paths, reading)
    local = LocalPanel(chosen, lazy=True)
    # A market's guards protect what a panel holds, and this one holds nothing yet.
    rules = Rules(force=force or reading.trust_values or days.kind != "values")
    change = take(local.panel.ledger, days, rules, partial(check_memory, chosen))
    warn(change.warnings)
    with progress("Fitting") as advance:
        local.apply(change, advance)
        found = local.answer(query, advance)
    print_posterior(found, as_json)
