"""A program that follows the last release's manual keeps working."""

import subprocess

import pytest

from tests.manual.follow import PAGES, assert_runs, blocks
from tests.processes import ROOT

# At each release, put its commit here and empty `UPGRADES`.
LAST_RELEASE = "ea3f197636b8"
# Text in that manual's examples, and what an upgrade step has a user write in its place.
# CHANGELOG.md must quote the old text.
UPGRADES = {}


def git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True)


@pytest.fixture
def released():
    """Each page's examples, with the upgrade steps taken."""
    try:
        docs = git("ls-tree", "--name-only", LAST_RELEASE, "docs/").split()
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"needs commit {LAST_RELEASE}; in a shallow clone, `git fetch --unshallow`")
    names = ["README.md", *(name for name in docs if name.endswith(".md"))]
    pages = {name: git("show", f"{LAST_RELEASE}:{name}") for name in names}
    for old, new in UPGRADES.items():
        assert old in (ROOT / "CHANGELOG.md").read_text(), f"no upgrade step quotes {old!r}"
        assert any(old in text for text in pages.values()), f"the manual never showed {old!r}"
        pages = {name: text.replace(old, new) for name, text in pages.items()}
    return {name: blocks(text) for name, text in pages.items()}


def up_to_the_last_difference(examples, current):
    """An example may need those before it on its page."""
    ends = [number for number, example in enumerate(examples, 1) if example not in current]
    return examples[: max(ends, default=0)]


@pytest.mark.ray
def test_its_examples_that_the_manual_no_longer_shows_still_run(released, tmp_path):
    current = {example for page in PAGES for example in blocks(page.read_text())}
    pages = {name: up_to_the_last_difference(each, current) for name, each in released.items()}
    if not any(pages.values()):
        pytest.skip("the manual still shows them all, so test_manual.py runs them")
    assert_runs(pages | {"README.md": released["README.md"]}, tmp_path)
