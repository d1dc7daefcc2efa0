"""`portfolio`: what a book can lose. Its query, the work, the answer and how that is shown."""

from typing import Any


def __getattr__(name: str) -> Any:
    if name != "Portfolio":
        raise AttributeError(name)
    return __import__("panelvol.books.portfolio.answer", fromlist=[name]).Portfolio
