"""What looked wrong in the files: each case on its own, and grouped for people to read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from panelvol.errors import InvalidInputError, PanelvolError

_EXAMPLES = 3
_KEPT_JUMPS = "kept unless you pass --drop-jumps"

# Each kind's heading says what was done about it. The gravest come first.
_HEADINGS = {
    "doubtful-values": "the numbers may not be what --values says",
    "not-daily": "not daily data, yet each row counts as one day",
    "intraday": "intraday rows, of which each day's last price is used",
    "early-dates": "time stamps that may be local midnights in UTC, and so a day early",
    "short-years": "years read as 19xx that may be Taiwan's, which --date-format roc reads",
    "mmwr-weeks": "weeks counted as in American health statistics, not by ISO",
    "odd-weeks": "dates that may be a day late, or of another calendar that --date-format names",
    "subtracted": "series left out for crossing zero, as prices adjusted by subtraction do",
    "inflated": "adjusted by subtraction, which distorts every return; download it by ratio",
    "negative": "the adjusted close is negative, so the raw close stands in for it there",
    "contradicted": "an adjusted close that the file's own close and dividends contradict",
    "unproven": "columns that undo a jump, but may be no adjustment, so the close is kept",
    "pieces": "files read as a series each, though they follow on; if one, name them NAME_YEAR",
    "skipped-file": "files left out",
    "skipped-table": "only the first table is read",
    "skipped-column": "columns left out",
    "skipped-line": "lines left out",
    "short-row": "rows with fewer cells than the header, taken to lack the last ones",
    "encoding": "not UTF-8, so check the names and pass --encoding if they are wrong",
    "other-column": "series read from different columns",
    "dated-by-name": "files with no dates, dated by their names",
    "adjusted": "returns taken from the file's own adjustment, where the close alone differs",
    "unchecked": "too few days to see a split or dividend by these columns, so none is allowed for",
    "rounding-noise": "tiny returns that look like rounding and bias a fit; give the raw close too",
    "wiped-out": "total losses, kept as a fall to a millionth",
    "unit-slip": f"100-fold jumps, likely slips of unit, {_KEPT_JUMPS}",
    "spike": f"spikes that are undone, likely bad prices, {_KEPT_JUMPS}",
    "split": f"likely unadjusted splits, {_KEPT_JUMPS}",
    "large-move": f"rises of 5-fold or falls of 50-fold, {_KEPT_JUMPS}",
    "maybe-real": "moves that may be real, and so are always kept; check them for splits",
    "dropped-jump": "jumps left out by --drop-jumps",
    "repeated-row": "repeated rows, read once",
    "chosen-row": "different values for one period, settled by --repeated",
    "rounded-to-zero": "rounding noise read as zero, since the raw close is unchanged",
    "letter-case": "names that differ only in letter case or form, read as one series",
    "padded-row": "weekends or holidays padded with the day before, left out",
    "padded-series": "likely padding, kept as zero returns, which are not observations",
    "stale": "stale runs, whose zero returns are not observations",
    "missing-code": "numeric codes read as missing",
    "not-positive": "zero or negative prices read as missing",
    "total-loss": "returns of -100% in a series that goes on, read as missing",
    "midpoint": "negative PRC read as CRSP's bid-ask midpoint",
    "sparse": "series whose returns mostly span several days",
    "calendar-gap": "long breaks between rows, each spanned by one return",
    "spanned-gap": "returns across a halt, or a reused ticker, which --max-gap would cut",
    "long-gap": "gaps longer than --max-gap, which no return spans",
    "no-returns": "series left out for having no return",
    "no-values": "series left out for having no values, or fewer than --min-traded",
    "thinly-traded": "series left out by --min-traded",
}


class PriceFileWarning(UserWarning):
    """Something in a price file that deserves a look."""


class NoTableError(InvalidInputError):
    """A file with no dated rows, which a folder or a workbook may hold beside its data."""


class NoDatesError(NoTableError):
    """A file with rows of numbers, but no dates that the reader knows."""


@dataclass(frozen=True)
class Finding:
    kind: str
    detail: str
    series: str | None = None
    date: str | None = None
    file: str | None = None

    @property
    def case(self) -> str:
        joined = " on " if self.series else ", "
        subject = joined.join(filter(None, (self.series or self.file, self.date)))
        return f"{subject} ({self.detail})" if subject else self.detail

    def __str__(self) -> str:
        return f"{_HEADINGS[self.kind]}: {self.case}"


class Findings:
    """Collects findings, and names the file in those and in refusals."""

    def __init__(self) -> None:
        self._found: list[Finding] = []
        self._file: str | None = None

    def add(self, kind: str, detail: str, series: str | None = None, date: object = None) -> None:
        self._found.append(
            Finding(kind, detail, series, None if date is None else str(date), self._file)
        )

    @contextmanager
    def about(self, file: str) -> Iterator[None]:
        outer, self._file = self._file, one_line(file)
        try:
            with blaming(file):
                yield
        finally:
            self._file = outer

    def gravest_first(self) -> tuple[Finding, ...]:
        rank = {kind: position for position, kind in enumerate(_HEADINGS)}
        return tuple(sorted(self._found, key=lambda finding: rank[finding.kind]))


@contextmanager
def blaming(file: str) -> Iterator[None]:
    """Start each refusal with the file's name, unless it already names one."""
    try:
        yield
    except PanelvolError as error:
        if "file" not in error.details:
            error.details["file"] = file
            error.args = (one_line(f"{file}: {error}"),)
        raise


def grouped(findings: Iterable[Finding]) -> tuple[str, ...]:
    """One line for each kind, with a count and the first few cases."""
    groups: dict[str, list[Finding]] = {}
    for finding in findings:
        groups.setdefault(finding.kind, []).append(finding)
    return tuple(map(_summary, groups.values()))


def _summary(group: list[Finding]) -> str:
    if len(group) == 1:
        return str(group[0])
    series = {finding.series for finding in group} - {None}
    count = f"{len(group):,} cases" + (f" in {len(series):,} series" if series else "")
    cases = "; ".join(finding.case for finding in group[:_EXAMPLES])
    more = "; `panelvol inspect --json` lists the rest" if len(group) > _EXAMPLES else ""
    return f"{_HEADINGS[group[0].kind]}: {count}: {cases}{more}"


def one_line(text: str) -> str:
    """Text from a file must not break a message's line or steer the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more
