"""What a request of days may do to a panel."""

from dataclasses import dataclass

from panelvol.errors import InvalidInputError
from panelvol.markets.returns import MAX_GAP
from panelvol.panel.ledger import SizeCheck


@dataclass(frozen=True)
class Rules:
    """With neither `replace` nor `fill`, a request that contradicts the panel is refused."""

    # Restate stored values, and insert late days.
    replace: bool = False
    # Fill empty cells, and leave out whatever would change anything else.
    fill: bool = False
    # Pass the guards.
    force: bool = False
    max_gap: int = MAX_GAP
    check_size: SizeCheck | None = None
    # Whether the days are adjusted for the recorded splits. None leaves it to them to show.
    adjusted: bool | None = None

    def __post_init__(self) -> None:
        if self.replace and self.fill:
            raise InvalidInputError("give replace or fill, not both", field="fill")
        if self.max_gap < 0:
            raise InvalidInputError("max_gap must be 0 or more rows", field="max_gap")
