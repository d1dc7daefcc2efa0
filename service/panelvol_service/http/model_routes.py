"""The route that says which models a panel may name."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from panelvol.models.answers.states import can_smooth, has_states
from panelvol.models.answers.walks import can_draw
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.registry import inference_for, known_models, settled


class ModelInfo(BaseModel):
    model: str = Field(description="The name for the panel setting `model`.", examples=["sv"])
    kinds: list[str] = Field(description="What its panels may hold.", examples=[["returns"]])
    observed: list[str] = Field(description="The columns of a long table that it models.")
    inputs: list[str] = Field(description="The further columns that it is given.")
    parameters: list[str] = Field(examples=[["mu", "phi", "sigma"]])
    has_states: bool = Field(description="Whether its panels answer `states`.")
    can_smooth: bool = Field(description="Whether those can be `smoothed`.")
    can_predict: bool = Field(description="Whether they answer `predict`, and have a PIT.")
    varying: list[str] = Field(description="The parameters that have `effects`.")


class ModelList(BaseModel):
    models: list[ModelInfo]


def model_routes() -> APIRouter:
    router = APIRouter(tags=["panels"])

    @router.get("/v1/models")
    def list_models() -> ModelList:
        """The shipped models, and those that the operator loaded with `serve --model`."""
        return ModelList(models=[_described(name) for name in known_models()])

    return router


def _described(name: str) -> ModelInfo:
    inference = inference_for(settled(PanelSettings(model=name)))
    return ModelInfo(
        model=name,
        kinds=list(inference.kinds),
        observed=list(inference.observed),
        inputs=list(inference.inputs),
        parameters=list(inference.parameters.names),
        has_states=has_states(inference.model),
        can_smooth=can_smooth(inference.model),
        can_predict=can_draw(inference.model),
        varying=list(inference.model.varying),
    )
