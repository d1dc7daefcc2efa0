"""The surface that the code declares: commands, variables, signatures and routes."""

import dataclasses
import inspect
import types
import typing
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pydantic
import typer
from pydantic_settings import BaseSettings

import panelvol
import panelvol_client
from panelvol_cli.main import app

_PROTOCOLS = {"__enter__", "__exit__"}
_BOUNDS = {
    "least": ["minimum", "exclusiveMinimum", "minLength", "minItems"],
    "most": ["maximum", "exclusiveMaximum", "maxLength", "maxItems"],
}


def command_line():
    return typer.main.get_command(app)


def commands(command, name="panelvol"):
    """Every command, argument and spelling of a flag."""
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    labels = {each: f"argument {place}" for place, each in enumerate(arguments, 1)}
    required = [labels.get(each, each.opts[0]) for each in command.params if each.required]
    helps = command.context_settings.get("help_option_names", [])
    things = {name: {"requires": required, "has": helps}}
    for each in command.params:
        for spelling in [labels[each]] if each in labels else each.opts:
            things[f"{name} {spelling}"] = _parameter(each)
        for spelling in each.secondary_opts:
            things[f"{name} {spelling}"] = {"negates": each.opts[0]}
    for word, below in getattr(command, "commands", {}).items():
        things |= commands(below, f"{name} {word}")
    return things


def _parameter(parameter):
    leaves = _leaves(parameter.type_descriptor.annotation)
    choices = [leaf for leaf in leaves if not isinstance(leaf, type)]
    kinds = {(leaf if isinstance(leaf, type) else type(leaf)).__name__ for leaf in leaves}
    if parameter.multiple or parameter.nargs == -1:
        kinds.add("many")
    traits = {"takes": sorted(kinds)}
    if not parameter.required:
        default = parameter.default
        # A flag that becomes repeatable may spell its absence as an empty list.
        traits["default"] = str(default) if isinstance(default, Path) else _plain(_absent(default))
    limits = {"choices": choices or None, "least": parameter.min, "most": parameter.max}
    return traits | _given(limits | {"variable": parameter.envvar})


def _leaves(annotation):
    """The classes and literal values inside an annotation."""
    if parts := typing.get_args(annotation):
        return [leaf for part in parts for leaf in _leaves(part)]
    return [] if annotation is types.NoneType else [annotation]


def _absent(default):
    return None if default in ((), []) else default


def _given(traits):
    return {name: value for name, value in traits.items() if value is not None}


def variables():
    """The service's PANELVOL_* variables, in whichever module declares them."""
    folder = Path(find_spec("panelvol_service").origin).parent
    for path in folder.rglob("*.py"):
        if "BaseSettings" in path.read_text(encoding="utf-8"):
            import_module(".".join(path.relative_to(folder.parent).with_suffix("").parts))
    things = {}
    for settings in BaseSettings.__subclasses__():
        if prefix := settings.model_config["env_prefix"]:
            schema = settings.model_json_schema()
            for name, field in schema["properties"].items():
                things |= _schema(f"{prefix}{name}".upper(), [field], schema)
    return things


def signatures():
    """All that the two `__all__` name, with the keywords that `read_returns` passes on."""
    things = {}
    for package in (panelvol, panelvol_client):
        for name in package.__all__:
            public, label = getattr(package, name), f"{package.__name__}.{name}"
            things |= _class(label, public) if inspect.isclass(public) else _callable(label, public)
    for field in dataclasses.fields(panelvol_client.read_returns.__globals__["ReadOptions"]):
        things[f"panelvol_client.read_returns({field.name})"] = {
            "default": _plain(_absent(field.default))
        }
    return things


