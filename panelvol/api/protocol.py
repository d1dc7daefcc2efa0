"""The documents that only the service and its client exchange."""

from pydantic import BaseModel, ConfigDict, Field

from panelvol.panel.documents import PanelInfo


class PanelList(BaseModel):
    panels: list[PanelInfo]
    unavailable: dict[str, str] = Field(description="Panels that cannot be read now, and why.")


class Problem(BaseModel):
    """An RFC 9457 problem document. It may carry further facts, such as the cell in conflict."""

    model_config = ConfigDict(extra="allow")

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause and the remedy.")
    field: str | None = Field(None, description="The input at fault.")


class Limits(BaseModel):
    """What a service refuses. Each is also a variable, such as PANELVOL_MAX_BODY_BYTES."""

    max_body_bytes: int = Field(64 * 2**20, ge=1024, description="In one request.")
    max_request_days: int = Field(10_000, ge=1)
    max_request_cells: int = Field(20_000_000, ge=1, description="Days × series in one request.")
    max_json_depth: int = Field(8, ge=3, le=100)
    # Daily totals in fixed point have room for two million series.
    max_series: int = Field(200_000, ge=1, le=2_000_000, description="In one panel.")
    max_name_length: int = Field(128, ge=1, description="Of a panel or a series, in characters.")
    max_panels: int = Field(100, ge=1)
    max_panel_bytes: int | None = Field(
        None, ge=1, description="The memory of all panels together. By default, half the machine's."
    )
    max_block_steps: int = Field(
        1_000_000, ge=1, description="A panel's chains × (max_iterations + draws)."
    )
    max_request_steps: int = Field(
        20_000_000_000,
        ge=1,
        description="Updates × blocks × chains × steps that a write may start.",
    )
    max_history_points: int = Field(5000, ge=1)
    max_waiting_writes: int = Field(16, ge=1, description="One panel may have half of them.")
    max_waiting_reads: int = Field(64, ge=1, description="One panel's route may have half of them.")


class Health(BaseModel):
    status: str = Field(examples=["ready"])
    detail: str | None = None
