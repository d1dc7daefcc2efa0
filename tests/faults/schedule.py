"""Choose a sweep's faults, and pack them into runs."""

import itertools
from collections import Counter, defaultdict

from tests.faults.trials import Blow, Fault

_AT_A_POINT, _AT_RANDOM, _TWICE = "at a crash point", "at a random moment", "and again in recovery"
# In a thousand. A new service costs six times as much as a new actor, and a new Ray five times.
MIX = {
    ("kill", "service", _AT_A_POINT): 220,
    ("kill", "actor", _AT_A_POINT): 440,
    ("kill", "actors", _AT_A_POINT): 20,
    ("freeze", "actor", _AT_A_POINT): 100,
    ("freeze", "actors", _AT_A_POINT): 20,
    ("freeze", "service", _AT_A_POINT): 20,
    **{
        (action, victim, _AT_A_POINT): 10
        for action in ("kill", "freeze")
        for victim in ("driver", "raylet", "gcs_server")
    },
    ("kill", "service", _AT_RANDOM): 10,
    ("kill", "actor", _AT_RANDOM): 30,
    ("freeze", "actor", _AT_RANDOM): 20,
    ("kill", "service", _TWICE): 16,
    ("kill", "actor", _TWICE): 30,
    ("freeze", "actor", _TWICE): 14,
}
# Every recovery from a fault just before a call to the actors passes these.
_IN_RECOVERY = [
    "before restore",
    "after restore",
    "before actor call",
    "after actor call",
    "before snapshot",
    "snapshot written",
    "snapshot renamed",
]


def kind_of(fault):
    first = fault.blows[0]
    manner = _TWICE if len(fault.blows) > 1 else _AT_A_POINT if first.point else _AT_RANDOM
    return first.action, first.victim, manner


def sites(expected):
    """Every numbered crash point, as (script, kernel, write, point, number)."""
    return [
        (script, kernel, write, point, record.points[: at + 1].count(point))
        for (script, kernel), writes in expected.items()
        for write, record in enumerate(writes)
        for at, point in enumerate(record.points)
    ]


def choose_faults(expected, count, rng):
    """Faults with `count` blows in all, or one more. Every kind comes before any comes twice."""
    supplies = {kind: _faults_of(kind, sites(expected), rng) for kind in MIX}
    chosen, blows = [], Counter()
    while blows.total() < count:
        kind = min(MIX, key=lambda kind: blows[kind] / MIX[kind])
        chosen.append(next(supplies[kind]))
        blows[kind] += len(chosen[-1].blows)
    return chosen


def _faults_of(kind, places, rng):
    action, victim, manner = kind
    if manner == _TWICE:
        places = [place for place in places if place[3] == "before actor call"]
    later = itertools.cycle(rng.sample(_IN_RECOVERY, len(_IN_RECOVERY)))
    for script, kernel, write, point, number in itertools.cycle(_spread(places, rng)):
        blows = [
            Blow(action, victim) if manner == _AT_RANDOM else Blow(action, victim, point, number)
        ]
        if manner == _TWICE:
            blows.append(Blow(action, victim, next(later)))
        yield Fault(script, kernel, write, tuple(blows))


def _spread(places, rng):
    """Shuffled, but every point comes with one kernel before any comes with the other."""
    seen, ranked = Counter(), []
    for place in rng.sample(places, len(places)):
        point = (place[0], *place[2:])
        ranked.append((seen[point], place))
        seen[point] += 1
    return [place for _, place in sorted(ranked, key=lambda pair: pair[0])]


def pack_runs(faults, rng):
    """Each run is of one script and kernel, with at most one fault in a write."""
    runs, taken = defaultdict(list), Counter()
    for fault in rng.sample(faults, len(faults)):
        runs[fault.script, fault.kernel, taken[fault[:3]]].append(fault)
        taken[fault[:3]] += 1
    return rng.sample(list(runs.values()), len(runs))
