"""Every call of a model's own method passes through here, so that a fault names the method."""

import functools
import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from panelvol.errors import ModelError
from panelvol.numerics.arrays import Floats
from panelvol.smcmc.cells import Inputs
from panelvol.smcmc.parameters import Theta

_OURS = str(Path(__file__).parents[1])


@functools.lru_cache(maxsize=256)
def _arity(method: Callable[..., Any]) -> int:
    """How many arguments a method takes, after `self`."""
    parameters = inspect.signature(method).parameters.values()
    return sum(100 if each.kind is each.VAR_POSITIONAL else 1 for each in parameters) - 1


def takes_inputs(model: object, method: str, others: int) -> bool:
    return _arity(getattr(type(model), method)) > others


def call(model: object, method: str, *arguments: object) -> Any:
    """A method that has no use for `inputs` may leave that last argument out."""
    if arguments and isinstance(arguments[-1], Inputs):
        arguments = arguments[: max(_arity(getattr(type(model), method)), len(arguments) - 1)]
    with calling(model, method):
        return getattr(model, method)(*arguments)


@contextmanager
def calling(model: object, method: str) -> Iterator[None]:
    """NumPy is kept quiet, since samplers try values of θ far out in the prior's tails."""
    try:
        with np.errstate(all="ignore"):
            yield
    except ModelError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[2:]
        theirs = [frame for frame in frames if not frame.filename.startswith(_OURS)] or frames
        where = "".join(traceback.format_list(theirs))
        raise fault(model, method, f"raised {type(error).__name__}: {error}", where) from error


def fault(model: object, method: str, what: str, where: str = "") -> ModelError:
    name = type(model).__name__
    message = f"{name}.{method} {what}\n{where}".rstrip()
    return ModelError(message, model=name, method=method, traceback=where)


def shaped(model: object, method: str, what: str, given: Any, axes: dict[str, int]) -> Floats:
    """What a method returned, broadcast to these axes."""
    shape = tuple(axes.values())
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "biuf":
            raise TypeError
        array = array.astype(np.float64, copy=False)
        return array if array.shape == shape else np.broadcast_to(array, shape)
    except (TypeError, ValueError):
        found = f"has shape {given.shape}" if isinstance(given, np.ndarray) else f"is {given!r:.60}"
        wanted = f"numbers that broadcast to ({', '.join(axes)}) = {shape}"
        raise fault(model, method, f"gave {what} that {found}; it must be {wanted}") from None


def refuse_nan(model: object, method: str, what: str, theta: Theta, is_nan: Any) -> None:
    """`is_nan: (points,)`. Far out in the prior's tails, a NaN only rules that θ out."""
    if (bad := is_nan & theta._usual).any():
        point = int(bad.argmax())
        at = ", ".join(f"{k}={np.ravel(v)[point]:.6g}" for k, v in theta._fields.items())
        raise fault(
            model,
            method,
            f"gave NaN or +inf for {what} at {at}; correct it, narrow the prior, or give a log "
            "density of -inf where θ is impossible",
        )
