"""What a nightly `replay` says of the day, or the period of values, that it brought."""

import datetime
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from panelvol.tables.phrases import counted
from panelvol_cli import risk_tables
from panelvol_cli.posterior_tables import print_frame

if TYPE_CHECKING:
    import pandas as pd

    from panelvol_client.client import RemotePanel

_SURPRISES, _NAMES_SHOWN = 5, 8
# Enough to hold the row before the last, in a panel of days or weeks.
_LOOKBACK = datetime.timedelta(days=10)


@dataclass(frozen=True)
class LastDay:
    surprises: "pd.DataFrame"
    suspect: list[str]
    # Series that had a return on the day before, and have none now.
    missing: list[str]

    @classmethod
    def of(cls, panel: "RemotePanel", date: datetime.date) -> Self:
        risks, has_return = panel.risk(), panel.observations(date - _LOOKBACK).notna()
        is_missing = has_return[-2:-1].any() & ~has_return.iloc[-1]
        return cls(
            panel.surprises(limit=_SURPRISES, model="pooled"),
            risks["series"][risks["status"] == "suspect"].tolist(),
            has_return.columns[is_missing].tolist(),
        )

    def document(self) -> dict[str, Any]:
        surprises = _records(self.surprises)
        return {"surprises": surprises, "suspect": self.suspect, "missing": self.missing}

    def show(self, warnings: int) -> None:
        risk_tables.print_surprises(self.surprises, {}, True)
        lines = [f"{counted(warnings, 'warning')}, on standard error"] * bool(warnings)
        for names, fault in [
            (self.suspect, "with a recent move that looks like a bad price or a split"),
            (self.missing, "with a return the day before and none now"),
        ]:
            if names:
                more = " and others" * (len(names) > _NAMES_SHOWN)
                lines.append(
                    f"{len(names):,} series {fault}: {', '.join(names[:_NAMES_SHOWN])}{more}"
                )
        print("\n  ".join(["\nTo check:", *lines]) if lines else "\nNothing to check.", flush=True)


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
        return cls(rows.loc[order[:_SURPRISES], ["series", "value", "pit", "log_density"]])

    def document(self) -> dict[str, Any]:
        return {"least_likely": _records(self.least_likely)}

    def show(self, warnings: int) -> None:
        if len(self.least_likely):
            print_frame("the least likely values", self.least_likely)


def _records(frame: "pd.DataFrame") -> Any:
    return json.loads(frame.to_json(orient="records", double_precision=15))
