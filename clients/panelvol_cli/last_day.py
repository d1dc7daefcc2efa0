"""What a nightly `replay` says of the day that it brought."""

import datetime
import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from panelvol.tables.phrases import counted
from panelvol_cli import risk_tables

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
        surprises = json.loads(self.surprises.to_json(orient="records", double_precision=15))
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
