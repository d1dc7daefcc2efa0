"""Compare models that were fitted to the same values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from panelvol.errors import InvalidInputError

if TYPE_CHECKING:
    import pandas as pd

    from panelvol.api.answers import Answers, Day


def compare(
    models: Mapping[str, Answers], t: int | None = None, *, date: Day = None
) -> pd.DataFrame:
    """A row for each model, the best forecaster first.

    Args:
        models: Fits or served panels, by the names that they are to have.
        t, date: The last period. By default, each one's latest.

    Returns:
        `log_evidence`; `log_score`, the sum of that column of `residuals`; its `difference` from
        the best; and `difference_se`, which is the largest of the standard errors that take each
        value, each series and each period as the unit.
    """
    import pandas as pd

    if not isinstance(models, Mapping) or len(models) < 2:
        raise InvalidInputError(
            'give two models or more, as {"a": fit, "b": other}', field="models"
        )
    posteriors = {name: model.posterior(t, date=date) for name, model in models.items()}
    scored = {
        name: model.residuals(t=posteriors[name].t or None, pit=False)
        .set_index(["series", "time"])
        .sort_index()
        for name, model in models.items()
    }
    _check_alike(scored)
    scores = pd.DataFrame({name: rows["log_score"] for name, rows in scored.items()})
    totals = scores.sum().sort_values(ascending=False)
    gaps = scores.sub(scores[totals.index[0]], axis=0)
    table = pd.DataFrame(
        {
            "log_evidence": {name: each.log_evidence for name, each in posteriors.items()},
            "log_score": totals,
            "difference": gaps.sum(),
            "difference_se": _standard_errors(gaps),
        }
    )
    table = table.loc[totals.index].rename_axis("model")
    warnings = [f"{name}: {each}" for name, it in posteriors.items() for each in it.warnings]
    table.attrs = {"observations": len(scores), "warnings": warnings}
    return table


def _check_alike(scored: dict[str, pd.DataFrame]) -> None:
    (first, ours), *others = scored.items()
    for name, theirs in others:
        is_alike = ours.index.equals(theirs.index) and np.allclose(
            ours["value"], theirs["value"], 1e-9, 0, equal_nan=True
        )
        if not is_alike:
            raise InvalidInputError(
                f"{first} scored {len(ours):,} values and {name} {len(theirs):,}, which are not "
                "the same ones; fit both to one table, in the same units and with one `warmup`",
                field="models",
            )
    if ours.empty:
        raise InvalidInputError("no value is scored yet; send more periods", field="models")


def _standard_errors(gaps: pd.DataFrame) -> pd.Series[float]:
    import pandas as pd

    centred = gaps - gaps.mean()
    sums = [centred, *(centred.groupby(level=level).sum() for level in ("series", "time"))]
    return pd.concat([(each.var() * len(each)) ** 0.5 for each in sums], axis=1).max(axis=1)
