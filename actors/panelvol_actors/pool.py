"""The actors as the Ray driver sees them: placed, called and replaced."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from panelvol.errors import PanelvolError, UnavailableError
from panelvol_actors import actor
from panelvol_actors.link import Frames

ray.cloudpickle.register_pickle_by_value(actor)
# An actor reserves no CPU, so that several services can share a cluster. Ray neither restarts it
# nor retries its calls: a restarted actor would be empty, and only the service can refill it.
_RemoteActor = ray.remote(num_cpus=0, max_restarts=0, max_task_retries=0)(actor.BlockActor)
_START_SECONDS = 120


@dataclass(frozen=True)
class _Member:
    handle: Any
    node: dict[str, Any]


class ActorPool:
    def __init__(self, size: int | None, check_build: bool) -> None:
        self._size = size or max(int(sum(map(_cpus, _usable_nodes()))), 1)
        self._build = actor.installed_build() if check_build else None
        self._members: dict[int, _Member] = {}

    def repair(self) -> list[str]:
        """Start the actors that are missing or dead. Returns each actor's node."""
        self._gather({index: m.handle.ping.remote() for index, m in self._members.items()})
        starting = [index for index in range(self._size) if index not in self._members]
        for index in starting:
            self._members[index] = self._place()
        opened = {index: self._members[index].handle.open.remote(self._build) for index in starting}
        try:
            self._check(self._gather(opened, _START_SECONDS))
        except PanelvolError:
            for index in starting:
                self._remove(index)
            raise
        return [self._members[index].node["NodeID"] for index in range(self._size)]

    def ping(self) -> None:
        self._whole(self._gather({i: m.handle.ping.remote() for i, m in self._members.items()}))

    def call(self, messages: list[Frames]) -> list[Frames]:
        """One message to each actor. Every call has ended by the time this returns or raises."""
        calls = {i: member.handle.handle.remote(messages[i]) for i, member in self._members.items()}
        return self._whole(self._gather(calls))

    def _whole(self, answers: dict[int, Any]) -> list[Any]:
        if len(answers) < self._size:
            raise UnavailableError("an actor died")
        return [answers[index] for index in range(self._size)]

    def _gather(self, calls: dict[int, Any], timeout: float | None = None) -> dict[int, Any]:
        """The answers of the actors that gave one. The others are removed."""
        answers = {}
        for index, call in calls.items():
            try:
                answers[index] = ray.get(call, timeout=timeout)
            except ray.exceptions.RayError:
                self._remove(index)
        return answers

    def _remove(self, index: int) -> None:
        if member := self._members.pop(index, None):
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
            raise UnavailableError("an actor died as it started; see the logs of its Ray node")


def _cpus(node: dict[str, Any]) -> float:
    return node["Resources"].get("CPU", 0)


def _usable_nodes() -> list[dict[str, Any]]:
    nodes = [node for node in ray.nodes() if node["Alive"] and _cpus(node)]
    if not nodes:
        raise UnavailableError("no live node of the Ray cluster has a CPU; start a worker node")
    return nodes
