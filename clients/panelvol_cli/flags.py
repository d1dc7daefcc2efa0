"""Groups of flags: those that several commands share, and those under one heading in `--help`."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

from typer.core import TyperCommand


class GroupedHelp(TyperCommand):
    """Lists flags under their `rich_help_panel`, which typer's plain help ignores."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for flag in self.get_params(ctx):
            if record := flag.get_help_record(ctx):
                usual = "Arguments" if flag.param_type_name == "argument" else "Options"
                heading = getattr(flag, "rich_help_panel", None) or usual
                sections.setdefault(heading, []).append(record)
        # The flags for parsing files are many, and few users need any.
        for heading, records in sorted(sections.items(), key=lambda s: s[0].startswith("Reading")):
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Offer each field of a command's dataclass parameters as a flag of its own."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters.extend(inspect.signature(groups[parameter.name]).parameters.values())
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        for name, group in groups.items():
            fields = {field.name: given.pop(field.name) for field in dataclasses.fields(group)}
            given[name] = group(**fields)
        command(**given)

    by_keyword = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    expanded.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded
