"""A program written against any release keeps working. Stored data is in tests/faults."""

import pytest

from tests.promises import answers, declared, seeded
from tests.promises.comparison import RECORDS, broken, load


def assert_kept(section, current):
    records = sorted(RECORDS.glob("*.json"))
    assert records
    lines = [f"{p.stem}: {line}" for p in records for line in broken(load(p)[section], current)]
    assert not lines, "\n".join(["a promise is broken; give new behaviour a new name", *lines])


def test_commands_keep_their_flags():
    assert_kept("commands", declared.commands(declared.command_line()))


def test_the_service_keeps_its_variables():
    assert_kept("variables", declared.variables())


def test_public_names_keep_their_signatures():
    assert_kept("signatures", declared.signatures())


def test_local_answers_keep_their_fields(tmp_path):
    assert_kept("local answers", answers.local_answers(tmp_path))


def test_seeded_answers_keep_their_values(tmp_path):
    assert_kept("seeded answers", seeded.seeded_answers(tmp_path))


@pytest.mark.ray
def test_routes_keep_their_parameters(http):
    assert_kept("routes", declared.routes(http.get("/openapi.json").json()))


@pytest.mark.ray
def test_served_answers_keep_their_fields(service, http, tmp_path):
    assert_kept("served answers", answers.served_answers(service.url, http, tmp_path))