def _class(label, public):
    bases = [base.__name__ for base in public.__mro__ if _is_public(base)]
    things = {label: {"has": bases}}
    if issubclass(public, pydantic.BaseModel):
        schema = public.model_json_schema()
        things |= _schema(f"{label} fields", [schema], schema)
    # Users are handed these two, whose constructors take internal objects.
    elif public not in (panelvol.Fit, panelvol_client.RemotePanel):
        things |= _callable(f"{label}.__init__", public.__init__)
    for base in reversed(public.__mro__):
        if not base.__module__.startswith("panelvol"):
            continue
        for name, member in vars(base).items():
            if (name.startswith("_") and name not in _PROTOCOLS) or name.startswith("model_"):
                continue
            if inspect.isroutine(member) and callable(getattr(public, name)):
                things |= _callable(f"{label}.{name}", getattr(public, name))
            else:
                things[f"{label}.{name}"] = {"value": member} if isinstance(member, int) else {}
    return things


def _is_public(base):
    names = [*panelvol.__all__, *panelvol_client.__all__]
    return base.__module__ == "builtins" or base.__name__ in names


def _callable(label, function):
    things, positions, required = {}, [], []
    for name, each in inspect.signature(function).parameters.items():
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            things[f"{label}({'*' if each.kind is each.VAR_POSITIONAL else '**'})"] = {}
        elif name != "self":
            has_default = each.default is not each.empty
            things[f"{label}({name})"] = {"default": _plain(each.default)} if has_default else {}
            if each.kind is not each.POSITIONAL_ONLY:
                things[f"{label}({name})"]["takes"] = ["keyword"]
            positions += [] if each.kind is each.KEYWORD_ONLY else [name]
            required += [] if has_default else [name]
    return {label: {"positions": positions, "requires": required}} | things


def _plain(default):
    return default if isinstance(default, str | int | float | None) else repr(default)


def routes(openapi):
    """Each route's parameters, bodies and forms of answer."""
    things = {}
    for path, methods in openapi["paths"].items():
        for method, route in methods.items():
            label, parameters = f"{method.upper()} {path}", route.get("parameters", [])
            body = route.get("requestBody", {})
            required = [each["name"] for each in parameters if each.get("required")]
            things[label] = {
                "requires": required + ["a body"] * body.get("required", False),
                "takes": list(body.get("content", [])),
                "has": [
                    f"{status} {media_type}".strip()
                    for status, answer in route["responses"].items()
                    for media_type in answer.get("content", [""])
                ],
            }
            for each in parameters:
                things |= _schema(f"{label} {each['in']} {each['name']}", [each["schema"]], openapi)
            if json_body := body.get("content", {}).get("application/json"):
                things |= _schema(f"{label} body", [json_body["schema"]], openapi)
    return things


def _schema(label, schemas, root):
    """What any of some JSON schemas allows, and the same for the fields and items inside."""
    forms = [form for schema in schemas for form in _alternatives(schema, root)]
    traits = {"takes": sorted({form.get("type", "anything") for form in forms})}
    if "default" in schemas[0]:
        traits["default"] = schemas[0]["default"]
    forms = [form for form in forms if form.get("type") != "null"]
    if choices := [c for f in forms for c in f.get("enum", [f["const"]] if "const" in f else [])]:
        traits["choices"] = choices
    for trait, widest in (("least", min), ("most", max)):
        if bounds := [form[key] for form in forms for key in _BOUNDS[trait] if key in form]:
            traits[trait] = widest(bounds)
    objects = [form for form in forms if "properties" in form]
    if objects:
        traits["requires"] = sorted(
            set.intersection(*(set(o.get("required", [])) for o in objects))
        )
    inner = {}
    for form in forms:
        for name, field in form.get("properties", {}).items():
            inner.setdefault(f".{name}", []).append(field)
        for suffix, key in (("[]", "items"), (".*", "additionalProperties")):
            if isinstance(form.get(key), dict):
                inner.setdefault(suffix, []).append(form[key])
    things = {label: traits}
    for suffix, fields in inner.items():
        things |= _schema(label + suffix, fields, root)
    return things


def _alternatives(schema, root):
    if "$ref" in schema:
        target = root
        for key in schema["$ref"].split("/")[1:]:
            target = target[key]
        return _alternatives(target, root)
    parts = schema.get("anyOf") or schema.get("oneOf")
    return [form for part in parts for form in _alternatives(part, root)] if parts else [schema]
