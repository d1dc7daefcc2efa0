"""A program that follows the last release's manual keeps working."""

import subprocess
from contextlib import suppress

from tests.manual.follow import PAGES, blocks
from tests.processes import ROOT

# At each release, put its commit here and empty `UPGRADES`.
LAST_RELEASE = "ea3f197636b8"
# Text in that manual's examples, and what an upgrade step has a user write in its place.
# CHANGELOG.md must quote the old text.
UPGRADES = {}


def git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True)


def is_at_hand():
    """A shallow clone lacks it."""
    with suppress(OSError, subprocess.CalledProcessError):
        return bool(git("ls-tree", LAST_RELEASE))
    return False


def released():
    """Each page's examples, with the upgrade steps taken."""
    docs = git("ls-tree", "--name-only", LAST_RELEASE, "docs/").split()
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


def dropped_examples():
    """Those that the manual no longer shows, by page."""
    current = {example for page in PAGES for example in blocks(page.read_text())}
    return {
        f"{LAST_RELEASE}:{name}": up_to_the_last_difference(examples, current)
        for name, examples in released().items()
    }
