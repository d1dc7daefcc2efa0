"""What to say of names that a panel does not know."""

import difflib
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest

_MOST_MATCHES = 3
# Pairs of names held against each other letter by letter: about a second's worth.
_MOST_COMPARISONS = 200_000
_LONGEST_SHOWN = 200
# Of the unknown names, so many are in a refusal's sentence, and so many in its details.
_MOST_SHOWN, _MOST_DETAILED = 10, 100


def near_matches(unknown: Sequence[str], known: Sequence[str]) -> dict[str, list[str]]:
    """First those that differ only in case, punctuation or an exchange's suffix, then typos."""
    by_key = defaultdict(list)
    for name in known:
        for key in _keys(name):
            by_key[key].append(name)
    spelled_out = set(unknown[: _MOST_COMPARISONS // max(len(by_key), 1)])
    matches = {}
    for name in unknown[:_MOST_DETAILED]:
        keys = _keys(name[:_LONGEST_SHOWN])
        if name in spelled_out and not any(key in by_key for key in keys):
            keys = _typos(keys[0], list(by_key))
        found = (match for key in keys for match in by_key.get(key, [])[:_MOST_MATCHES])
        matches[name] = list(dict.fromkeys(found))[:_MOST_MATCHES]
    return matches


def listed(matches: dict[str, list[str]]) -> str:
    shown = ", ".join(
        repr(name[:_LONGEST_SHOWN])
        + (f" (did you mean {' or '.join(map(repr, near))}?)" if near else "")
        for name, near in list(matches.items())[:_MOST_SHOWN]
    )
    return shown + " and more" * (len(matches) > _MOST_SHOWN)


def clipped_names(matches: dict[str, list[str]]) -> dict[str, list[str]]:
    return {name[:_LONGEST_SHOWN]: near for name, near in matches.items()}


def _keys(name: str) -> list[str]:
    """Its letters and digits, and then those of its first word, as in AAPL.US or AAPL US Equity."""
    words = re.findall(r"[^\W_]+", name.casefold()) or [name]
    return list(dict.fromkeys(["".join(words), words[0]]))


def _typos(key: str, keys: list[str]) -> list[str]:
    def distance(other: str) -> tuple[float, bool, int]:
        likeness = difflib.SequenceMatcher(None, key, other).ratio()
        slips = sum(typed != meant for typed, meant in zip_longest(key, other))
        return -round(likeness * 4), set(other) != set(key), slips

    return sorted(difflib.get_close_matches(key, keys, n=500, cutoff=0.65), key=distance)
