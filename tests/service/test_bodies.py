"""No body takes much more memory or work than its size calls for.

Each route gets a body at the limit, and each of its lists and objects a smaller one.
"""

import functools
import re
from pathlib import Path

import psutil
import pytest

import panelvol
from tests.markets import SMALL
from tests.privileges import need

pytestmark = pytest.mark.ray

SMALLER = 2**18


def collections_in(schema, api, before="", after=""):
    """Each list and object in a body: its type, and the text before it and after it."""
    if "$ref" in schema:
        schema = api["components"]["schemas"].get(schema["$ref"].rpartition("/")[2], {})
    for each in schema.get("oneOf", schema.get("anyOf", [])):
        yield from collections_in(each, api, before, after)
    if schema.get("type") in ("array", "object"):
        yield schema["type"], before, after
    if isinstance(schema.get("items"), dict):
        yield from collections_in(schema["items"], api, f"{before}[", f"]{after}")
    any_key = {"2020-01-02": schema.get("additionalProperties")}
    for name, each in (any_key | schema.get("properties", {})).items():
        if isinstance(each, dict):
            yield from collections_in(each, api, f'{before}{{"{name}":', f"}}{after}")


@functools.cache
def fillings(kind, size):
    """The shortest items, which are right for some fields and wrong for others."""
    size -= 200
    if kind == "array":
        return [f"[{f'{item},' * (size // (len(item) + 1))}{item}]" for item in ("1", "[]")]
    keys = [f'"{key:06x}":' for key in range(size // 13)]
    return [f"{{{f'{item},'.join(keys)}{item}}}" for item in ("0.1", "[1]")]


def bodies(api, limit):
    """Routes share many fields, and one try of each will do."""
    tried = set()
    for route, methods in api["paths"].items():
        most = min(limit, 2**23) if route == "/v1/holdings" else limit
        for method, operation in methods.items():
            if "requestBody" not in operation:
                continue
            yield method, route, f'{{"series":{fillings("array", most)[0]}}}'
            for content in operation["requestBody"]["content"].values():
                for place in sorted({*collections_in(content["schema"], api)} - tried):
                    kind, before, after = place
                    # A wrong `series` is refused by each route's own schema.
                    tried |= {place} if "series" not in before else set()
                    for filling in fillings(kind, min(SMALLER, most)):
                        yield method, route, before + filling + after


def test_every_body_is_answered_within_bounds_on_memory_and_work(service, client, http, panel_name):
    process, folder = psutil.Process(service.process.pid), Path(f"/proc/{service.process.pid}")
    need((folder / "clear_refs").exists(), "Linux, for a process's peak memory")
    client.panel(panel_name).create(**SMALL).post(panelvol.simulate(4, 60))
    api, routes = http.get("/openapi.json").json(), set()
    limit = http.get("/v1/limits").json()["max_body_bytes"]
    for method, route, body in bodies(api, limit):
        address = route.format(panel=panel_name, name="S0001")
        # A route's first answer may import and compile. Only a second try that is costly counts.
        for _ in range(2):
            (folder / "clear_refs").write_text("5")
            memory, work = process.memory_info().rss, sum(process.cpu_times()[:2])
            answer = http.request(method, address, content=body)
            peak = 2**10 * int(re.search(r"VmHWM:\s*(\d+)", (folder / "status").read_text())[1])
            memory, work = peak - memory, sum(process.cpu_times()[:2]) - work
            assert answer.status_code in (200, 404, 409, 413, 422), answer.text
            assert "the body's bytes" not in answer.text
            # The seconds bound a hang, and measure nothing.
            if memory < 2**23 + 12 * len(body) and work < 10:
                break
        else:
            pytest.fail(f"{route} took {memory:,} bytes and {work:.1f} s for {body[:80]}")
        routes.add(route)
    fillings.cache_clear()
    assert len(routes) >= 12
