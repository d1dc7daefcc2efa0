"""The guard itself: it fails on a planted loss or change, and passes on an addition."""

from typing import Annotated, Literal

import pytest
import typer

import panelvol
from tests.promises import answers, declared, seeded
from tests.promises.comparison import RECORDS, broken, load

RELEASED = load(RECORDS / "0f32717.json")


def plant(monkeypatch, method, change):
    real = getattr(panelvol.Fit, method)
    monkeypatch.setattr(panelvol.Fit, method, lambda *a, **k: change(real(*a, **k)))


def test_a_renamed_flag_is_caught():
    program = declared.command_line()
    (flag,) = [each for each in program.commands["forecast"].params if "--alpha" in each.opts]
    flag.opts = ["--level"]
    lines = broken(RELEASED["commands"], declared.commands(program))
    assert lines == ["panelvol forecast --alpha is gone"]


def test_a_lost_column_is_caught_and_a_new_one_is_not(monkeypatch, tmp_path):
    plant(monkeypatch, "surprises", lambda frame: frame.drop(columns="probability"))
    plant(monkeypatch, "forecast", lambda frame: frame.assign(new=1.0)[["new", *frame]])
    (line,) = broken(RELEASED["local answers"], answers.local_answers(tmp_path))
    assert line == "Fit.surprises(): lost ['probability: f']"


def test_a_slightly_different_figure_is_caught(monkeypatch, tmp_path):
    plant(monkeypatch, "surprises", lambda f: f.assign(probability=f["probability"] * 1.00001))
    (line,) = broken(RELEASED["seeded answers"], seeded.seeded_answers(tmp_path))
    assert line.startswith("surprises.probability: values was")


def test_bits_are_compared_only_on_the_same_machine():
    def draws(machine, bits):
        return {"draws": {"digest": {"machine": machine, "sha256": bits}}}

    assert broken(draws("one", "00"), draws("one", "01"))
    assert not broken(draws("one", "00"), draws("another", "01"))


def flags(annotation, default, *, extra=None):
    """The surface of a command that has one such flag, and `extra` as the default of another."""

    def command(flag=default, other=extra): ...

    command.__annotations__ = {"flag": annotation, "other": str | None}
    app = typer.Typer(add_completion=False)
    app.command()(command)
    return declared.commands(typer.main.get_command(app))


@pytest.mark.parametrize(
    ("narrow", "wide"),
    [
        (str, list[str]),
        (Literal["a"], Literal["a", "b"]),
        (Literal["a"], str),
        (Annotated[int, typer.Option(min=1)], int),
        (Annotated[int, typer.Option(max=1)], Annotated[int, typer.Option(max=2)]),
        (str, Annotated[str, typer.Option("--flag", "-f")]),
        (str, Annotated[str, typer.Option(envvar="FLAG")]),
        (Annotated[bool, typer.Option("--flag")], Annotated[bool, typer.Option("--flag/--no")]),
    ],
)
def test_a_flag_may_widen_but_not_narrow(narrow, wide):
    assert not broken(flags(narrow, None), flags(wide, None))
    assert broken(flags(wide, None), flags(narrow, None))


def test_a_flag_keeps_its_type_and_default_and_stays_optional():
    assert broken(flags(int, 1), flags(int, 2))
    assert broken(flags(float, 1), flags(int, 1))
    assert broken(flags(int, 1), flags(int, 1, extra=typer.Option(...)))


@pytest.mark.parametrize(
    ("later", "is_kept"),
    [
        (lambda self, t=None, new=1, *, date=None, search="": 0, True),
        (lambda self, t=None, date=None, *, search="", new=1: 0, True),
        (lambda self, t=None, *, date=None, search="", new: 0, False),
        (lambda self, new=1, t=None, *, date=None, search="": 0, False),
        (lambda self, t=None, /, *, date=None, search="": 0, False),
        (lambda self, *, t=None, date=None, search="": 0, False),
        (lambda self, t=None, *, date=None, search=None: 0, False),
        (lambda self, t=None, *, date=None, find="": 0, False),
    ],
)
def test_a_method_may_gain_only_optional_parameters(monkeypatch, later, is_kept):
    monkeypatch.setattr(panelvol.Fit, "series", later)
    assert (not broken(RELEASED["signatures"], declared.signatures())) == is_kept


def test_a_route_may_gain_only_optional_parameters():
    def route(**parameters):
        listed = [{"name": name, "in": "query", **each} for name, each in parameters.items()]
        return declared.routes({"paths": {"/": {"get": {"parameters": listed, "responses": {}}}}})

    level = {"schema": {"type": "number", "default": 0.95}}
    assert not broken(route(level=level), route(level=level, new=level))
    assert broken(route(level=level), route(level=level, new=level | {"required": True}))
    assert broken(route(level=level), route(level={"schema": {"type": "number", "default": 0.9}}))
    assert broken(route(level=level), route(new=level))
