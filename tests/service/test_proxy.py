"""The client and the service, with a proxy between them."""

import json
import select
import socket
import ssl
import threading
from contextlib import contextmanager

import httpx
import pytest

import panelvol
from panelvol_client import Client
from panelvol_client.transport import Transport
from tests.markets import SMALL, answers
from tests.processes import PATIENCE, wait_until
from tests.proxies import free_port, shipped_nginx, stock_nginx

# 2.4 MB as Arrow.
MARKET = panelvol.simulate(1000, 300, seed=1)
SETTINGS = SMALL | {"block_size": 100, "batch_days": 100}


@pytest.fixture(scope="module")
def shipped(service, tmp_path_factory):
    with shipped_nginx(tmp_path_factory.mktemp("nginx"), service.url) as found:
        yield found


@pytest.fixture
def no_proxies(monkeypatch):
    for name in ("ALL_PROXY", "HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.lower(), raising=False)


@pytest.mark.ray
def test_the_shipped_configuration_takes_a_large_request(shipped, client, panel_name, monkeypatch):
    url, certificate = shipped
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    with Client(url.replace("127.0.0.1", "localhost")) as proxied:
        panel = proxied.panel(panel_name).create(**SETTINGS)
        panel.post(MARKET)
        assert answers(panel) == answers(panelvol.fit(MARKET, **SETTINGS))
    assert len(client.panel(panel_name).observations()) == len(MARKET)


@pytest.mark.ray
def test_names_redirects_and_addresses_survive_the_proxy(shipped, service, panel_name, monkeypatch):
    url, certificate = shipped
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    name = "BRK/B ?#%41 é"
    with Client(url) as proxied:
        proxied.panel(panel_name).create(**SMALL).post(
            MARKET.iloc[:20, :1].set_axis([name], axis=1)
        )
    route = f"/v1/panels/{panel_name}/series/BRK%2FB%20%3F%23%2541%20%C3%A9/volatility"
    trusting = ssl.create_default_context(cafile=certificate)
    elsewhere = httpx.HTTPTransport(verify=trusting, local_address="127.0.0.9")
    with httpx.Client(transport=elsewhere, follow_redirects=True, timeout=PATIENCE) as http:
        assert http.get(url + route).status_code == 200
        for asked, reached in [
            ("", "/"),
            ("/docs/", "/docs"),
            ("/v1/limits/?a=1", "/v1/limits?a=1"),
        ]:
            response = http.get(url + asked)
            assert (response.status_code, str(response.url)) == (200, url + reached)
        http.post(f"{url}/v1/panels/{panel_name}/flush", headers={"X-Forwarded-For": "forged"})

    def logged():
        events = map(json.loads, service.log.read_text().splitlines())
        return [e for e in events if e.get("panel") == panel_name and "flush" in e.get("route", "")]

    assert wait_until(logged, "the request is logged")[0]["client"] == "127.0.0.9"


@pytest.mark.ray
def test_a_certificate_that_cannot_be_checked_names_the_variable(shipped, monkeypatch, tmp_path):
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    with (
        Client(shipped[0], retry_seconds=0) as client,
        pytest.raises(panelvol.UnavailableError, match=r"not trusted .* SSL_CERT_FILE"),
    ):
        client.panels()
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "absent.pem"))
    with pytest.raises(panelvol.InvalidInputError, match="SSL_CERT_FILE cannot be read"):
        Client(shipped[0])


@pytest.mark.ray
def test_stock_nginx_is_named_as_the_cause_of_its_413(service, tmp_path):
    with stock_nginx(tmp_path, service.url) as url:
        transport = Transport(url, None, PATIENCE, 0)
        with pytest.raises(panelvol.LimitError, match=r"a proxy .*client_max_body_size"):
            transport.request("POST", "/v1/panels/p/observations", content=bytes(20 * 2**20))
        transport.close()


def test_a_proxy_with_no_service_behind_it_is_not_blamed_on_the_url(tmp_path):
    with (
        stock_nginx(tmp_path, f"http://127.0.0.1:{free_port()}") as url,
        Client(url, retry_seconds=0) as client,
        pytest.raises(panelvol.UnavailableError, match="the service behind it is down"),
    ):
        client.panels()


@contextmanager
def socks_proxy(port):
    """Takes one connection, and passes it to this port whatever it asks for."""
    asked = []

    def serve():
        near, _ = listener.accept()
        with near, socket.create_connection(("127.0.0.1", port)) as far:
            near.recv(256)
            near.sendall(b"\x05\x00")
            asked.append(near.recv(256)[5:-2].decode())
            near.sendall(b"\x05\x00\x00\x01" + bytes(6))
            while data := (source := select.select([near, far], [], [])[0][0]).recv(2**16):
                (far if source is near else near).sendall(data)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1], asked


@pytest.mark.ray
def test_the_client_goes_through_a_socks_proxy(service, no_proxies, monkeypatch):
    with socks_proxy(service.port) as (port, asked):
        monkeypatch.setenv("ALL_PROXY", f"socks5h://127.0.0.1:{port}")
        transport = Transport("http://panelvol.localhost", None, PATIENCE, 0)
        assert transport.request("GET", "/healthz").json()["status"] == "ok"
        transport.close()
    assert asked == ["panelvol.localhost"]


@pytest.mark.parametrize("proxy", ["socks4://me:secret@127.0.0.1:1", "http://127.0.0.1:port"])
def test_a_proxy_that_cannot_be_used_is_refused_unless_bypassed(proxy, no_proxies, monkeypatch):
    monkeypatch.setenv("ALL_PROXY", proxy)
    with pytest.raises(panelvol.InvalidInputError, match="ALL_PROXY") as refusal:
        Client("http://panelvol.localhost")
    assert "secret" not in str(refusal.value)
    Client("http://127.0.0.1:8000").close()
    monkeypatch.setenv("NO_PROXY", "panelvol.localhost")
    Client("http://panelvol.localhost").close()
