"""What a reader should know before trusting a risk figure, in plain words."""

from panelvol.models.windle_carvalho.forecasts.estimate import Estimate
from panelvol.panel.queries import Query
from panelvol.smcmc.summaries.cautions import panel_warnings

# With fewer, the uncertainty in θ typically moves the 1% value at risk by more than 5%.
_ENOUGH_OBSERVATIONS = 1000


def risk_warnings(estimate: Estimate, query: Query) -> list[str]:
    view = estimate.view
    warnings = panel_warnings(view, estimate.t, estimate.exact)
    if not estimate.observations:
        return warnings
    if view.pending_days and query.t is None and query.date is None:
        warnings.append(
            f"this is as of {view.date_at(view.t)}, but the panel holds days up to "
            f"{view.date_at(view.feed.history.days)}; {view.lag}"
        )
    if estimate.observations < _ENOUGH_OBSERVATIONS:
        warnings.append(
            f"κ, ν and λ rest on few observations ({estimate.observations}), and value at risk "
            "takes them as known, so it may be too low; add series or days"
        )
    if view.feed.history.kind == "variances":
        warnings.append(
            "this panel holds variances, so value at risk takes a day's return to be plus or minus "
            "the root of its variance; for variances from intraday prices that understates losses"
        )
    return warnings + _infinite_moments(estimate.nu)


def _infinite_moments(nu: float) -> list[str]:
    if nu > 2:
        return []
    infinite = "is" if nu > 1 else "and expected shortfall are"
    return [
        f"ν is {nu:.3g}, so the tails are heavy enough that forecast volatility {infinite} "
        "infinite (null in JSON); use value at risk, and check the data for bad prices"
    ]
