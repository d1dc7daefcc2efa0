"""Read an uploaded book in a process of its own, with bounds on its memory and time.

A damaged workbook can make the native parser abort, or ask for all the machine's memory.
"""

import dataclasses
import resource
import subprocess
import sys
from contextlib import suppress

import orjson
import psutil

from panelvol.errors import InvalidInputError, LimitError
from panelvol_actors.environment import child_environment
from panelvol_readers.holdings import Book, HoldingsOptions, book_in

_SECONDS = 60
_SPARE_BYTES = 2**30
_SYSTEM_MEMORY = {"ARROW_DEFAULT_MEMORY_POOL": "system"}


def read_apart(data: bytes, options: HoldingsOptions) -> Book:
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=orjson.dumps(options) + b"\n" + data,
            capture_output=True,
            timeout=_SECONDS,
            env=child_environment() | _SYSTEM_MEMORY,
        )
    except subprocess.TimeoutExpired:
        raise LimitError(
            f"reading it took over {_SECONDS} seconds; save the positions alone as CSV"
        ) from None
    if done.returncode:
        raise InvalidInputError(
            "the file is damaged, or too large once unpacked; save the positions alone as CSV"
        )
    found = orjson.loads(done.stdout)
    if "refusal" in found:
        kind = LimitError if found["is_limit"] else InvalidInputError
        raise kind(found["refusal"], field=found["field"])
    return Book(**found)


def _main() -> None:
    most = psutil.Process().memory_info().vms + _SPARE_BYTES
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # A lower limit may be in force already.
    with suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_AS, (most, most))
    options = HoldingsOptions(**orjson.loads(sys.stdin.buffer.readline()))
    data = sys.stdin.buffer.read()
    try:
        answer = dataclasses.asdict(book_in(data, options))
    except (InvalidInputError, LimitError) as error:
        answer = {
            "refusal": str(error),
            "field": error.field,
            "is_limit": isinstance(error, LimitError),
        }
        if error.field == "max_megabytes":
            answer |= {
                "refusal": f"it unpacks to over {options.max_megabytes} MB; save the positions "
                "alone as CSV",
                "field": None,
            }
    sys.stdout.buffer.write(orjson.dumps(answer))


if __name__ == "__main__":
    _main()
