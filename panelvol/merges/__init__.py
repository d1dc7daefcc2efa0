"""Merges give the whole panel's posterior. To add one, write a `Merge` module and list it here."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from panelvol.merges.base import Merge

MERGES = {
    "exact": "panelvol.merges.exact",
    "kde": "panelvol.merges.kde",
    "semiparametric": "panelvol.merges.semiparametric",
    "gaussian": "panelvol.merges.gaussian",
    "consensus": "panelvol.merges.consensus",
    "weierstrass": "panelvol.merges.weierstrass",
}


def load_merge(name: str) -> Merge:
    return cast("Merge", import_module(MERGES[name]))
