"""What to say of a book's names, counts, rates and date: a refusal, or warnings. All are short."""

import datetime

import numpy as np

from panelvol.books.arguments import BookQuery, Proxy
from panelvol.books.instruments import (
    EXACT,
    RENAMED,
    STAND_IN,
    Instruments,
    is_cash_by_name,
    series_meant,
)
from panelvol.books.rates import rate_remedy
from panelvol.books.valuation import ValuedBook
from panelvol.errors import NotFoundError
from panelvol.numerics.arrays import Ints
from panelvol.panel.names import clipped_names, listed, near_matches
from panelvol.risk.answers.figures import some_of

_NAMED, _DETAILED, _LONGEST_NAME = 5, 100, 40
# In calendar days.
STALE_AFTER, _OLD_HOLDINGS = 7, 10
_SHORT_RATE_ROWS = 250
# A fund has no more leverage than this, so a larger multiplier is the size of a contract.
_MOST_LEVERAGE = 10
_CONTRACTS = {
    "future": "a future, whose underlying it lacks too",
    "option": "an option, whose underlying it lacks",
    "delta": "an option, whose underlying it lacks",
    "other": "a future or an option; give the contract's size, as a column Multiplier or in a map",
}


def checked_book(instruments: Instruments) -> tuple[ValuedBook, list[str]]:
    """Today's, with its warnings."""
    book = ValuedBook.of(instruments, instruments.query.books()[0])
    warnings = unknown_names(book, "holdings") + _doubtful_inputs(book)
    book.check_has_risk()
    return book, warnings


def unknown_names(book: ValuedBook, field: str) -> list[str]:
    """Refuses them unless the question says what to do with them."""
    instruments, query, unpriced = book.instruments, book.instruments.query, book.options.unpriced
    unknown = _largest_first(book, book.unknown[~np.isin(book.unknown, list(unpriced))])
    may_skip = field == "trades" or bool((instruments.columns[book.counted] >= 0).any())
    is_settled = query.skip_unknown or query.unknown_as is not None
    if len(unknown) and not (is_settled and may_skip):
        raise _refusal(book, unknown, field, may_skip)
    prefix = "" if field == "holdings" else f"{field}: "
    is_contract, is_count = instruments.is_derivative[unknown], np.isnan(book.worth[unknown])
    plain = unknown[~is_contract & ~is_count]
    stood_in = _largest_first(book, book.held[instruments.matches[book.held] == STAND_IN])
    said = [
        (
            plain,
            "left out, as unknown to the panel: {names}; the figures lack the risk of their gross "
            f"value of {book.sizes[plain].sum():,.2f}, which is {{share}} of the whole",
        ),
        (
            unknown[is_contract],
            "left out, as futures or options of unknown exposure, which may be far more than "
            "their value: {names}; give each a series and a multiplier in proxies (--map)",
        ),
        (
            unknown[is_count & ~is_contract],
            "left out, as counts with no price: {names}; their size is unknown, so the coverage "
            "is a guess; give each a series in proxies (--map), or its value",
        ),
        (
            book.counted[instruments.contracts[book.counted] == "delta"],
            "{names}: options with no strike or expiry, which count at their delta, and against "
            "the coverage; a large move may cost far more",
        ),
        (stood_in, "taken to move as {stand_in}: {names} ({share} of the whole)"),
    ]
    reasons = [f"{_short(instruments.names[at])} ({why})" for at, why in unpriced.items()]
    options = f"{prefix}left out, as options that cannot be priced: {some_of(reasons, _NAMED)}"
    return [options] * bool(reasons) + [
        prefix
        + words.format(
            names=some_names(instruments, places),
            share=_percent(book.share_of(places)),
            stand_in=query.unknown_as,
        )
        for places, words in said
        if len(places)
    ]


