"""Do what the manual says, block by block: `python -m tests.manual.follow FOLDER`.

The README comes first, since it makes the file and starts the service that the other pages use.
That service is on port 8000, so this runs in a network of its own.
"""

import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from tests.privileges import assert_loopback_only
from tests.processes import ROOT, alive, wait_until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"^(<!-- not run: .+ -->\n)?```(sh|python)\n((?s:.*?))^```$", re.MULTILINE)


def blocks(page):
    return [(kind, code) for excuse, kind, code in _BLOCK.findall(page.read_text()) if not excuse]


def follow(page, started):
    names = {"__name__": "__main__"}
    for kind, code in blocks(page):
        print(f"--- {page.name}\n{code}", flush=True)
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
        for page in PAGES:
            follow(page, started)
    finally:
        for process in started:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        wait_until(lambda: not alive(started), "the README's service has stopped")


if __name__ == "__main__":
    main(sys.argv[1])
