"""Run the real command, and real services, as child processes."""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import chdir, suppress
from pathlib import Path

import httpx
import psutil

ROOT = Path(__file__).resolve().parents[1]
# Generous, because these bound a hang and measure nothing.
PATIENCE = 180


def environment(**variables):
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith("PANELVOL_")
    }
    return inherited | {name: str(value) for name, value in variables.items()}


class Fresh(subprocess.Popen):
    """`python -m module`, which appends its two outputs to files."""

    def __init__(self, module, arguments, variables, outputs):
        with open(outputs[0], "a") as out, open(outputs[1], "a") as err:
            command = [sys.executable, "-m", module, *map(str, arguments)]
            super().__init__(command, stdout=out, stderr=err, cwd=ROOT, env=variables)


class Forked:
    """As `Fresh`, but forked from tests/warm.py, which spares it four seconds of imports."""

    # Starting a process polls all the others, and two threads must not poll one at once.
    _polling = threading.Lock()

    def __init__(self, *task):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.warm"])
        self._process = context.Process(target=_run_module, args=task, daemon=True)
        with self._polling, chdir(ROOT):
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        with self._polling:
            return self._process.exitcode

    def wait(self, timeout):
        wait_until(lambda: self.poll() is not None, "the process has ended", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


def _run_module(module, arguments, variables, outputs):
    os.environ.clear()
    os.environ.update(variables)
    for descriptor, path in enumerate(outputs, 1):
        with open(path, "a") as output:
            os.dup2(output.fileno(), descriptor)
    sys.argv[1:] = map(str, arguments)
    runpy.run_module(module, run_name="__main__")


def run(*arguments, check=True, start=Fresh, **variables):
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "out"), Path(folder, "err")
        process = start("panelvol_cli", arguments, environment(**variables), outputs)
        try:
            status = process.wait(3 * PATIENCE)
        finally:
            process.send_signal(signal.SIGKILL)
        done = subprocess.CompletedProcess(arguments, status, *map(Path.read_text, outputs))
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stderr
    return done


def refusal(*arguments, **variables):
    """The one line with which the command fails."""
    done = run(*arguments, check=False, start=Forked, **variables)
    assert done.returncode != 0
    (line,) = [line for line in done.stderr.splitlines() if line.startswith("panelvol:")]
    assert done.stderr.endswith(f"{line}\n")
    return line


def wait_until(condition, what, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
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

    module, process_type = "panelvol_cli", Forked

    def __init__(self, folder, *arguments, **variables):
        self.folder, self.log = Path(folder), Path(f"{folder}.log")
        self.arguments, self.variables = list(arguments), variables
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
        (out := self.log.with_suffix(".out")).write_text("")
        variables = environment(**self.variables)
        self.process = self.process_type(self.module, arguments, variables, (out, self.log))
        wait_until(lambda: "\n" in out.read_text() or self.process.poll() is not None, "it serves")
        announcement = out.read_text().partition("\n")[0]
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


class FreshService(Service):
    """In an interpreter of its own, for what is about starting, or is timed."""

    process_type = Fresh
