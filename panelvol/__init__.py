"""Bayesian volatility for a whole market. The names in `__all__` are the public ones."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from panelvol.errors import (
    AccessError,
    ConflictError,
    InvalidInputError,
    LimitError,
    ModelError,
    NotFoundError,
    PanelvolError,
    StorageError,
    UnavailableError,
)

if TYPE_CHECKING:
    from panelvol.contract.portfolio import Portfolio
    from panelvol.contract.report import Report
    from panelvol.contract.schema import Posterior
    from panelvol.contract.settings import PanelSettings
    from panelvol.fitting import Fit, fit
    from panelvol.models.simulation import simulate

__version__ = "0.1.0"
__all__ = [
    "AccessError",
    "ConflictError",
    "Fit",
    "InvalidInputError",
    "LimitError",
    "ModelError",
    "NotFoundError",
    "PanelSettings",
    "PanelvolError",
    "Portfolio",
    "Posterior",
    "Report",
    "StorageError",
    "UnavailableError",
    "fit",
    "simulate",
]

# Loaded on first use, so that the command line starts quickly and the client needs no numba.
_LAZY = {
    "Fit": "fitting",
    "fit": "fitting",
    "PanelSettings": "contract.settings",
    "Portfolio": "contract.portfolio",
    "Posterior": "contract.schema",
    "Report": "contract.report",
    "simulate": "models.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'panelvol' has no attribute {name!r}")
    return getattr(import_module(f"panelvol.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return __all__
