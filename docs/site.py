"""MkDocs hooks: the README is the home page, and its table of pages is the navigation."""

import re
from pathlib import Path

from mkdocs.structure.files import File

import panelvol
import panelvol.models
import panelvol_client

ROOT = Path(__file__).parents[1]
_OUTSIDE = {"index.md": ROOT / "README.md"}
_OUTSIDE |= {name: ROOT / name for name in ("CONTRIBUTING.md", "CHANGELOG.md")}
_LINK = re.compile(r"\[([^]]+)\]\((?:docs/)?([^)]+)\)")
_PACKAGES = (panelvol, panelvol.models, panelvol_client)


def on_config(config):
    rows = re.findall(r"^\| (.+) \| (\[.+) \|$", _OUTSIDE["index.md"].read_text(), re.MULTILINE)
    config.nav = [{"Start": "index.md"}]
    for section, links in rows:
        config.nav.append({section: [page for _, page in _LINK.findall(links)]})
    config.nav.append({"Python reference": "reference.md"})


def on_files(files, config):
    for page in list(files.documentation_pages()):
        # Examples and deployment files go into the site. One that is missing stays a broken link.
        for path in re.findall(r"\]\(\.\./([^)#]+)(?<!\.md)\)", page.content_string):
            if (ROOT / path).is_file() and not files.get_file_from_path(path):
                files.append(File.generated(config, path, abs_src_path=str(ROOT / path)))
    for name, path in _OUTSIDE.items():
        files.append(File.generated(config, name, content=path.read_text()))
    files.append(File.generated(config, "reference.md", content=_reference()))


def on_page_markdown(markdown, **_):
    return re.sub(r"\]\((docs|\.\.)/", "](", markdown).replace("](README.md", "](index.md")


def _reference():
    lines = ["# Python reference"]
    for package in _PACKAGES:
        lines.append(f"## {package.__name__}")
        lines += [f"::: {package.__name__}.{name}" for name in getattr(package, "__all__", [])]
    return "\n\n".join(lines)
