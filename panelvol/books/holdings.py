"""The positions that a book's report is about."""

from dataclasses import dataclass

from panelvol.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Holdings:
    names: list[str]
    columns: Ints
    values: Floats
