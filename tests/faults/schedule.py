"""Choose a sweep's faults, and pack them into runs."""

import itertools
from collections import Counter, defaultdict

from tests.faults.trials import Blow, Fault
from tests.faults.upgrade import UPGRADE

_AT_A_POINT, _AT_RANDOM, _TWICE = "at a crash point", "at a random moment", "and again in recovery"
_UPGRADING = "in an upgrade"
# In a thousand. A new service costs seven times as much as a new actor, and a new Ray five times.
# A frozen service is thawed after all of its deadlines, and what is stalled goes on before them.
MIX = {
    ("kill", "service", _AT_A_POINT): 60,
    ("kill", "actor", _AT_A_POINT): 320,
    ("kill", "actors", _AT_A_POINT): 8,
    ("freeze", "actor", _AT_A_POINT): 135,
    ("freeze", "actors", _AT_A_POINT): 8,
    ("freeze", "service", _AT_A_POINT): 200,
    ("stall", "actor", _AT_A_POINT): 110,
    ("stall", "driver", _AT_A_POINT): 40,
    **{
        (action, victim, _AT_A_POINT): 2
        for action in ("kill", "freeze")
        for victim in ("driver", "raylet", "gcs_server")
    },
    ("kill", "service", _AT_RANDOM): 4,
    ("kill", "actor", _AT_RANDOM): 30,
    ("freeze", "actor", _AT_RANDOM): 16,
    ("kill", "service", _TWICE): 6,
    ("kill", "actor", _TWICE): 30,
    ("freeze", "actor", _TWICE): 14,
    ("kill", "service", _UPGRADING): 7,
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
    return first.action, first.victim, _UPGRADING if fault[:2] == UPGRADE else manner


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
    places = {kind: _places_for(kind, sites(expected)) for kind in MIX}
    supplies = {kind: _faults_of(kind, places[kind], rng) for kind in MIX if places[kind]}
    chosen, blows = [], Counter()
    while blows.total() < count:
        kind = min(supplies, key=lambda kind: blows[kind] / MIX[kind])
        chosen.append(next(supplies[kind]))
        blows[kind] += len(chosen[-1].blows)
    return chosen


def is_critical(point):
    """Where the service's death decides what is on disk."""
    return "commit" in point or "migration" in point


def _places_for(kind, places):
    manner = kind[2]
    places = [place for place in places if (place[:2] == UPGRADE) == (manner == _UPGRADING)]
    return [place for place in places if manner != _TWICE or place[3] == "before actor call"]


def _faults_of(kind, places, rng):
    action, victim, manner = kind
    places = _spread(places, rng, critical_first=(action, victim) == ("kill", "service"))
    later = itertools.cycle(rng.sample(_IN_RECOVERY, len(_IN_RECOVERY)))
    for script, kernel, write, point, number in itertools.cycle(places):
        blows = [
            Blow(action, victim) if manner == _AT_RANDOM else Blow(action, victim, point, number)
        ]
        if manner == _TWICE:
            blows.append(Blow(action, victim, next(later)))
        yield Fault(script, kernel, write, tuple(blows))


def _spread(places, rng, critical_first):
    """Shuffled, but every point comes with one kernel before any comes with the other.

    Within that, the points' names take turns.
    """
    seen, named, ranks = Counter(), Counter(), {}
    for place in rng.sample(places, len(places)):
        point, name = (place[0], *place[2:]), place[3]
        lap = seen[point]
        ranks[place] = lap, not (critical_first and is_critical(name)), named[lap, name]
        seen[point] += 1
        named[lap, name] += 1
    return sorted(ranks, key=ranks.get)


def pack_runs(faults, rng):
    """Each run is of one script and kernel, with at most one fault in a write."""
    runs, taken = defaultdict(list), Counter()
    for fault in rng.sample(faults, len(faults)):
        runs[fault.script, fault.kernel, taken[fault[:3]]].append(fault)
        taken[fault[:3]] += 1
    return rng.sample(list(runs.values()), len(runs))
