"""Models of a panel: three classes to write your own with, and those that are shipped."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from panelvol.models.check import check_model
    from panelvol.models.filter import Filter
    from panelvol.models.gjr import Gjr
    from panelvol.models.latent_state import LatentState
    from panelvol.models.own_chains import OwnChains
    from panelvol.models.sv import StochasticVolatility
    from panelvol.models.windle_carvalho.model import WindleCarvalho
    from panelvol.smcmc.kernels.gibbs import BlockPrior
    from panelvol.smcmc.parameters import Theta

__all__ = [
    "BlockPrior",
    "Filter",
    "Gjr",
    "LatentState",
    "OwnChains",
    "StochasticVolatility",
    "Theta",
    "WindleCarvalho",
    "check_model",
]

# Loaded on first use, since scipy.stats takes long to import and the paper's model needs none.
_LAZY = {
    "BlockPrior": "smcmc.kernels.gibbs",
    "Filter": "models.filter",
    "Gjr": "models.gjr",
    "LatentState": "models.latent_state",
    "OwnChains": "models.own_chains",
    "StochasticVolatility": "models.sv",
    "Theta": "smcmc.parameters",
    "WindleCarvalho": "models.windle_carvalho.model",
    "check_model": "models.check",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"panelvol.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return __all__
