"""Take a request of days, of any kind: all of it, or none."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from panelvol.engine.panel import Panel, variables_of
from panelvol.errors import ConflictError, InvalidInputError
from panelvol.markets import guards
from panelvol.markets.amendments import Split
from panelvol.markets.closes.raw_returns import with_splits
from panelvol.markets.closes.taking import take_closes
from panelvol.markets.jumps import CONTEXT_DAYS, SMALLEST_JUMP, find_jumps
from panelvol.markets.ledger import MarketLedger
from panelvol.markets.plausibility import unit_warnings
from panelvol.markets.prices import check_market_data, contradictions
from panelvol.markets.repair_requests import Repair
from panelvol.markets.repairs import repaired
from panelvol.markets.returns import Mask
from panelvol.markets.rules import Rules
from panelvol.numerics.arrays import Floats
from panelvol.panel.documents import STORED_AS_IT_IS, Receipt
from panelvol.panel.filling import fill
from panelvol.panel.guards import check_codes, check_years, has_codes, in_context
from panelvol.panel.history import History
from panelvol.panel.labels import span_of
from panelvol.panel.ledger import Change, SizeCheck, any_size
from panelvol.panel.observations import Observations, row_name
from panelvol.panel.spacing import spaced
from panelvol.smcmc.registry import check_kind, inference_if_loaded
from panelvol.tables.phrases import counted

# Jumps are looked for on a request's last days. The reader looks at a whole history.
_WATCHED_DAYS = 5
# Of one kind, in a receipt.
_MOST_WARNINGS = 20


def take(
    ledger: MarketLedger, days: Observations, rules: Rules, check_size: SizeCheck = any_size
) -> Change[MarketLedger]:
    check_market_data(days)
    if len(days):
        check_kind(ledger.settings, days.kind)
    if ledger.settings.frequency and days.kind != "values" and len(days):
        raise InvalidInputError(
            f"a panel of {days.kind} keeps its trading days; drop the setting `frequency`",
            field="frequency",
        )
    holds = ledger.history.kind if len(ledger.calendar) else None
    if len(days) and holds not in (None, "returns" if days.kind == "prices" else days.kind):
        raise ConflictError(
            f"this panel holds {holds}; send {days.kind} to another panel", field=days.kind
        )
    days, warnings = _under_current_names(ledger, _as_declared(ledger, days))
    if not rules.force and days.kind != "values":
        guards.check_dates(ledger.calendar, days.dates)
    if days.kind == "prices":
        change = take_closes(ledger, _completed(days, ledger.closes), rules, check_size)
    elif days.kind == "values":
        change, periods = spaced(ledger, days, rules.force, check_size)
        leaves_gaps = change.added_days or len(periods) > len(days)
        change = change.then(_take_values(change.ledger, periods, rules, check_size))
        if leaves_gaps and not rules.force:
            check_years(in_context(change.ledger.history, change.kept_days), ledger.history.dates)
    else:
        change = _take_values(ledger, with_splits(ledger, days, rules.adjusted), rules, check_size)
    warnings += _forced_codes(ledger.history, change, rules) if has_codes(days) else []
    known = len(change.ledger.closes.series)
    if known > max(len(ledger.closes.series), len(change.ledger.history.series)):
        check_size(change.ledger.history.days, known)
    warnings += _comeback_warnings(ledger, change.ledger)
    span = counted(len(days), row_name(days.kind))
    return replace(
        change,
        kind=_kind_of(change, ledger),
        detail=f"{days.kind} of {len(days.series):,} series on {span}{', forced' * rules.force}",
        sent_days=(days.label(0), days.label(-1)) if len(days) else None,
        warnings=(*_few(warnings, "names were renamed or removed"), *change.warnings),
        new_series=_count_new(ledger, change.ledger),
    )


def take_repair(ledger: MarketLedger, repair: Repair) -> Change[MarketLedger]:
    change, inference = repaired(ledger, repair), inference_if_loaded(ledger.settings)
    # A model with inputs is given each series' name, so no period is as it was.
    sees_names = inference is not None and inference.model.inputs is not None
    return replace(change, kept_days=0) if sees_names and change.kind == "rename" else change


def receipt_for(
    change: Change[MarketLedger],
    panel: Panel,
    days: Observations | None = None,
    remedy: Callable[[Split], str] = str,
) -> Receipt:
    """`remedy` says how to record a split."""
    warnings = list(change.warnings)
    unchanged = 0
    if days:
        warnings = unit_warnings(days.values, days.kind) + warnings
        warnings += _jump_warnings(change.ledger.history, days, remedy)
        changed = change.added_days + change.restated_days + change.filled_days
        unchanged = max(len(days) - changed - len(change.holidays), 0)
    return Receipt(
        panel=panel.name,
        t=panel.t,
        date=panel.view().date_at(panel.t),
        pending_days=panel.pending_days,
        series=len(panel.ledger.history.series),
        added_days=change.added_days,
        restated_days=change.restated_days,
        unchanged_days=unchanged,
        warnings=warnings,
        filled_days=change.filled_days,
        new_series=change.new_series,
        left_out=change.left_out,
        holidays=list(change.holidays),
        change=change.detail,
    )


def _as_declared(ledger: MarketLedger, days: Observations) -> Observations:
    variables = variables_of(ledger)
    if days.kind == "prices" and not variables.beside:
        return days
    if not len(days):
        return days
    names = ", ".join(variables.observed + variables.inputs)
    if days.kind == "prices":
        raise InvalidInputError(
            f"the model takes the columns {names}, with returns and not prices; send log returns",
            field="kind",
        )
    for name in sorted(set(variables.beside).symmetric_difference(days.beside))[:1]:
        fault = "is not one of them" if name in days.beside else "is missing"
        raise InvalidInputError(
            f"the model takes the columns {names or days.kind}, and {name[:200]!r} {fault}; send a "
            "long table with those",
            field=name[:200],
        )
    beside = {name: days.beside[name] for name in variables.beside}
    return replace(days, beside=beside, variables=variables)


def _completed(days: Observations, history: History) -> Observations:
    """A long table says nothing of the cells for which it has no row, so the stored ones stand."""
    if (
        days.is_sent is None
        or not (history.days and len(days))
        or days.dates[0] > history.dates[-1]
    ):
        return days
    pairs = zip(days.columns.values(), history.under(days).columns.values(), strict=True)
    return days.holding([np.where(days.is_sent, sent, stored) for sent, stored in pairs])


def _take_values(
    ledger: MarketLedger, days: Observations, rules: Rules, check_size: SizeCheck
) -> Change[MarketLedger]:
    days = _completed(days, ledger.history)
    if rules.fill:
        change = fill(ledger, days, check_size, partial(contradictions, days.kind))
    else:
        change = ledger.accept(days, restate=rules.replace, check_size=check_size)
    history = change.ledger.history
    if history is ledger.history:
        return change
    if not rules.force and days.kind != "values":
        # Days that the panel has already, perhaps by force, are not judged again.
        start = int(np.searchsorted(days.dates, history.dates[change.kept_days]))
        guards.check_units(ledger.history, days.select(slice(start, None)))
    return change.as_filled() if rules.fill else change


def _forced_codes(held: History, change: Change[MarketLedger], rules: Rules) -> list[str]:
    """A code is refused, or else warned of: `force` may have been meant for a label."""
    try:
        check_codes(in_context(change.ledger.history, change.kept_days), held)
    except InvalidInputError as error:
        if not rules.force:
            raise
        return [f"{str(error).rpartition(';')[0]}, and is taken as a value"]
    return []


def _kind_of(change: Change[MarketLedger], before: MarketLedger) -> str:
    calendar = change.ledger.calendar
    known = int(calendar.searchsorted(before.calendar[-1], "right")) if len(before.calendar) else 0
    if change.replaced or change.added_days > len(calendar) - known:
        return "correct"
    return "append" if known < len(calendar) else "fill"


def _count_new(before: MarketLedger, after: MarketLedger) -> int:
    pairs = (before.closes, after.closes), (before.history, after.history)
    new = {name for old, now in pairs if now.series is not old.series for name in now.series}
    return len(new.difference(before.closes.positions, before.history.positions))


def _comeback_warnings(before: MarketLedger, after: MarketLedger) -> list[str]:
    return [
        f"{name!r} was removed from the panel, and this request brings it back; if it is unwanted, "
        "remove it again and leave it out of the files"
        for name in before.amendments.removed_series
        if after.knows(name) and not before.knows(name)
    ]


def _under_current_names(
    ledger: MarketLedger, days: Observations
) -> tuple[Observations, list[str]]:
    """A file from before a renaming still means the same series by its old name."""
    warnings = []
    for old, new, until in ledger.amendments.renamings:
        if old not in days.series or not ledger.knows(new):
            continue
        is_former = days.dates <= span_of(until, days.dates, days.zone)[1]
        days, goes_on = _moved(days, old, new, is_former)
        if goes_on and not ledger.knows(old):
            warnings.append(
                f"{old!r} was renamed to {new!r}, so after {until} it begins a new series; if it "
                "is still the same one, rename it again"
            )
    return days, warnings


def _moved(days: Observations, old: str, new: str, is_former: Mask) -> tuple[Observations, bool]:
    """With the former days of `old` under `new`. Also whether `old` has values after them."""
    names = [*dict.fromkeys([*days.series, new])]
    source, target = names.index(old), names.index(new)
    is_moved = is_former & (new not in days.series or np.isnan(days.values[:, target]))
    # A column that is left with nothing would erase what the panel holds.
    unsaid = [old] * bool(is_former.all()) + [new] * (new not in days.series and not is_moved.any())
    kept = [column for column, name in enumerate(names) if name not in unsaid]

    def move(values: Floats) -> Floats:
        values = np.column_stack([values, np.full(len(days), np.nan)])
        values[is_moved, target] = values[is_moved, source]
        values[is_former, source] = np.nan
        return values[:, kept]

    goes_on = not np.isnan(days.values[~is_former, source]).all()
    return days.rearranged([names[column] for column in kept], move), goes_on


def _jump_warnings(
    history: History, days: Observations, remedy: Callable[[Split], str]
) -> list[str]:
    """A request that is sent again warns again, until the cause is put right."""
    if history.kind != "returns":
        return []
    stop = int(history.dates.searchsorted(days.dates[-1], "right"))
    start = max(int(history.dates.searchsorted(days.dates[0])), stop - _WATCHED_DAYS)
    watched = (piece for _, piece in history.pieces(start, stop))
    if not any((abs(each) > SMALLEST_JUMP).any() for each in watched):
        return []
    first = max(start - CONTEXT_DAYS, 0)
    around, warnings = history.observations(first, min(stop + _WATCHED_DAYS, history.days)), []
    names = set(days.series)
    for jump in find_jumps(around.values, start - first):
        name, date = around.series[jump.column], around.dates[jump.row].item()
        if name not in names or jump.row >= stop - first:
            continue
        advice = "If the close is wrong, replay the right one with --replace"
        if jump.ratio:
            advice = f"If it is a split, run: {remedy(Split(name, date, jump.ratio))}"
        warning = f"{name!r} {jump.describe(around.dates)}, and was {STORED_AS_IT_IS}. {advice}"
        warnings.append((jump.cause == "unexplained", warning))
    return _few([warning for _, warning in sorted(warnings)], f"moves were each {STORED_AS_IT_IS}")


def _few(warnings: list[str], such: str) -> list[str]:
    more = len(warnings) - _MOST_WARNINGS
    return warnings[:_MOST_WARNINGS] + [f"{more:,} more such {such}"] * (more > 0)
