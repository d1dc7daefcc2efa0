"""No state of the compiled cache stops a computation, and a sound one is used wherever it lies."""

import subprocess
from pathlib import Path

import pytest

from panelvol.numerics import cache
from panelvol.numerics.jit import compiled
from tests.privileges import need


def double(x):
    return 2 * x


def is_loaded(argument=21):
    """As a new process would call it."""
    kernel = compiled(double)
    assert kernel(argument) == 2 * argument
    return bool(kernel.stats.cache_hits)


@pytest.fixture
def folders(tmp_path, monkeypatch):
    """The installation's and the user's."""
    found = [tmp_path / "installed", tmp_path / "user"]
    for folder in found:
        folder.mkdir()
    monkeypatch.setattr(cache, "cache_folders", lambda _: [each / "numba" for each in found])
    return found


@pytest.fixture
def disk(folders):
    """Puts the installation on a small disk, and returns a function that remounts it."""
    mount = ["mount", "-t", "tmpfs", "-o", "size=256k", "tmpfs", folders[0]]
    need(subprocess.run(mount, capture_output=True).returncode == 0, "root, to mount a small disk")
    yield lambda how: subprocess.run(["mount", "-o", f"remount,{how}", folders[0]], check=True)
    subprocess.run(["umount", folders[0]], check=True)


def test_each_signature_is_compiled_once(folders):
    assert [is_loaded(1), is_loaded(1.5), is_loaded(2), is_loaded(2.5)] == [0, 0, 1, 1]


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda b: b[: len(b) // 2], lambda b: b[:900] + bytes([b[900] ^ 1]) + b[901:]],
    ids=["empty", "cut off", "a flipped bit"],
)
def test_a_damaged_file_is_a_miss_and_is_replaced(folders, damage):
    is_loaded()
    (path,) = folders[0].rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True]


def test_a_read_only_installation_is_read_and_the_rest_is_saved_for_the_user(folders, disk):
    is_loaded()
    disk("ro")
    assert [is_loaded(), is_loaded(0.5), is_loaded(0.5)] == [True, False, True]
    assert len(list(folders[1].rglob("*.nbc"))) == 1


def test_a_full_disk_is_ignored_and_left_clean(folders, disk):
    folders.pop()
    with pytest.raises(OSError, match="No space"):
        (folders[0] / "filler").write_bytes(bytes(2**20))
    assert [is_loaded(), is_loaded()] == [False, False]
    assert not list((folders[0] / "numba").iterdir())


def test_the_chosen_folder_comes_first(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "/chosen")
    chosen, installed, _ = (each.parent for each in cache.cache_folders(cache.__name__))
    assert (chosen, installed) == (Path("/chosen"), Path(cache.__file__).parent / "__pycache__")
