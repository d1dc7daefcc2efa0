"""Mark each test by what it needs. `make check` runs those that have none of these marks.

A test that is slow for a reason not seen here says so itself, with `@pytest.mark.slow`.
"""

import functools
import inspect
import re

from tests import processes

MARKS = ("ray", "browser", "slow")
# Sought in a test's source and in that of every fixture that it uses.
_SIGNS = {
    "ray": re.compile(r"Service\(|running_service\(|LOOPBACK_ONLY|\"demo\""),
    "browser": re.compile(r"sync_playwright\("),
    # A whole real market, or a search by Hypothesis.
    "slow": re.compile(r"shared_file\(f?\"data/|@given\("),
}
# Each call starts an interpreter.
_SLOW_CALLS = (processes.run, processes.refusal)


def mark(item):
    stacks = item._fixtureinfo.name2fixturedefs.values()
    for function in [item.function, *(fixture.func for stack in stacks for fixture in stack)]:
        for name in _marks_of(inspect.unwrap(function)):
            item.add_marker(name)


@functools.cache
def _marks_of(function):
    if not function.__module__.startswith("tests."):
        return set()
    source = inspect.getsource(function)
    marks = {name for name, sign in _SIGNS.items() if sign.search(source)}
    named = [function.__globals__.get(name) for name in re.findall(r"(?<!\.)\b(\w+)\(", source)]
    return marks | {"slow" for each in named if any(each is call for call in _SLOW_CALLS)}


def put_long_files_first(items):
    """So that the workers end together. A file's tests stay together, to share their fixtures."""
    long = {item.path for item in items if any(map(item.get_closest_marker, MARKS))}
    items.sort(key=lambda item: item.path not in long)
