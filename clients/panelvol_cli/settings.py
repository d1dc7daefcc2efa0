"""A panel's settings as flags."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from typer import Option


@dataclass(frozen=True)
class SettingsFlags:
    """None means not given, so that an existing panel's settings are not contradicted."""

    model: Annotated[
        str | None,
        Option(
            help="windle-carvalho, sv, gjr, or your own: file.py:Class or, for a service that has "
            "loaded it, Class."
        ),
    ] = None
    block_size: Annotated[int | None, Option(help="K: series in a block.")] = None
    batch_days: Annotated[int | None, Option(help="J: days in an update.")] = None
    chains: Annotated[int | None, Option(help="L: chains in a block.")] = None
    draws: Annotated[int | None, Option(help="Draws kept per chain and update.")] = None
    epsilon: Annotated[float | None, Option(help="ε in the rule for n_t.")] = None
    min_iterations: Annotated[int | None, Option(help="The floor on n_t.")] = None
    max_iterations: Annotated[int | None, Option(help="The cap on n_t.")] = None
    kernel: Annotated[str | None, Option(help="collapsed, metropolis, or the paper's gibbs.")] = (
        None
    )
    warmup: Annotated[int | None, Option(help="W: a series' unscored observations.")] = None
    seed: Annotated[int | None, Option(help="The seed of every random stream.")] = None
    keep_updates: Annotated[int | None, Option(help="Updates whose block draws are kept.")] = None
    periods_per_year: Annotated[
        float | None, Option(help="Rows in a year, to annualise by.  [default: from the dates]")
    ] = None
    frequency: Annotated[
        str | None,
        Option(
            metavar="STEP",
            help="Between the periods of a panel of values: hour, day, weekday, week, month, "
            "quarter, year, a whole number, or rows.  [default: the longest that fits]",
        ),
    ] = None

    def given(self) -> dict[str, Any]:
        """The flags that were given, once they have been checked."""
        from panelvol.panel.settings import PanelSettings

        given = {name: value for name, value in asdict(self).items() if value is not None}
        if self.frequency and self.frequency.isdecimal():
            given["frequency"] = int(self.frequency)
        named = {"model": self.model.rpartition(":")[2]} if self.model else {}
        PanelSettings.parse(given | named)
        return given
