"""Read an uploaded book in a process of its own, with bounds on its memory and time.

A damaged workbook can make the native parser abort, or ask for all the machine's memory.
"""

import pickle
import resource
import subprocess
import sys
from contextlib import suppress

import psutil

from panelvol.errors import InvalidInputError, LimitError, PanelvolError
from panelvol_actors.environment import child_environment
from panelvol_readers.holdings import Book, HoldingsOptions, book_in

_SECONDS = 60
_SPARE_BYTES = 2**30
_REMEDY = "save the positions alone as CSV"
_SYSTEM_MEMORY = {"ARROW_DEFAULT_MEMORY_POOL": "system"}


def read_apart(data: bytes, options: HoldingsOptions) -> Book:
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((data, options)),
            capture_output=True,
            timeout=_SECONDS,
            env=child_environment() | _SYSTEM_MEMORY,
        )
    except subprocess.TimeoutExpired:
        raise LimitError(f"reading it took over {_SECONDS} seconds; {_REMEDY}") from None
    if done.returncode:
        raise InvalidInputError(f"the file is damaged, or too large once unpacked; {_REMEDY}")
    found: Book | PanelvolError = pickle.loads(done.stdout)
    if isinstance(found, Book):
        return found
    if found.field == "max_megabytes":
        raise LimitError(f"it unpacks to over {options.max_megabytes} MB; {_REMEDY}")
    raise found


def _main() -> None:
    most = psutil.Process().memory_info().vms + _SPARE_BYTES
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # A lower limit may be in force already.
    with suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_AS, (most, most))
    try:
        pickle.dump(book_in(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
    except PanelvolError as refusal:
        pickle.dump(refusal, sys.stdout.buffer)


if __name__ == "__main__":
    _main()
