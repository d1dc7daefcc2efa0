"""What counts as keeping a promise: anything may be added, and nothing lost or changed.

A record maps each public thing to its traits. A trait's name chooses its rule below, and any other
trait must stay equal.
"""

import json
import math
import re
from pathlib import Path

RECORDS = Path(__file__).parent / "released"
# Chains keep their draws in single precision, whose last digit another CPU may round otherwise.
_ROUNDING = {"rel_tol": 1e-6, "abs_tol": 1e-9}
# A corrected wrong result is no break. These rejected a true null up to 17% of the time.
_CORRECTED = re.compile(r"backtest\.\S+\.(kupiec|christoffersen)_p: values was")


def _in_order(then, now):
    rest = iter(now or [])
    return all(name in rest for name in then)


def _close(then, now):
    if isinstance(then, list):
        return isinstance(now, list) and len(then) == len(now) and all(map(_close, then, now))
    if isinstance(then, float) and isinstance(now, float):
        return math.isclose(then, now, **_ROUNDING)
    return then == now


def _no_higher(then, now):
    return now is None or (then is not None and now <= then)


def _no_lower(then, now):
    return now is None or (then is not None and now >= then)


_RULES = {
    "has": lambda then, now: set(then) <= set(now or []),
    "takes": lambda then, now: set(then) <= set(now or []),
    "requires": lambda then, now: set(now or []) <= set(then),
    "choices": lambda then, now: now is None or (then is not None and set(then) <= set(now)),
    "positions": lambda then, now: (now or [])[: len(then)] == then,
    "columns": _in_order,
    "least": _no_higher,
    "most": _no_lower,
    "values": _close,
    # Only the machine that made a digest can match it.
    "digest": lambda then, now: then["machine"] != now["machine"] or then == now,
}
# These restrict a caller, so that gaining one is a change too.
_RESTRICTIONS = dict.fromkeys(["choices", "least", "most"]) | {"requires": []}


def broken(recorded, current):
    """A line for each promise in `recorded` that `current` does not keep."""
    current, lines = json.loads(json.dumps(current)), []
    for thing, traits in recorded.items():
        if thing not in current:
            lines.append(f"{thing} is gone")
            continue
        for trait, then in (_RESTRICTIONS | traits).items():
            now = current[thing].get(trait)
            is_lost = trait not in current[thing] and trait not in _RESTRICTIONS
            if is_lost or not _RULES.get(trait, lambda a, b: a == b)(then, now):
                lines.append(f"{thing}: {_change(trait, then, now)}")
    return [line for line in lines if not _CORRECTED.match(line)]


def _change(trait, then, now):
    is_names = trait in ("has", "takes", "columns")
    if is_names and (lost := [name for name in then if name not in (now or [])]):
        return f"lost {lost}"
    return f"{trait} was {then!r}, and is {now!r}"


def load(path):
    return json.loads(path.read_text(encoding="utf-8"))


def save(record, path):
    """With a line for each thing, so that it can be searched and its changes read."""

    def section(things):
        return ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in things.items())

    parts = ",\n".join(f'"{name}": {{\n{section(things)}\n}}' for name, things in record.items())
    path.write_text(f"{{\n{parts}\n}}\n", encoding="utf-8")
