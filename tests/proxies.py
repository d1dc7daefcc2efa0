"""A real nginx in front of a service, on loopback."""

import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress

from tests.privileges import need
from tests.processes import ROOT, wait_until

_AROUND = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    {server}
}}
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def stock_nginx(folder, upstream):
    """With nothing set but where to pass requests. Yields its URL."""
    port = free_port()
    server = f"server {{ listen 127.0.0.1:{port}; location / {{ proxy_pass {upstream}; }} }}"
    with _nginx(folder, server, port):
        yield f"http://127.0.0.1:{port}"


@contextmanager
def shipped_nginx(folder, upstream):
    """deploy/nginx.conf, with only its addresses changed. Yields its URL and its certificate."""
    need(shutil.which("openssl"), "openssl on the PATH")
    request = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out certificate.pem"
    names = "-subj /CN=localhost -addext subjectAltName=DNS:localhost,IP:127.0.0.1"
    command = ["openssl", *request.split(), *names.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    port, server = free_port(), (ROOT / "deploy/nginx.conf").read_text()
    for shipped, ours in [
        ("listen 443", f"listen 127.0.0.1:{port}"),
        ("http://127.0.0.1:8000", upstream),
        ("/etc/ssl/panelvol", str(folder)),
    ]:
        assert shipped in server
        server = server.replace(shipped, ours)
    with _nginx(folder, server, port):
        yield f"https://127.0.0.1:{port}/panelvol", folder / "certificate.pem"


@contextmanager
def _nginx(folder, server, port):
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    need(program, "nginx")
    (folder / "nginx.conf").write_text(_AROUND.format(server=server))

    def is_listening():
        assert process.poll() is None, (folder / "error.log").read_text()
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    command = [program, "-p", folder, "-c", "nginx.conf", "-e", "error.log"]
    with subprocess.Popen(command) as process:
        try:
            wait_until(is_listening, "nginx listens")
            yield
        finally:
            process.terminate()
