"""Kernels move a block's chains. To add one, write a module that fits `Kernel` and list it here."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from panelvol.kernels.base import Kernel

KERNELS = {
    "collapsed": "panelvol.kernels.collapsed",
    "gibbs": "panelvol.kernels.gibbs",
}


def load_kernel(name: str) -> Kernel:
    return cast("Kernel", import_module(KERNELS[name]))
