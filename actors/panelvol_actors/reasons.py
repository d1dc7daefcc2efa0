"""Why Ray failed, in its own words and on one line."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO

_LONGEST_REASON, _TAIL_BYTES = 600, 2**16
# Where the cause starts, after lines of identifiers, in Ray's account of a dead actor.
_CAUSE = re.compile(r"The actor (is dead|died) because.*", re.DOTALL)
# Ray's C++ processes mark a line's level with a letter: E for an error, and C for a fatal one.
_COMPLAINT = re.compile(r"^\[[^\]]* [EC] \d+ \d+\] (?:\(\w+\) )?(.+)", re.MULTILINE)
_ROUTINE = re.compile(r"^\[[^\]]* [DI] \d+ \d+\] .*", re.MULTILINE)


def reason_in(error: BaseException) -> str:
    text = str(error).strip() or type(error).__name__
    if "Traceback" in text:
        # Ray may pass on a remote traceback, whose cause comes last.
        text = text.splitlines()[-1]
    elif cause := _CAUSE.search(text):
        text = cause[0]
    return _one_line(text)


def last_complaint(logs: Iterable[Path]) -> str:
    for path in sorted(logs):
        with suppress(OSError), path.open("rb") as log:
            if complaints := _COMPLAINT.findall(_tail(log)):
                return _one_line(complaints[-1])
    return ""


def last_line(log: IO[bytes]) -> str:
    text = _ROUTINE.sub("", _tail(log)).strip()
    line = text.rpartition("\n")[2]
    # A fatal check in Ray's C++ is followed by its stack.
    complaints = [] if line.startswith("Ray's") else _COMPLAINT.findall(text)
    return _one_line(complaints[-1] if complaints else line)


def _tail(log: IO[bytes]) -> str:
    start = max(os.fstat(log.fileno()).st_size - _TAIL_BYTES, 0)
    return os.pread(log.fileno(), _TAIL_BYTES, start).decode(errors="replace")


def _one_line(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _LONGEST_REASON else f"{line[:_LONGEST_REASON]}…"
