"""Real data that lies beside the checkout, for the tests that can use it."""

from pathlib import Path

import pytest

from tests.privileges import need

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_file(name):
    """Skip where the folder is absent. In CI, a folder that lacks the file is a failure."""
    if not SHARED.is_dir():
        pytest.skip(f"needs real market data at ../shared/{name}, which is not distributed")
    need((SHARED / name).exists(), f"../shared/{name}, which that folder lacks")
    return SHARED / name
