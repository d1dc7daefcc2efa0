"""Merges give the whole panel's posterior from the blocks' draws.

To add one, write a module here that fits `Merge`, and list it in the contract's `MERGES`.
The exact merge needs no draws, and belongs to a model's `Inference`.
"""

from importlib import import_module
from typing import cast

from panelvol.smcmc.merges.base import Merge


def load_merge(name: str) -> Merge:
    return cast(Merge, import_module(f"{__name__}.{name}"))
