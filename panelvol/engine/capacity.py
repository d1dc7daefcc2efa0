"""How much memory a panel needs, so that it can be refused before the memory runs out."""

from contextlib import suppress
from pathlib import Path

import psutil

from panelvol.engine.dispatch import MODELS
from panelvol.errors import LimitError
from panelvol.panel.settings import PanelSettings
from panelvol.smcmc.registry import inference_if_loaded

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _machine_memory() -> int:
    sizes = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes)


# Half, because a snapshot or a correction briefly holds a second copy.
DEFAULT_MEMORY_LIMIT = _machine_memory() // 2


def panel_memory(
    settings: PanelSettings, days: int, series: int, has_closes: bool = False
) -> dict[str, int]:
    """Bytes, by what they hold."""
    inference = inference_if_loaded(settings)
    columns = max(len(inference.observed), 1) + len(inference.inputs) if inference else 1
    parts = {"observations": 8 * days * series * columns}
    if has_closes:
        parts["closes"] = 8 * days * series
    for model in MODELS.values():
        parts |= model.memory(settings, days, series)
    return parts


def check_memory(
    settings: PanelSettings,
    days: int,
    series: int,
    limit: int = DEFAULT_MEMORY_LIMIT,
    has_closes: bool = False,
    further: dict[str, int] | None = None,
    used: int = 0,
) -> None:
    """`further` has more of this panel's parts, and `used` is what other panels hold."""
    parts = panel_memory(settings, days, series, has_closes) | (further or {})
    if used + sum(parts.values()) > limit:
        shown = ", ".join(f"{size / 2**20:,.0f} MiB for {name}" for name, size in parts.items())
        others = (
            f", of which other panels hold {used / 2**20:,.0f}; delete one, or" if used else ";"
        )
        raise LimitError(
            f"{series:,} series over {days:,} periods would need {shown}, over the limit of "
            f"{limit / 2**20:,.0f} MiB{others} use the collapsed kernel, fewer varying parameters, "
            "chains, draws, keep_updates or series, or give the service a larger "
            "PANELVOL_MAX_PANEL_BYTES"
        )
