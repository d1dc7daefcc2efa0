"""`stress`: what a book would gain in a scenario. Its query, the work and how that is shown."""

from typing import Any


def __getattr__(name: str) -> Any:
    if name != "stress_table":
        raise AttributeError(name)
    return __import__("panelvol.books.stress.scenarios", fromlist=[name]).stress_table