def _refusal(book: ValuedBook, unknown: Ints, field: str, may_skip: bool) -> NotFoundError:
    instruments, share = book.instruments, book.share_of(unknown)
    view, t, history = instruments.view, instruments.t, instruments.view.feed.history
    names = [instruments.names[place] for place in unknown[:_DETAILED]]
    later = {name: _listed_on(instruments, series) for name, series in _later(book, names).items()}
    matches = near_matches(names, history.series[: history.series_at(t)])
    matches |= {name: [] for name in later}
    # A series that the book holds under another name is most likely another company.
    held = set(instruments.labels[book.counted[instruments.matches[book.counted] != STAND_IN]])
    shown = ", ".join(
        _described(instruments, name, [near for near in matches[name] if near not in held])
        for name in names[:_NAMED]
    ) + (f" and {len(unknown) - _NAMED:,} more" if len(unknown) > _NAMED else "")
    is_later = not later.keys().isdisjoint(names[:_NAMED])
    whole = "the book" if field == "holdings" else field
    part = f"{_percent(share)} of the gross value of {whole}"
    if np.isnan(book.worth[unknown]).any():
        part = f"{len(unknown):,} of the {len(book.held):,} names in {whole}"
    remedies = ["Give them series with proxies (--map)"]
    is_plain = ~instruments.is_derivative[unknown] & ~np.isnan(book.worth[unknown])
    if instruments.query.unknown_as is None and is_plain.any():
        remedies.append("name a stand-in with unknown_as (--unknown-as)")
    if may_skip:
        remedies.append("leave them out with skip_unknown (--skip-unknown)")
    lack = (
        "no exposure is known for"
        if (instruments.contracts[unknown] == "other").all()
        else "the panel has no series"
    )
    return NotFoundError(
        f"{f'on {view.date_at(t)} ' * is_later}{lack} {shown}: {part}. " + ", or ".join(remedies),
        field=field,
        unknown=clipped_names(matches),
        unknown_count=len(unknown),
        unknown_share=share,
        not_listed={name[:200]: date and str(date) for name, date in later.items()},
    )


def _later(book: ValuedBook, names: list[str]) -> dict[str, str]:
    """The series of those unknown names that the panel lists on a later day."""
    instruments = book.instruments
    plain = (name for name in names if not instruments.is_derivative[instruments.places[name]])
    meant = {name: series_meant(instruments.view, name) for name in plain}
    return {name: found[0][1] for name, found in meant.items() if len(found) == 1}


def _listed_on(instruments: Instruments, series: str) -> datetime.date | None:
    """The day of its first return. It has none while it has only one close."""
    history = instruments.view.feed.history
    column = history.positions.get(series)
    return None if column is None else instruments.view.date_at(history.joined_at[column])


def _described(instruments: Instruments, name: str, near: list[str]) -> str:
    view = instruments.view
    shown, meant = repr(_short(name)), series_meant(view, name)
    if contract := instruments.contracts[instruments.places[name]]:
        return f"{shown} ({_CONTRACTS[contract]})"
    if proxy := instruments.query.proxies.get(name, Proxy()).series:
        shown, meant = f"{_short(proxy)!r} for {shown}", series_meant(view, proxy)
        return shown if len(meant) != 1 else f"{shown} (not listed yet)"
    if len(meant) > 1:
        return f"{shown} (which could be {' or '.join(repr(each) for _, each in meant[:3])})"
    if not meant:
        return listed({_short(name): near})
    match, series = meant[0]
    start = f"until {date}" if (date := _listed_on(instruments, series)) else "with one close"
    return f"{shown} ({f'renamed {series!r}, and ' * (match == RENAMED)}not listed yet, {start})"


