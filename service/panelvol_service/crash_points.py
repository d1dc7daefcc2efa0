"""The places at which the fault sweep in the tests kills the service, its actors or Ray."""

from collections.abc import Callable

# Only a test's own launcher sets this.
hook: Callable[[str], None] | None = None


def crash_point(name: str) -> None:
    if hook:
        hook(name)
