"""Build the image and run it with no network but loopback, with a container engine or without."""

import json
import os
import shutil
import signal
import subprocess
import sys

import psutil

from tests.processes import ROOT

TAG, BASE = "localhost/panelvol-test", "docker.io/library/python:3.11-slim-bookworm"
_CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"


def output(*command):
    return subprocess.run(
        [*map(str, command)], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def choose(name=None):
    for each in [name] if name else ["docker", "podman"]:
        is_installed = each != "buildah" and shutil.which(each)
        if is_installed and subprocess.run([each, "info"], capture_output=True).returncode == 0:
            return Engine(each)
    if os.geteuid() or not all(map(shutil.which, ["buildah", "mmdebstrap", "bwrap"])):
        sys.exit(
            "this needs Docker or Podman, or else root with buildah, mmdebstrap and bubblewrap"
        )
    return NoEngine()


class Engine:
    def __init__(self, name):
        self.name, self._label = name, f"panelvol-test-{os.getpid()}"

    def build(self):
        """Returns the image's bytes."""
        form = ["--format", "docker"] if self.name == "podman" else []
        subprocess.run([self.name, "build", *form, "--tag", TAG, ROOT], check=True)
        return int(output(self.name, "image", "inspect", "--format", "{{.Size}}", TAG))

    def start(self, variables, log, user=None):
        """With `user`, it takes over the volume, and the root is read-only."""
        run = [self.name, "run", "--rm", "--network", "none", "--volume", f"{self._label}:/data"]
        if user:
            output(*run, "--user", 0, TAG, "chown", "-R", user, "/data")
            run += ["--user", str(user), "--read-only", "--tmpfs", "/tmp"]
        run += [f"--env={name}={value}" for name, value in variables.items()]
        run += ["--name", self._label, "--shm-size", "512m", TAG]
        self._process = subprocess.Popen(run, stdout=log, stderr=log)

    def inside(self):
        """The start of a command that runs in the container."""
        return [self.name, "exec", "--interactive", self._label]

    def stop(self):
        subprocess.run([self.name, "stop", "-t", "60", self._label], capture_output=True)
        return self._process.wait(60)

    def clean_up(self):
        subprocess.run([self.name, "volume", "rm", self._label], capture_output=True)


class NoEngine:
    """buildah builds on a Debian made here in the base image's place, and bubblewrap runs it."""

    name = "buildah"
    _folder = ROOT / "build/image"

    def _buildah(self, *words):
        store = ["--root", self._folder / "store", "--runroot", self._folder / "run"]
        return output("buildah", *store, "--storage-driver", "vfs", *words).strip()

    def build(self):
        self._folder.mkdir(parents=True, exist_ok=True)
        if BASE not in self._buildah("images", "--format", "{{.Name}}:{{.Tag}}"):
            self._make_base()
        # pip must trust whatever this machine trusts, such as a proxy's certificate.
        trusted = ["--volume", f"{_CERTIFICATES}:{_CERTIFICATES}:ro"]
        how = ["--isolation", "chroot", "--pull-never", "--format", "docker", *trusted]
        self._buildah("bud", *how, "--tag", TAG, ROOT)
        self._root = self._buildah("mount", self._buildah("from", "--pull-never", TAG))
        self._config = json.loads(self._buildah("inspect", "--type", "image", TAG))["Docker"][
            "config"
        ]
        output("cp", "-a", f"{self._root}/data", self._folder)
        return int(output("du", "-sb", self._root).split()[0])

    def _make_base(self):
        archive = self._folder / "base.tar"
        packages = "--include=python3-venv,python-is-python3,ca-certificates"
        output("mmdebstrap", "--variant=minbase", packages, "bookworm", archive)
        container = self._buildah("from", "scratch")
        self._buildah("add", container, archive, "/")
        self._buildah("config", "--env", "PATH=/usr/local/bin:/usr/sbin:/usr/bin", container)
        self._buildah("commit", "--rm", container, BASE)
        archive.unlink()

    def start(self, variables, log, user=None):
        owner, volume = user or self._config["User"], self._folder / "data"
        output("chown", "-R", owner, volume)
        home = "/" if user else self._config["WorkingDir"]
        self._as_user = ["setpriv", f"--reuid={owner}", f"--regid={owner}", "--clear-groups"]
        self._as_user += ["env", "-i", f"HOME={home}", *self._config["Env"]]
        self._as_user += [f"{name}={value}" for name, value in variables.items()]
        box = [
            "bwrap",
            "--ro-bind" if user else "--bind",
            self._root,
            "/",
            "--bind",
            volume,
            "/data",
        ]
        box += ["--proc", "/proc", "--dev", "/dev", "--ro-bind", "/sys", "/sys"]
        for scratch in ("/tmp", "/dev/shm"):
            box += ["--perms", "1777", "--tmpfs", scratch]
        box += [
            "--unshare-net",
            "--unshare-pid",
            "--as-pid-1",
            "--chdir",
            self._config["WorkingDir"],
        ]
        box += ["--cap-add", "CAP_SETUID", "--cap-add", "CAP_SETGID"]
        command = [*box, *self._as_user, *self._config["Cmd"]]
        self._process = psutil.Popen(command, stdout=log, stderr=log)

    def inside(self):
        spaces = ["--mount", "--net", "--pid", "--root", "--wd"]
        return ["nsenter", "--target", str(self._first().pid), *spaces, *self._as_user]

    def _first(self):
        while not (children := self._process.children()):
            assert self._process.poll() is None, "the container has ended"
        return children[0]

    def stop(self):
        if self._process.poll() is None:
            self._first().send_signal(signal.SIGTERM)
        return self._process.wait(60)

    def clean_up(self):
        """The base is kept for the next run."""
        self._buildah("rm", "--all")
        if TAG in self._buildah("images"):
            self._buildah("rmi", TAG)
        shutil.rmtree(self._folder / "data", ignore_errors=True)
