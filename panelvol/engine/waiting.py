"""Show a person who waits for a long fit how far it is."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from panelvol.engine.local import Progress

_PATIENCE_SECONDS, _REDRAW_SECONDS, _WIDTH = 2.0, 0.25, 60


@contextmanager
def shown_progress() -> Iterator[Progress]:
    """One line that is redrawn and then wiped, since notebooks know no other cursor movement.

    Nothing is written unless a terminal or a notebook is there to show it.
    """
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    due, is_drawn = time.monotonic() + _PATIENCE_SECONDS, False

    def show(done: int, days: int) -> None:
        nonlocal due, is_drawn
        if is_watched and time.monotonic() >= due:
            _draw(f"panelvol: fitted {done:,} of {days:,} periods ({done / days:.0%})")
            due, is_drawn = time.monotonic() + _REDRAW_SECONDS, True

    try:
        yield show
    finally:
        if is_drawn:
            _draw("", end="\r")


def _draw(text: str, end: str = "") -> None:
    print(f"\r{text:{_WIDTH}}", end=end, file=sys.stderr, flush=True)
