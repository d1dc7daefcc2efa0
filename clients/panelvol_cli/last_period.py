"""What a nightly `replay` of values says of the period that it brought."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from panelvol_cli.posterior_tables import print_frame

if TYPE_CHECKING:
    import pandas as pd

    from panelvol_client.client import RemotePanel

_SHOWN = 5


@dataclass(frozen=True)
class LastPeriod:
    least_likely: "pd.DataFrame"

    @classmethod
    def of(cls, panel: "RemotePanel") -> Self:
        """By the PIT, since a density also depends on a series' scale.

        The density orders the values that lie beyond all the simulated ones, or that have no PIT.
        """
        rows = panel.residuals(periods=1)
        rank = rows["pit"].clip(upper=1 - rows["pit"]) * (rows.attrs["simulation"]["paths"] + 1)
        order = rows.assign(rank=rank // 1).sort_values(["rank", "log_density"]).index
        return cls(rows.loc[order[:_SHOWN], ["series", "value", "pit", "log_density"]])

    def document(self) -> dict[str, Any]:
        rows = self.least_likely.to_json(orient="records", double_precision=15)
        return {"least_likely": json.loads(rows)}

    def show(self, warnings: int) -> None:
        if len(self.least_likely):
            print_frame("the least likely values", self.least_likely)
