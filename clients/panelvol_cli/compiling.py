"""Tell the user why a first run is slow."""

from numba.core import event

from panelvol_cli import terminal


class CompilingNotice(event.Listener):  # type: ignore[misc]
    """numba tells of a compilation only when its cache has missed."""

    has_spoken = False

    def on_start(self, _: object) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            terminal.note("Compiling the model for this machine; later runs skip this wait.")

    def on_end(self, _: object) -> None:
        pass
