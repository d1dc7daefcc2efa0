"""The manual's examples run as they are written, and its links lead somewhere."""

import re
import runpy

import pytest

from tests.manual import last_release
from tests.manual.follow import PAGES, assert_runs, blocks
from tests.processes import ROOT


@pytest.mark.ray
def test_every_example_runs_as_it_is_written_and_so_do_the_last_releases(tmp_path):
    pages = {page.name: blocks(page.read_text()) for page in PAGES}
    assert sum(map(len, pages.values())) > 15
    has_release = last_release.is_at_hand()
    assert_runs(pages | (last_release.dropped_examples() if has_release else {}), tmp_path)
    if not has_release:
        pytest.skip("today's ran; for the last release's, `git fetch --unshallow`")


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
