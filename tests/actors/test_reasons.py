import pytest

from panelvol_actors.reasons import last_line

NOTE = "[2026-01-05 09:00:00,052 I 156 156] token_loader.cc:421: Loaded a token\n"
FATAL = "[2026-01-05 09:00:01,000 C 156 157] worker.cc:9: Check failed: no GCS\n*** stack\n"


@pytest.mark.parametrize(
    ("output", "reason"),
    [
        (NOTE, ""),
        (NOTE + FATAL, "worker.cc:9: Check failed: no GCS"),
        (FATAL + "Ray's raylet ended\n" + NOTE, "Ray's raylet ended"),
    ],
)
def test_a_routine_note_is_not_taken_for_the_cause(output, reason, tmp_path):
    (tmp_path / "output").write_text(output)
    with (tmp_path / "output").open("rb") as log:
        assert last_line(log) == reason
