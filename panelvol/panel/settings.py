"""A panel's settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    PrivateAttr,
    ValidationError,
    model_validator,
)

from panelvol.errors import InvalidInputError

LARGEST_BLOCK, LONGEST_BATCH = 2_000_000, 100_000
KERNELS = ("collapsed", "gibbs", "metropolis")
DEFAULT_MODEL = "windle-carvalho"
# By name, the module whose `MODEL` it is.
SHIPPED_MODELS = {
    DEFAULT_MODEL: "panelvol.models.windle_carvalho.model",
    "sv": "panelvol.models.sv",
    "gjr": "panelvol.models.gjr",
}
# The settings that can change once a panel exists. No update depends on them, but through its days.
CHANGEABLE = {"batch_days", "periods_per_year", "frequency"}


def _failing_fast(schema: Any) -> Any:
    """Stop at a collection's first fault. Listing them all takes 500 times the input's memory."""
    if isinstance(schema, dict) and schema.get("type") in ("list", "tuple", "dict"):
        schema["fail_fast"] = True
    for part in schema.values() if isinstance(schema, dict) else schema:
        if isinstance(part, dict | list):
            _failing_fast(part)
    return schema


class Strict(BaseModel):
    """Input from a user, in which an unknown field is a mistake."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> Any:
        return _failing_fast(handler(source))

    @model_validator(mode="before")
    @classmethod
    def _one_unknown_name(cls, given: Any) -> Any:
        """As in a list, one fault is enough."""
        if not isinstance(given, dict) or len(given) <= len(known := cls.model_fields):
            return given
        unknown = next(name for name in given if name not in known)
        return {name: given[name] for name in [*known, unknown] if name in given}

    @classmethod
    def parse(cls, given: dict[str, Any]) -> Self:
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise explain(error.errors()[0], known=list(cls.model_fields)) from None


def explain(fault: Any, known: list[str] | None = None) -> InvalidInputError:
    """One of pydantic's error records as one line."""
    field = ".".join(str(part) for part in fault["loc"]).encode(errors="replace").decode()[:200]
    if fault["type"] == "extra_forbidden":
        remedy = f"the known ones are {', '.join(known)}" if known else "remove it"
        return InvalidInputError(f"{field!r} is not a known name; {remedy}", field=field)
    message = fault["msg"].removeprefix("Value error, ")
    return InvalidInputError(f"{field}: {message}" if field else message, field=field or None)


class PanelSettings(Strict):
    """How a panel is inferred.

    Only `batch_days`, `periods_per_year` and `frequency` can change later.
    """

    model_config = ConfigDict(strict=True, json_schema_extra={"examples": [{}, {"batch_days": 5}]})

    block_size: int = Field(
        40, ge=1, le=LARGEST_BLOCK, description="K: series in a block. `OwnChains` has one block."
    )
    batch_days: int = Field(1, ge=1, le=LONGEST_BATCH, description="J: days in an update.")
    chains: int = Field(10, ge=2, le=256, description="L: persistent chains in a block.")
    draws: int = Field(50, ge=4, le=100_000, description="Draws kept per chain and update.")
    epsilon: float = Field(
        0.5, gt=0, lt=1, description="Draws start once cross-chain autocorrelation is ≤ 1 − ε."
    )
    min_iterations: int = Field(10, ge=1, le=1_000_000, description="The floor on n_t.")
    max_iterations: int = Field(500, ge=1, le=1_000_000, description="The cap on n_t.")
    kernel: str = Field(
        "collapsed",
        description="How a block's chains move. Unless it is given, the model chooses.",
        json_schema_extra={"enum": [*KERNELS]},
    )
    warmup: int = Field(
        40,
        ge=0,
        le=10_000,
        description="W: a series' unscored observations. Unless it is given, the model chooses.",
    )
    seed: int = Field(0, ge=0, le=2**53)
    keep_updates: int = Field(64, ge=1, le=10_000, description="Updates whose draws are kept.")
    periods_per_year: float | None = Field(
        None,
        gt=0,
        le=1_000_000,
        description="The rows in a year, by which volatility is annualised. By default it comes "
        "from the dates: 252 for weekdays, 365 for every day, 52 for weeks, 12 for months.",
    )
    frequency: (
        Literal["hour", "day", "weekday", "week", "month", "quarter", "year", "rows"]
        | Annotated[int, Field(ge=1, le=10**15)]
        | None
    ) = Field(
        None,
        description="The step between the periods of a panel of values. By default, the longest "
        "that fits the labels. With `rows`, each label follows the last, whatever lies between.",
    )
    model: str = Field(
        DEFAULT_MODEL,
        min_length=1,
        max_length=128,
        description=f"One of {', '.join(SHIPPED_MODELS)}, or a class that `serve --model` loaded.",
    )
    # In process, settings may carry an instance of their model in place of a name to look up.
    _inference: object = PrivateAttr(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kernel not in KERNELS:
            raise ValueError(f"kernel {self.kernel!r} is unknown; use {' or '.join(KERNELS)}")
        if self.model == DEFAULT_MODEL and not self.warmup:
            raise ValueError(f"warmup must be at least 1 for the model {DEFAULT_MODEL}")
        if self.min_iterations > self.max_iterations:
            raise ValueError(
                f"min_iterations ({self.min_iterations}) is above max_iterations "
                f"({self.max_iterations}); raise max_iterations too"
            )
        return self
