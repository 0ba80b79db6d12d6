"""Print the public interface, one fact to a line, as tests/interface.txt pins it."""

import dataclasses
import inspect
import sys
from argparse import ArgumentParser, _SubParsersAction
from collections.abc import Iterator
from typing import Any

import toolkit
from toolkit.cli.arguments import build_parser


def _is_ours(thing: Any) -> bool:
    return inspect.isclass(thing) and thing.__module__.startswith("toolkit.")


def _signature(name: str, function: Any) -> Iterator[str]:
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name == "self" or parameter.name.startswith("_"):
            continue
        by_position = parameter.kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD
        plain = parameter.replace(annotation=inspect.Parameter.empty)
        yield f"{name}({plain})" + (f" at {position}" if by_position else "")


def _members(name: str, kind: type) -> Iterator[str]:
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in sorted({*fields, *dir(kind)} - {*dir(tuple), *dir(Exception)}):
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if callable(method := getattr(kind, member, None)) and member not in fields:
                yield from _signature(f"{name}.{member}", method)


def _describe(name: str, thing: Any) -> Iterator[str]:
    yield name
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from _describe(f"{name}.{member}", getattr(thing, member))
    elif inspect.isclass(thing):
        yield from _members(name, thing)
        if not issubclass(thing, Exception) and thing is not toolkit.Fit:
            yield from _signature(name, thing)
    else:
        yield from _signature(name, thing)
        returned = inspect.signature(thing).return_annotation
        if _is_ours(returned) and returned is not toolkit.Fit:
            yield from _members(f"{name}()", returned)


def _flags(model: str) -> Iterator[str]:
    (commands,) = (a for a in build_parser(model)._actions if isinstance(a, _SubParsersAction))
    parsers: dict[str, ArgumentParser] = commands.choices
    for command, parser in parsers.items():
        takes_model = any(action.dest == "model" for action in parser._actions)
        for action in parser._actions:
            for word in action.option_strings or [action.dest.upper()]:
                yield f"uncounted {command}{f' {model}' * takes_model} {word}"


def interface() -> list[str]:
    """Every public name, argument, default and flag."""
    flags = [line for model in toolkit.models.NAMES for line in _flags(model)]
    return list(dict.fromkeys([*_describe("toolkit", toolkit), *flags]))


if __name__ == "__main__":
    sys.stdout.writelines(f"{line}\n" for line in interface())
