"""The service's handle on its actors. It outlasts any that die or hang, and Ray itself."""

import itertools
import logging
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from panelvol.errors import PanelvolError, UnavailableError
from panelvol_actors.driver_process import DriverLostError, DriverProcess
from panelvol_actors.errors import ActorsLostError, NoRayError
from panelvol_actors.link import Frames, pack, unpack
from panelvol_actors.turns import Turns

log = logging.getLogger("panelvol.actors")
# A driver shows no sign of life until it has joined a cluster, or started an embedded one.
_JOIN_SECONDS, _START_SECONDS = 45, 180
# The calls that are under way share this time, so a new one waits about as long for its turn.
_ROUND_SECONDS = 0.2
_OVERDUE_SECONDS = 5


class Cluster:
    """Messages go one at a time. A long call is asked after in turn with the others.

    Whatever leaves a message unanswered for `timeout` seconds is replaced.
    """

    def __init__(
        self, address: str | None = None, actors: int | None = None, timeout: float = 60
    ) -> None:
        """Starts Ray in the background; `connect` waits for it."""
        self._address, self._wanted, self._timeout = address, actors, timeout
        self._turns, self._driver_lock = Turns(), threading.Lock()
        self._tickets = itertools.count()
        self._driver: DriverProcess | None = DriverProcess(address, actors, timeout)
        self._joined = self._closed = False
        # Each actor's node. Empty while there is no full set of actors.
        self.nodes: list[str] = []
        # The actors on the fullest node, when there last were any.
        self.most_on_a_node = actors or 1
        # Counts the losses. Shards that were loaded in an earlier generation are gone.
        self.generation = 0
        self._overdue_at = time.monotonic() + _OVERDUE_SECONDS

    @property
    def is_overdue(self) -> bool:
        """Whether a cluster that should be there already has yet to give its first actors."""
        is_waiting = bool(self._address) and not (self.nodes or self.generation)
        return is_waiting and time.monotonic() > self._overdue_at

    def connect(self) -> tuple[int, int]:
        """Wait for a full set of actors. Returns the generation and the number of actors."""
        with self._turns.take():
            if not self.nodes:
                self._repair()
            return self.generation, len(self.nodes)

    def call(self, generation: int, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Call a method of `ShardHost` on every actor, each with its own arguments."""
        messages: dict[int, Frames | None] = {i: pack((method, a)) for i, a in enumerate(arguments)}
        answers: dict[int, tuple[Any, PanelvolError | None]] = {}
        ticket = next(self._tickets)
        while messages:
            with self._turns.take():
                if generation != self.generation or not self.nodes:
                    raise ActorsLostError("the actors were restarted")
                replies = self._ask("call", ticket, messages, _ROUND_SECONDS / len(self._turns))
            answers |= {index: unpack(reply) for index, reply in replies.items() if reply}
            messages = {index: None for index in replies if index not in answers}
        for _, fault in answers.values():
            if fault:
                raise fault
        return [answers[index][0] for index in sorted(answers)]

    def check(self) -> None:
        """Notice idle actors that have died or hang."""
        with self._turns.take(), suppress(UnavailableError):
            if self.nodes:
                self._ask("ping")

    def close(self) -> None:
        """End every process that this started. A call in flight fails."""
        self._closed = True
        self._stop_driver()

    def _ask(self, method: str, *arguments: object) -> Any:
        try:
            return self._running_driver().ask(method, *arguments, timeout=self._timeout)
        except (PanelvolError, DriverLostError) as error:
            self.nodes, self.generation = [], self.generation + 1
            if isinstance(error, DriverLostError):
                self._stop_driver()
            if not self._closed:
                log.warning("actors lost", extra={"cause": str(error)})
            raise ActorsLostError(str(error)) from error

    def _repair(self) -> None:
        was_joined = self._joined
        try:
            nodes = self._new_actors()
        except DriverLostError as error:
            self._stop_driver()
            if not was_joined:
                raise NoRayError(self._no_answer(error)) from error
            # What looked like the loss of an actor was the loss of Ray.
            if not self._closed:
                log.warning("actors lost", extra={"cause": str(error)})
            return self._repair()
        except PanelvolError as error:
            is_joined = self._joined
            # An embedded Ray that cannot start an actor is simply replaced.
            if not (is_joined and self._address):
                self._stop_driver()
            if is_joined:
                raise
            raise NoRayError(str(error)) from error
        self._wanted, self.nodes = len(nodes), nodes
        self.most_on_a_node = max(map(nodes.count, set(nodes)))
        log.info("actors ready", extra={"actors": len(nodes), "nodes": sorted(set(nodes))})
        return None

    def _new_actors(self) -> list[str]:
        driver = self._running_driver()
        if self._joined:
            return driver.ask("repair", timeout=self._timeout)
        driver.answer(max(_JOIN_SECONDS if self._address else _START_SECONDS, self._timeout))
        self._joined = True
        # Ray's own processes are still starting, and a silence here would end a starting service.
        return driver.answer(max(_JOIN_SECONDS, self._timeout))

    def _no_answer(self, cause: DriverLostError) -> str:
        if self._address is None:
            return (
                f"the embedded Ray stopped ({cause}); check the free memory and the temporary "
                "folder"
            )
        return (
            f"no Ray cluster answers at {self._address} ({cause}); check --ray-address and the "
            "head node"
        )

    def _running_driver(self) -> DriverProcess:
        with self._driver_lock:
            if self._closed:
                raise UnavailableError("the service is stopping; try again once it is back")
            self._driver = self._driver or DriverProcess(self._address, self._wanted, self._timeout)
            return self._driver

    def _stop_driver(self) -> None:
        with self._driver_lock:
            if self._driver:
                self._driver.stop()
            self._driver, self._joined = None, False
