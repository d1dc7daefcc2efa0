import pytest

from tests.readers.panels.market import simulate, write


@pytest.fixture
def prices():
    return simulate()


@pytest.fixture
def one(prices):
    """One series, named as a file from `saved` would name it."""
    return prices[["AAA"]]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="AAA.csv", encoding="utf-8"):
        return write(tmp_path / name, content, encoding)

    return save
