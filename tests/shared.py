"""Real data that lies beside the checkout, for the tests that can use it."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_file(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"needs real market data at ../shared/{name}, which is not distributed")
    return path
