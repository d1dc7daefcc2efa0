"""Work on a panel's data that any actor or thread can do, since each task brings its own cells."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

from panelvol.panel.settings import PanelSettings

Task: TypeAlias = Callable[["Worker"], Any]


class Worker:
    def __init__(self, settings: PanelSettings, inference: Any, kept: dict[Any, Any]) -> None:
        self.settings, self.inference = settings, inference
        # Filters that stand at the end of a sweep. Losing them costs time, and changes no answer.
        self.kept = kept

    def do(self, tasks: Sequence[Task]) -> list[Any]:
        return [task(self) for task in tasks]


class Pool(Protocol):
    """A panel's workers. Its writer and its readers may all use it at once."""

    def size(self) -> int: ...

    def work(
        self, settings: PanelSettings, tasks: Sequence[Sequence[Task]], is_light: bool = False
    ) -> list[list[Any]]:
        """Give each worker its own tasks. Light ones gain nothing from running side by side."""


def dealt(pool: Pool, settings: PanelSettings, tasks: Sequence[Task]) -> list[Any]:
    """The results of tasks that are dealt to the workers in turn."""
    size = pool.size()
    done = pool.work(settings, [tasks[index::size] for index in range(size)])
    return [done[index % size][index // size] for index in range(len(tasks))]
