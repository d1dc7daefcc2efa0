"""The Ray actor.

This module is sent to nodes by value and imports panelvol only when asked, so that a node that
lacks it can still start it and say so.
"""

import gc
import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from panelvol_actors.link import Frames


def installed_build() -> str:
    """The version, and a digest of the code that decides the draws."""
    import hashlib
    from pathlib import Path

    import panelvol

    sources = sorted(Path(panelvol.__file__).parent.rglob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    return f"{panelvol.__version__} (build {digest.hexdigest()[:8]})"


class BlockActor:
    def open(self, build: str | None) -> str | None:
        """Get ready. Returns what is wrong with this node, if anything."""
        # Collecting garbage would take a sixth of the time of these imports.
        gc.set_threshold(50_000)
        try:
            if build is not None and (found := installed_build()) != build:
                return f"has panelvol {found}"
            from panelvol_actors.host import ShardHost
        except ImportError as error:
            return f"cannot import panelvol ({error})"
        self._host = ShardHost()
        return None

    def process_id(self) -> int:
        return os.getpid()

    def abandon_calls(self) -> bool:
        return self._host.abandon_calls()

    def handle(self, ticket: int, frames: "Frames | None", wait: float) -> "Frames | None":
        return self._host.handle(ticket, frames, wait)
