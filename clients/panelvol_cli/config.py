"""`--config book.toml`: a file that gives a command's flags their defaults."""

import difflib
import typing
from pathlib import Path
from typing import Annotated, Any

import typer

from panelvol.errors import InvalidInputError

# One file serves `portfolio`, `stress` and `report`, so each passes over the others' flags.
_SIBLINGS = ("portfolio", "stress", "report")
# Where the report goes, which the other commands must not overwrite.
_ONLY_FOR_REPORT = "out"
# A series' name, or else a file.
_MAYBE_PATHS = ("benchmark",)


def _load(ctx: typer.Context, path: Path | None) -> None:
    if path is None:
        return
    own = _flags_of(ctx.command)
    commands = getattr(ctx.find_root().command, "commands", {})
    known = [key for name in _SIBLINGS for key in _flags_of(commands[name])]
    defaults = {}
    for written, value in _parsed(path).items():
        key = written.lower().replace("_", "-").lstrip("-")
        if key not in known:
            near = "".join(f"; did you mean {k}?" for k in difflib.get_close_matches(key, known, 1))
            remedy = near or f"; `{ctx.command_path} --help` lists them"
            raise InvalidInputError(f"{path}: {written[:80]!r} is no flag{remedy}")
        if key in own and (key != _ONLY_FOR_REPORT or ctx.command.name == "report"):
            defaults[own[key].name] = _as_typed(own[key], key, value, path)
    ctx.default_map = defaults


ConfigFlag = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        is_eager=True,
        callback=_load,
        help="A TOML file that holds any of these flags, and HOLDINGS as `holdings`.",
    ),
]


def _flags_of(command: Any) -> dict[str, Any]:
    return {flag.opts[0].lstrip("-"): flag for flag in command.params if not flag.is_eager}


def _parsed(path: Path) -> dict[str, Any]:
    import tomllib

    import chardet

    try:
        data = path.read_bytes()
        text = data.decode(chardet.detect(data)["encoding"] or "utf-8")
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except OSError as error:
        raise InvalidInputError(f"--config {path}: {error.strerror}; check the path") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InvalidInputError(
            f"{path} is not TOML: {error}; write a flag to a line, with text and percentages in "
            "quotes, as in benchmark = 'SPY'"
        ) from None


def _as_typed(flag: Any, key: str, value: Any, path: Path) -> Any:
    """As it would stand on the command line. A file is found from the config's own folder."""
    if flag.multiple and isinstance(value, dict):
        value = [f"{name}={part}" for name, part in _flattened(value)]
    values = value if flag.multiple and isinstance(value, list) else [value]
    if any(isinstance(each, list | dict) for each in values):
        raise InvalidInputError(f"{path}: {key} takes a single value, not a list or a table")
    texts = [each if isinstance(each, bool) else str(each) for each in values]
    for at, text in enumerate(texts):
        place = path.parent / Path(str(text)).expanduser()
        is_file = key in _MAYBE_PATHS and place.is_file()
        if is_file or (_takes_a_path(flag.type_descriptor.annotation) and text != "-"):
            texts[at] = str(place)
    return texts if flag.multiple else texts[0]


def _flattened(table: dict[str, Any], prefix: str = "") -> list[tuple[str, Any]]:
    """TOML takes a dot in a name, as in `position:BRK.B`, for a table within a table."""
    return [
        pair
        for name, value in table.items()
        for pair in (
            _flattened(value, f"{prefix}{name}.")
            if isinstance(value, dict)
            else [(prefix + name, value)]
        )
    ]


def _takes_a_path(annotation: Any) -> bool:
    return annotation is Path or any(map(_takes_a_path, typing.get_args(annotation)))
