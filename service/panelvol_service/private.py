"""Run a service inside this process."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


@contextmanager
def running_service(**settings: Any) -> Iterator[str]:
    """Yields the URL of a private service: quiet, on a free port, with a folder that is removed."""
    from panelvol_service.server import serving
    from panelvol_service.settings import ServiceSettings

    with ExitStack() as stack:
        if settings.get("data_dir") is None:
            settings["data_dir"] = stack.enter_context(
                tempfile.TemporaryDirectory(prefix="panelvol-")
            )
        private = {"host": "127.0.0.1", "port": 0, "log_level": "warning"}
        yield stack.enter_context(serving(ServiceSettings.load(**(private | settings))))
