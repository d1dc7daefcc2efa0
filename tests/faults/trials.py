"""Play a script with faults, and compare the panel after each with an undisturbed run's."""

import random
import threading
import time
from typing import NamedTuple

from panelvol_client import Client
from tests.faults.scripts import SCRIPTS, Refusal, state_of
from tests.processes import PATIENCE


class Blow(NamedTuple):
    action: str
    victim: str
    # A crash point, and which of that name within the write. With none, a random moment.
    point: str | None = None
    number: int = 1


class Fault(NamedTuple):
    script: str
    kernel: str
    write: int
    # A second blow strikes during the recovery from the first.
    blows: tuple[Blow, ...]


class Write(NamedTuple):
    """One request of an undisturbed run."""

    points: list[str]
    seconds: float
    state: dict


def play(service, script, kernel, around):
    """Each write is made by `around(its number, send, read)`. Returns the final state."""
    with (
        Client(service.url, timeout=PATIENCE, retry_seconds=PATIENCE) as writer,
        Client(service.url, timeout=PATIENCE, retry_seconds=PATIENCE) as reader,
    ):
        request, numbers = writer._transport.request, iter(range(10**6))

        def read():
            return state_of(reader.panel("swept"))

        def intercept(method, path, **options):
            def send():
                return request(method, path, **options)

            return send() if method == "GET" else around(next(numbers), send, read)

        def work():
            service.wait_until_recovered()
            SCRIPTS[script].play(writer.panel("swept"), kernel)
            service.wait_until_recovered()
            state = read() | {"outcome": SCRIPTS[script].outcome(reader.panel("swept"))}
            reader.panel("swept").delete()
            return state

        writer._transport.request = intercept
        return service.supervising(work)


def undisturbed(service, script, kernel):
    writes = []

    def record(_, send, read):
        already, started = len(service.reached()), time.monotonic()
        try:
            return send()
        finally:
            seconds = time.monotonic() - started
            writes.append(Write(service.reached()[already:], seconds, read()))

    final = play(service, script, kernel, record)
    assert not any(isinstance(reading, Refusal) for reading in final.values()), final
    assert ",ok" in final.get("risk", ",ok"), "the panel is too young for any figure of risk"
    return [*writes[:-1], writes[-1]._replace(state=final)]


def trial(service, faults, expected, seed=0):
    """One run of a script, with faults in different writes. Returns those that fired.

    A recovery can spare a later write its restoring, and a fault planned there does not fire.
    """
    by_write, fired, rng = {fault.write: fault for fault in faults}, [], random.Random(seed)

    def compare(state, write, when):
        differing = [name for name in state if state[name] != expected[write].state[name]]
        assert not differing, f"{differing} differ {when} write {write}, after {fired}"

    def disturb(write, send, read):
        if not (fault := by_write.get(write)):
            return send()
        service.wait_until_recovered()
        if fired:
            compare(read(), write - 1, "once recovered from")
        already, started = len(service.events("fault")), time.monotonic()
        striker = _arm(service, fault.blows, expected[write].seconds, rng)
        try:
            return send()
        finally:
            striker.join()
            service.arm([])
            # The client would try again, and so hide a hang.
            assert time.monotonic() - started < PATIENCE, f"{fault} hung"
            if service.struck_since(already) == [blow[:3] for blow in fault.blows]:
                fired.append(fault)
            compare(read(), write, "on the reply to")

    final = play(service, faults[0].script, faults[0].kernel, disturb)
    compare(final, len(expected) - 1, "at the end of")
    return fired


def _arm(service, blows, seconds, rng):
    action, victim, point, _ = blows[0]
    if point:
        service.arm(blows)
        striker = threading.Timer(0, lambda: None)
    else:
        delay = rng.uniform(0, min(seconds, 0.1))
        striker = threading.Timer(delay, service.strike, (action, victim, rng))
    striker.start()
    return striker
