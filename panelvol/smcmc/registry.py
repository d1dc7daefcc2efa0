"""Find the model that a panel's settings name. Only `register` adds to those that are shipped."""

from contextlib import suppress
from importlib import import_module
from typing import Any

from panelvol.errors import InvalidInputError
from panelvol.panel.observations import Kind
from panelvol.panel.settings import SHIPPED_MODELS, PanelSettings
from panelvol.smcmc.inference import Inference

_loaded: dict[str, Inference] = {}


def register(model: Any, source_digest: str = "") -> str:
    """Let this process's panels name a model. Returns its name, which is that of its class."""
    inference = inference_of(model)
    inference.version = source_digest
    _loaded[inference.name] = inference
    return inference.name


def unregister(name: str) -> None:
    _loaded.pop(name, None)


def known_models() -> list[str]:
    return list(dict.fromkeys([*SHIPPED_MODELS, *_loaded]))


def inference_of(model: Any) -> Inference:
    if isinstance(model, type) or not hasattr(model, "_inference"):
        remedy = f", as in {model.__name__}()" if isinstance(model, type) else ""
        raise InvalidInputError(
            f"give an instance of a Filter, a LatentState or OwnChains{remedy}", field="model"
        )
    inference: Inference = model._inference()
    return inference


def inference_for(settings: PanelSettings) -> Inference:
    if isinstance(settings._inference, Inference):
        return settings._inference
    name = settings.model
    if name in SHIPPED_MODELS and name not in _loaded:
        shipped = inference_of(import_module(SHIPPED_MODELS[name]).MODEL)
        shipped.name, shipped.modules = name, (*shipped.modules, SHIPPED_MODELS[name])
        _loaded.setdefault(name, shipped)
    if name not in _loaded:
        raise InvalidInputError(
            f"the model {name!r} is not loaded; use one of {', '.join(known_models())}, or start "
            f"the service with `panelvol serve --model FILE.py:{name}`",
            field="model",
        )
    return _loaded[name]


def inference_if_loaded(settings: PanelSettings) -> Inference | None:
    with suppress(InvalidInputError):
        return inference_for(settings)
    return None


def settled(settings: PanelSettings, model: Any = None) -> PanelSettings:
    """A new panel's settings, with the model's own kernel and warm-up where none was given.

    With a `model`, they carry that instance, and need no registry.
    """
    if model is not None:
        own = inference_of(model)
        settings = settings.model_copy(update={"model": own.name})
        settings._inference = own
    inference = inference_for(settings)
    own_settings = {"kernel": inference.kernels[0], "warmup": inference.model.warmup}
    own_settings |= inference.defaults
    settings = settings.model_copy(
        update={k: v for k, v in own_settings.items() if k not in settings.model_fields_set}
    )
    inference.check(settings)
    return settings


def check_kind(settings: PanelSettings, kind: Kind) -> None:
    """A panel whose model is absent has nothing to check against."""
    if (inference := inference_if_loaded(settings)) and kind not in inference.kinds:
        raise InvalidInputError(
            f"the model {inference.name} takes {' or '.join(inference.kinds)}, not {kind}; send "
            "those, or choose another model",
            field="kind",
        )
