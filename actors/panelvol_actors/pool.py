"""The actors as the Ray driver sees them: placed, called and replaced."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import psutil
import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from panelvol.errors import PanelvolError, UnavailableError
from panelvol_actors import actor
from panelvol_actors.link import Frames
from panelvol_actors.reasons import reason_in

ray.cloudpickle.register_pickle_by_value(actor)
# An actor reserves no CPU, so that several services can share a cluster. Ray neither restarts it
# nor retries its calls: a restarted actor would be empty, and only the service can refill it.
_RemoteActor = ray.remote(num_cpus=0, max_restarts=0, max_task_retries=0)(actor.BlockActor)
# A new actor shows no sign of life until Python has started and imported Ray and numba.
_START_SECONDS = 120


@dataclass
class _Member:
    handle: Any
    node: dict[str, Any]
    # Known only where it runs on this machine.
    process: psutil.Process | None = None


class ActorPool:
    """An actor that dies, or leaves a message unanswered for `timeout` seconds, is removed."""

    def __init__(
        self, size: int | None, is_embedded: bool, timeout: float, show_life: Callable[[], None]
    ) -> None:
        self._size, self._is_embedded = size or 0, is_embedded
        self._timeout, self._show_life = timeout, show_life
        self._build = None if is_embedded else actor.installed_build()
        self._members: dict[int, _Member] = {}
        self._last_loss = ""

    def repair(self) -> list[str]:
        """Start the actors that are missing, or stuck in a call. Returns each actor's node."""
        self._size = self._size or max(int(sum(map(_cpus, _usable_nodes()))), 1)
        for index, is_idle in self._gather(self._to_all("abandon_calls")).items():
            if not is_idle:
                self._remove(index)
        starting = [index for index in range(self._size) if index not in self._members]
        try:
            for index in starting:
                self._members[index] = self._place()
            opened = {i: self._members[i].handle.open.remote(self._build) for i in starting}
            self._check(self._gather(opened, max(_START_SECONDS, self._timeout)))
            self._find_processes()
        except PanelvolError:
            for index in starting:
                self._remove(index)
            raise
        return [self._members[index].node["NodeID"] for index in range(self._size)]

    def ping(self) -> None:
        self._probe_ray()
        self._whole(self._gather(self._to_all("process_id")))

    def call(
        self, ticket: int, messages: dict[int, Frames | None], wait: float
    ) -> dict[int, Frames | None]:
        """`ShardHost.handle`, on each actor that has a message."""
        calls = {
            i: self._members[i].handle.handle.remote(ticket, m, wait) for i, m in messages.items()
        }
        return self._whole(self._gather(calls, self._timeout + wait))

    def _to_all(self, method: str) -> dict[int, Any]:
        return {i: getattr(member.handle, method).remote() for i, member in self._members.items()}

    def _whole(self, answers: dict[int, Any]) -> dict[int, Any]:
        if len(self._members) < self._size:
            raise UnavailableError(self._last_loss)
        return answers

    def _gather(self, calls: dict[int, Any], seconds: float | None = None) -> dict[int, Any]:
        """The answers of the actors that gave one in time. The others are removed."""
        seconds = seconds or self._timeout
        answers, deadline = {}, time.monotonic() + seconds
        for index, call in calls.items():
            try:
                answers[index] = self._await(call, deadline)
            except ray.exceptions.GetTimeoutError:
                self._last_loss = f"an actor showed no sign of life for {seconds:.0f} seconds"
                self._remove(index)
            except ray.exceptions.RayError as error:
                self._last_loss = f"an actor died; Ray says: {reason_in(error)}"
                self._remove(index)
        return answers

    def _await(self, call: Any, deadline: float) -> Any:
        while True:
            try:
                return ray.get(call, timeout=min(self._timeout / 4, 1))
            except ray.exceptions.GetTimeoutError:
                self._probe_ray()
                self._show_life()
                if time.monotonic() > deadline:
                    raise

    def _probe_ray(self) -> None:
        """Hangs if an embedded Ray's GCS or raylet does, whereupon the service replaces it all."""
        if self._is_embedded:
            ray.nodes()
            ray.put(None)

    def _find_processes(self) -> None:
        if self._is_embedded:
            for index, pid in self._whole(self._gather(self._to_all("process_id"))).items():
                with suppress(psutil.Error):
                    self._members[index].process = psutil.Process(pid)

    def _remove(self, index: int) -> None:
        if member := self._members.pop(index, None):
            # Ray first asks an actor to leave, which a frozen one does not hear.
            if member.process:
                with suppress(psutil.Error):
                    member.process.kill()
            ray.kill(member.handle)

    def _place(self) -> _Member:
        """On the node with the fewest of our actors for its CPUs."""
        load = Counter(member.node["NodeID"] for member in self._members.values())
        node = min(_usable_nodes(), key=lambda n: (load[n["NodeID"]] / _cpus(n), -_cpus(n)))
        strategy = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
        return _Member(_RemoteActor.options(scheduling_strategy=strategy).remote(), node)

    def _check(self, faults: dict[int, str | None]) -> None:
        for index, fault in faults.items():
            if fault:
                node = self._members[index].node
                raise PanelvolError(
                    f"the Ray node {node['NodeManagerAddress']} ({node['NodeID'][:8]}) {fault}; "
                    f"install panelvol {self._build or actor.installed_build()} on every node"
                )
        if len(self._members) < self._size:
            raise UnavailableError(f"as the actors started, {self._last_loss}")


def _cpus(node: dict[str, Any]) -> float:
    return node["Resources"].get("CPU", 0)


def _usable_nodes() -> list[dict[str, Any]]:
    nodes = [node for node in ray.nodes() if node["Alive"] and _cpus(node)]
    if not nodes:
        raise UnavailableError("no live node of the Ray cluster has a CPU; start a worker node")
    return nodes
