"""The models that the operator has loaded, and the processes in which their code answers queries.

No request can load code, and no method of a loaded model runs in the service's own process.
"""

import threading
import time
import weakref
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from panelvol.engine.dispatch import SAMPLED, CodeNeeded, unregister, without_calls
from panelvol.engine.panel import Panel
from panelvol.errors import InvalidInputError, ModelError, UnavailableError
from panelvol.models.loading import ModelCode
from panelvol.panel.queries import Query
from panelvol_actors.model_process import Launch, ModelProcess

# Each holds one of the threads that all panels' readers share.
_MOST_WAITING = 8
_IDLE_SECONDS = 120


class OwnModels:
    def __init__(self, references: Sequence[str], seconds: float) -> None:
        """`seconds` is how long one call of a model's method may take."""
        self._launches: dict[str, Launch] = {}
        self._answerers: dict[str, _Answerer] = {}
        self._lock = threading.Lock()
        for reference in dict.fromkeys(references):
            code = ModelCode.read(reference)
            if code.name in self._launches:
                raise InvalidInputError(
                    f"two models are named {code.name}; rename one of the classes", field="model"
                )
            self._launches[code.register()] = Launch(code, seconds)

    def launch(self, model: str) -> Launch | None:
        """None for a shipped model, which needs no process of its own."""
        return self._launches.get(model)

    def answer(self, panel: Panel, query: Query) -> Any:
        launch = self.launch(panel.ledger.settings.model)
        if launch is None:
            return panel.answer(query)
        with suppress(CodeNeeded), without_calls():
            return panel.answer(query)
        with self._lock:
            answerer = self._answerers.setdefault(panel.name, _Answerer())
            if answerer.waiting >= _MOST_WAITING:
                raise UnavailableError(
                    f"the model of panel {panel.name!r} is busy with {_MOST_WAITING} other "
                    "questions; try again shortly"
                )
            answerer.waiting += 1
        try:
            return answerer.answer(launch, panel, query)
        finally:
            with self._lock:
                answerer.waiting, answerer.used_at = answerer.waiting - 1, time.monotonic()

    def end_idle_processes(self) -> None:
        with self._lock:
            for name, answerer in list(self._answerers.items()):
                if not answerer.waiting and time.monotonic() > answerer.used_at + _IDLE_SECONDS:
                    self._answerers.pop(name).stop()

    def close(self) -> None:
        with self._lock:
            for answerer in self._answerers.values():
                answerer.stop()
        for name in self._launches:
            unregister(name)


class _Answerer:
    """A process that holds a copy of one panel, and answers one query at a time."""

    def __init__(self) -> None:
        self.waiting, self.used_at = 0, time.monotonic()
        self._turn = threading.Lock()
        self._process: ModelProcess | None = None
        self._held: weakref.ref[Panel] | None = None
        # Asking a panel the same again would only wait for the same loop.
        self._fatal = weakref.WeakKeyDictionary[Panel, dict[str, str]]()

    def answer(self, launch: Launch, panel: Panel, query: Query) -> Any:
        with self._turn:
            if cause := self._fatal.get(panel, {}).get(repr(query)):
                raise ModelError(cause)
            if not (self._process and self._process.is_running):
                self.stop()
                self._process, self._held = ModelProcess(launch), None
            try:
                if not (self._held and self._held() is panel):
                    self._held = None
                    self._process.hold(
                        replace, replace(panel, models={SAMPLED: panel.models[SAMPLED]})
                    )
                    self._held = weakref.ref(panel)
                return self._process.call("answer", query)
            except ModelError as error:
                if not self._process.is_running:
                    self._fatal.setdefault(panel, {})[repr(query)] = str(error)
                raise

    def stop(self) -> None:
        if self._process:
            self._process.stop()
