"""Do what a manual says, block by block.

The README comes first, since it makes the file and starts the service that the other pages use.
That service is on port 8000, so this runs in a network of its own.
"""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import psutil
import pytest

import panelvol_cli.main
from tests.privileges import LOOPBACK_ONLY, assert_loopback_only, need, need_a_private_network
from tests.processes import PATIENCE, ROOT, alive, environment, wait_until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"^(<!-- not run: .+ -->\n)?```(sh|python)\n((?s:.*?))^```$", re.MULTILINE)
# curl's own exit status says nothing of a refusal.
_SHELL = """
trap 'jobs -p > jobs' EXIT
curl() { command curl --fail-with-body -sS "$@"; }
"""
# An interpreter for each command would take minutes. One with no pipe runs in this process.
_PANELVOL = r"""
panelvol() {
  if ! [[ /dev/stdin -ef /dev/null && /dev/stdout -ef /dev/stderr ]]; then
    command panelvol "$@"; return
  fi
  { printf '%s\0' "$PANELVOL_URL" "$@"; echo; } >&LINK
  read -u LINK status; return "$status"
}
"""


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
        done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options)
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
        try:
            run_in_bash(code)
        finally:
            started += [psutil.Process(int(pid)) for pid in Path("jobs").read_text().split()]


def run_in_bash(code):
    ours, theirs = socket.socketpair()
    with ours, ours.makefile() as commands:
        with theirs:
            # The next command must find a service that is just starting, as a user's does.
            links = [] if "panelvol serve" in code else [theirs.fileno()]
            script = "".join([_SHELL, *(_PANELVOL.replace("LINK", str(it)) for it in links), code])
            bash = subprocess.Popen(["bash", "-ec", script], pass_fds=links)
        for line in commands:
            url, *arguments = line.split("\0")[:-1]
            ours.sendall(b"%d\n" % run_here(arguments, {"PANELVOL_URL": url} if url else {}))
    assert bash.wait() == 0


def run_here(arguments, variables):
    argv = patch.object(sys, "argv", ["panelvol", *arguments])
    with argv, patch.dict(os.environ, variables), pytest.raises(SystemExit) as ending:
        panelvol_cli.main.main()
    print("exit:", ending.value.code, flush=True)
    return bool(ending.value.code)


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
