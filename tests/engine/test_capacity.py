import pytest

from panelvol import LimitError, PanelSettings
from panelvol.engine.capacity import check_memory, panel_memory


def test_closes_count_towards_the_limit_on_memory():
    size = PanelSettings(), 1000, 500
    limit = sum(panel_memory(*size).values())
    check_memory(*size, limit)
    with pytest.raises(LimitError, match="4 MiB for closes"):
        check_memory(*size, limit, has_closes=True)
