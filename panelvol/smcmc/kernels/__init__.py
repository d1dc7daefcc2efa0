"""Kernels move a block's chains.

To add one, write a module here that fits `Kernel`, and list it in the contract's `KERNELS`.
"""

from importlib import import_module
from typing import cast

from panelvol.smcmc.kernels.base import Kernel

PACKAGE = "panelvol.models.windle_carvalho.kernels"


def load_kernel(name: str) -> Kernel:
    return cast(Kernel, import_module(f"{PACKAGE}.{name}"))
