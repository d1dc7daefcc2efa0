"""The questions about a model's parameters."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from panelvol.panel.queries import Level, Query

# Each but the first names a module of panelvol.smcmc.merges.
MERGES = ("exact", "kde", "semiparametric", "gaussian", "consensus", "weierstrass")


def _known_merge(name: str) -> str:
    if name not in MERGES:
        raise ValueError(f"{name!r} is unknown; use one of {', '.join(MERGES)}")
    return name


MergeName = Annotated[
    str, AfterValidator(_known_merge), Field(json_schema_extra={"enum": [*MERGES]})
]


class MergeQuery(Query):
    merge: MergeName = "exact"
    bandwidth: Annotated[float, Field(ge=0.01, le=0.99)] | Literal["printed"] | None = Field(
        None,
        description="h for the merges that smooth whitened draws, or `printed` for the paper's "
        "falling schedule. The default is 0.8 at 500 draws a block.",
    )

    def needs_chains(self) -> bool:
        return self.merge != "exact"


class PosteriorQuery(MergeQuery):
    """The posterior of the model's parameters given the whole panel up to a day."""

    route = "posterior"

    level: Level = 0.95


class DrawsQuery(MergeQuery):
    """The merged draws, by chain, or the chains of one block."""

    route = "posterior/draws"

    block: int | None = Field(
        None, ge=0, le=2**31, description="This block's own chains, in place of any merge."
    )

    def needs_chains(self) -> bool:
        return self.block is not None or super().needs_chains()


class HistoryQuery(Query):
    """The exact posterior over time, from the first scored day up to t."""

    route = "posterior/history"

    level: Level = 0.95
    points: int = Field(
        500, ge=1, le=10_000, description="With more days than this, they are evenly thinned."
    )


class BlocksQuery(Query):
    """Each block's sub-posterior and the state of its chains."""

    route = "blocks"

    level: Level = 0.95

    def needs_chains(self) -> bool:
        return True


class EffectsQuery(Query):
    """Each series' own value of every parameter that varies by series, in natural units."""

    route = "effects"

    level: Level = 0.95
