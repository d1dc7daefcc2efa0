"""The manual's examples run as they are written, and its links lead somewhere."""

import re
import runpy
import shutil
import subprocess
import sys

import pytest

from tests.manual.follow import PAGES, blocks
from tests.privileges import LOOPBACK_ONLY, need, need_a_private_network
from tests.processes import PATIENCE, ROOT, environment


@pytest.mark.ray
def test_every_example_runs_as_it_is_written(tmp_path):
    need_a_private_network()
    need(shutil.which("curl"), "curl")
    with (tmp_path / "log").open("w+") as log:
        command = [*LOOPBACK_ONLY, sys.executable, "-m", "tests.manual.follow", tmp_path]
        options = {"cwd": ROOT, "env": environment(), "timeout": 5 * PATIENCE}
        done = subprocess.run(command, stdout=log, stderr=log, **options)
        log.seek(0)
        printed = log.read()
    assert done.returncode == 0, printed[-4000:]
    assert (
        len(re.findall(r"--- \S+\.md\n", printed)) == sum(len(blocks(page)) for page in PAGES) > 15
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "words", "figures"),
    [
        ("sequential_mcmc", r"t=500: λ = 0\.8[45]", 3),
        ("march_2020", r"\nmarket .* [12]\.\d\d\n", 1),
        ("portfolio", r"calmest: 10-day value at risk \d\d,\d{3}\n", 1),
    ],
)
def test_the_examples_run(name, words, figures, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "examples" / f"{name}.py")
    assert re.search(words, capsys.readouterr().out)
    assert len(list(tmp_path.glob("*.html"))) == figures


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links_and_named_files_exist_and_no_example_hides_from_the_tests(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    for path in re.findall(r"`((?:tests|benchmarks|panelvol)/[\w/.]+)`", text):
        assert (ROOT / path).exists(), path
    assert not re.search(r"\n\n    (panelvol|curl|python) ", text)
