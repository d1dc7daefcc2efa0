import sys
from typing import NamedTuple

import pytest

from panelvol_cli.main import main


class Done(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(monkeypatch, capsys):
    """The real entry point, in this process: an interpreter for each call would take minutes."""

    def call(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["panelvol", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        code, (out, err) = ending.value.code, capsys.readouterr()
        done = (
            Done(1, out, f"{err}{code}\n") if isinstance(code, str) else Done(code or 0, out, err)
        )
        assert done.status == status, done.err
        return done

    return call