def _doubtful_inputs(book: ValuedBook) -> list[str]:
    instruments = book.instruments
    warnings = []
    for name in (instruments.names[place] for place in book.counted.tolist()):
        if "cash" not in name.lower() or not is_cash_by_name(name):
            continue
        if instruments.matches[instruments.places[name]] == EXACT:
            words = (
                f"{name!r} is a series of this panel, and is taken as that; for money, write $cash"
            )
            warnings.append(words)
        elif not instruments.base and sum(map(str.isalpha, name)) > len("cash"):
            warnings.append(f"{name!r} counts as riskless; give base (--base) to count its rate")
    is_geared = (np.abs(instruments.multipliers) > _MOST_LEVERAGE) & (book.from_values != 0)
    if len(geared := np.flatnonzero(is_geared)):
        warnings.append(
            f"{some_names(instruments, geared)}: a value in money is multiplied by more than "
            f"{_MOST_LEVERAGE}; if the multiplier is a contract's size, give a count of contracts"
        )
    unvalued = book.left_out_assets[np.isnan(book.worth[book.left_out_assets])]
    if len(unvalued) and not instruments.query.nav:
        warnings.append(
            f"the net asset value lacks {some_names(instruments, unvalued)}, of unknown value, so "
            "shares of it are doubtful; give nav (--nav)"
        )
    return warnings + _currencies(book) + _rates(instruments) + _dates(book)


def _currencies(book: ValuedBook) -> list[str]:
    instruments, query, base = book.instruments, book.instruments.query, book.instruments.base
    quoted = {instruments.each[place].currency for place in book.counted.tolist()}
    foreign = sorted(code for code in quoted if code and instruments.rates[code] != ())
    warnings = [
        f"the risk of holding {code} is not counted, as {rate_remedy(code, base or code)}"
        for code in foreign
        if instruments.rates[code] is None
    ]
    if foreign and not query.base and query.holdings.keys() - query.valued_in.keys():
        warnings.append(
            f"some holdings are quoted in {', '.join(foreign)}, and their values are taken to be "
            f"in {base}; if they are not, give base (--base), or each value's currency"
        )
    return warnings


def _rates(instruments: Instruments) -> list[str]:
    view, t, history = instruments.view, instruments.t, instruments.view.feed.history
    warnings = []
    rates = filter(None, instruments.rates.values())
    for column in sorted({column for rate in rates for column, _ in rate}):
        name, moves = history.series[column], history.read(0, t, np.array([column]))[:, 0]
        # A rate that a vendor carries forward is stale too, and a pegged one still moves a little.
        moved = np.flatnonzero(np.abs(moves) > 0)
        last = history.dates[moved[-1] if len(moved) else 0]
        if (history.dates[t - 1] - last).astype(int) > STALE_AFTER:
            warnings.append(
                f"the rate {name} is stale: it last moved on {last}, so the figures lack its risk "
                "since; send its later prices"
            )
        if history.joined_at[column] > max(t - _SHORT_RATE_ROWS, STALE_AFTER):
            warnings.append(
                f"the rate {name} begins on {view.date_at(history.joined_at[column])}, so what it "
                "converts has no history before that; send its earlier prices"
            )
    return warnings


def _dates(book: ValuedBook) -> list[str]:
    view, t = book.instruments.view, book.instruments.t
    is_counted = book.from_counts.any() and t < view.feed.history.days
    counts = (
        f"counts are valued at the panel's closes of {view.date_at(t)}; if those were adjusted for "
        "later splits or dividends, they are not that day's own: give values, or raw closes"
    )
    return [counts] * bool(is_counted) + _age(view.date_at(t), book.instruments.query)


def _age(date: datetime.date | None, query: BookQuery) -> list[str]:
    if not (query.as_of and date) or abs(days := (date - query.as_of).days) <= _OLD_HOLDINGS:
        return []
    if days > 0:
        return [
            f"the holdings are of {query.as_of}, {days:,} days before the prices of {date}; use "
            f"newer holdings, or ask for their own day with date (--date {query.as_of})"
        ]
    return [
        f"the holdings are of {query.as_of}, {-days:,} days after the prices of {date}; send later "
        "prices, or ask for a later day"
    ]


def _largest_first(book: ValuedBook, places: Ints) -> Ints:
    return places[np.argsort(-book.sizes[places], kind="stable")]


def some_names(instruments: Instruments, places: Ints) -> str:
    return some_of([_short(instruments.names[place]) for place in places.tolist()])


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 or not share else "under 0.1%"
