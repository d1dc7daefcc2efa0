"""The positions that a book's report is about."""

from dataclasses import dataclass, field

from panelvol.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Holdings:
    names: list[str]
    columns: Ints
    values: Floats
    cash: dict[str, float] = field(default_factory=dict)
    left_out: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
