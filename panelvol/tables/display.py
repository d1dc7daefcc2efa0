"""How an object shows itself, in a terminal and in a notebook."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

# A title, and then lines and tables.
Parts: TypeAlias = "Sequence[str | pd.DataFrame]"


class Shown(ABC):
    @abstractmethod
    def _parts(self) -> Parts: ...

    def __repr__(self) -> str:
        parts = self._parts()
        return "\n".join(part if isinstance(part, str) else part.to_string() for part in parts)

    __str__ = __repr__

    def _repr_html_(self) -> str:
        title, *parts = self._parts()
        blocks = (
            f"<p>{escape(part)}</p>" if isinstance(part, str) else part.to_html(border=0)
            for part in parts
        )
        # The classes keep a notebook from reading the text between two $ as mathematics.
        opening = '<div class="tex2jax_ignore mathjax_ignore">'
        return f"{opening}<p><b>{escape(str(title))}</b></p>{''.join(blocks)}</div>"


def warning_lines(warnings: Sequence[str]) -> list[str]:
    return [f"Warning: {warning}" for warning in warnings]
