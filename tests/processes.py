"""Run the real command, and real services, as child processes."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

ROOT = Path(__file__).resolve().parents[1]
PANELVOL = [sys.executable, "-m", "panelvol_cli"]
# Generous, because these bound a hang and measure nothing.
PATIENCE = 180


def environment(**variables):
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith("PANELVOL_")
    }
    return inherited | {name: str(value) for name, value in variables.items()}


def run(*arguments, check=True, **variables):
    done = subprocess.run(
        [*PANELVOL, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=3 * PATIENCE,
        env=environment(**variables),
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stderr
    return done


def refusal(*arguments, **variables):
    """The one line with which the command fails."""
    done = run(*arguments, check=False, **variables)
    assert done.returncode != 0
    (line,) = [line for line in done.stderr.splitlines() if line.startswith("panelvol:")]
    assert done.stderr.endswith(f"{line}\n")
    return line


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.02)
    return found


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


def descendants(pid, containing=""):
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.Error):
            if containing in " ".join(child.cmdline()[:1]):
                found.append(child)
    return found


class Service:
    """`panelvol serve` on a free loopback port, which it keeps across restarts."""

    def __init__(self, folder, *arguments, command=PANELVOL, **variables):
        self.folder, self.log = Path(folder), Path(f"{folder}.log")
        self.arguments, self.command, self.variables = list(arguments), command, variables
        self.port, self.process = 0, None

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.stop()
            raise

    def __exit__(self, *_):
        self.stop()

    def launch(self):
        """Returns whether it got as far as serving."""
        arguments = ["serve", "--data-dir", self.folder, "--port", self.port, *self.arguments]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [*self.command, *map(str, arguments)],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                cwd=ROOT,
                env=environment(**self.variables),
            )
        with self.process.stdout as output:
            announcement = output.readline()
        if announcement:
            self.url = announcement.split()[-1]
            self.port = int(self.url.rpartition(":")[2])
        return bool(announcement)

    def start(self):
        assert self.launch(), self.log.read_text()
        wait_until(self.is_ready, "the service is ready")
        return self

    def is_ready(self):
        with suppress(httpx.TransportError), self.http() as http:
            return http.get("/readyz").status_code == 200
        return False

    def stop(self, how=signal.SIGTERM):
        if self.process and self.process.poll() is None:
            self.process.send_signal(how)
        return self.process and self.process.wait(PATIENCE)

    def http(self, **options):
        return httpx.Client(
            base_url=self.url, timeout=PATIENCE, trust_env=False, verify=False, **options
        )

    def children(self, containing=""):
        return descendants(self.process.pid, containing)

    def actors(self):
        return self.children("ray::BlockActor")
