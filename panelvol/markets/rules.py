"""What a request of days may do to a panel."""

from typing import Self

from pydantic import Field, model_validator

from panelvol.errors import InvalidInputError
from panelvol.markets.returns import MAX_GAP
from panelvol.panel.settings import Strict


class Rules(Strict):
    """With neither `replace` nor `fill`, a request that contradicts the panel is refused."""

    replace: bool = Field(False, description="Restate past days, or insert late ones.")
    fill: bool = Field(
        False,
        description="Fill empty cells of known days, and change no stored value. What contradicts "
        "the panel is left out, with a warning.",
    )
    force: bool = Field(False, description="Take days that a guard refused.")
    max_gap: int = Field(
        MAX_GAP, ge=0, le=10**9, description="The most rows with no price that a return may span."
    )
    adjusted: bool | None = Field(
        None,
        description="Whether prices are adjusted for the recorded splits. By default they are raw, "
        "unless they show otherwise.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.replace and self.fill:
            raise InvalidInputError("give replace or fill, not both")
        return self
