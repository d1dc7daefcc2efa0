"""Do what a manual says, block by block.

The README comes first, since it makes the file and starts the service that the other pages use.
That service is on port 8000, so this runs in a network of its own.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from tests.privileges import LOOPBACK_ONLY, assert_loopback_only, need, need_a_private_network
from tests.processes import PATIENCE, ROOT, alive, environment, wait_until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"^(<!-- not run: .+ -->\n)?```(sh|python)\n((?s:.*?))^```$", re.MULTILINE)


def blocks(text):
    return [(kind, code) for excuse, kind, code in _BLOCK.findall(text) if not excuse]


def assert_runs(pages, folder):
    """`pages` gives each page's blocks, by its name."""
    need_a_private_network()
    need(shutil.which("curl"), "curl")
    (folder / "pages.json").write_text(json.dumps(pages))
    with (folder / "log").open("w+") as log:
        command = [*LOOPBACK_ONLY, sys.executable, "-m", __name__, folder]
        options = {"cwd": ROOT, "env": environment(), "timeout": 5 * PATIENCE}
        done = subprocess.run(command, stdout=log, stderr=log, **options)
        log.seek(0)
        printed = log.read()
    assert done.returncode == 0, printed[-4000:]
    assert len(re.findall(r"--- \S+\.md\n", printed)) == sum(map(len, pages.values()))


def follow(page, examples, started):
    names = {"__name__": "__main__"}
    for kind, code in examples:
        print(f"--- {page}\n{code}", flush=True)
        if kind == "python":
            exec(code, names)
            continue
        # curl's own exit status says nothing of a refusal.
        script = f'curl() {{ command curl --fail-with-body -sS "$@"; }}\n{code}'
        try:
            subprocess.run(["bash", "-ec", f"trap 'jobs -p > jobs' EXIT\n{script}"], check=True)
        finally:
            started += [psutil.Process(int(pid)) for pid in Path("jobs").read_text().split()]


def main(folder):
    assert_loopback_only()
    os.chdir(folder)
    Path(".venv").symlink_to(sys.prefix)
    os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    started = []
    try:
        for page, examples in json.loads(Path("pages.json").read_text()).items():
            follow(page, examples, started)
    finally:
        for process in started:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        wait_until(lambda: not alive(started), "the README's service has stopped")


if __name__ == "__main__":
    main(sys.argv[1])
