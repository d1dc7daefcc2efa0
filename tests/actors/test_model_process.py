"""The watch on a model's calls reads the stack of a thread that goes on running."""

import gc
import sys
import threading

import pytest

from panelvol_actors.model_process import _outermost


@pytest.mark.parametrize("is_collecting", [True, False])
def test_no_collection_starts_while_the_stack_is_read(is_collecting):
    """Another thread can run within one, and return from the frame that is being read."""
    within, threshold = [], gc.get_threshold()

    def note(*_):
        reader = sys._getframe().f_back
        if reader.f_code is _outermost.__code__:
            within.append(reader.f_lineno)

    def nested(depth):
        return nested(depth - 1) if depth else _outermost(threading.get_ident(), [__file__])

    gc.callbacks.append(note)
    gc.set_threshold(1)
    if not is_collecting:
        gc.disable()
    try:
        found = nested(20)
        assert gc.isenabled() == is_collecting
    finally:
        gc.enable()
        gc.set_threshold(*threshold)
        gc.callbacks.remove(note)
    assert found is sys._getframe()
    assert not within
