"""Dotted setting keys: applying them to nested settings, and naming the one that is wrong."""

import difflib
import os
from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ValidationError

# Changing the first key outdates what an earlier layer of settings said under the others.
OUTDATES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("source", "scale"), ("points", "notes", "line_points", "line_notes")),
    **dict.fromkeys(("half_width", "close"), ("points", "notes")),
    "line": ("line_points", "line_notes"),
    "log": ("log_poses", "log_notes"),
    "log_options": ("points", "notes", "log_poses", "log_notes"),
    "max_speed": ("pace",),
    "start": ("ahead",),
    "ahead": ("start",),
}
UNION_MEMBERS = ("constrained-", "tuple[")  # pydantic's names for the forms that one key may take


def _check_plugin(text: str) -> str:
    module, _, name = text.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), *name.split("."))):
        raise ValueError(f'is {text[:60]!r}; give "module:callable", such as "my_ideas:make"')
    return text


Plugin = Annotated[str, AfterValidator(_check_plugin)]


def apply_overrides(data: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested `data` with `overrides` laid over it. Their keys may be dotted or nested."""
    for key, value in overrides.items():
        value = _plain(value)
        for part in reversed(str(key).split(".")):
            value = {part: value}
        data = merge(data, value)
    return dict(data)


def _plain(value: Any) -> Any:
    """Paths as text, NumPy's values as Python's, at any depth."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: _plain(part) for key, part in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value


def merge(data: Mapping[str, Any], layer: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested `data` with nested `layer` laid over it."""
    outdated = {old for key, value in layer.items() if value is not None for old in OUTDATES.get(key, ())}
    merged = {key: value for key, value in data.items() if key not in outdated}
    for key, value in layer.items():
        below = merged.get(key)
        merged[key] = (
            merge(below, value) if isinstance(value, Mapping) and isinstance(below, Mapping) else value
        )
    return merged


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """One line on the first problem in `error`: the key, its value, and what would work."""
    problem = error.errors()[0]
    path = [str(part) for part in problem["loc"] if not str(part).startswith(UNION_MEMBERS)]
    key = ".".join(path)
    if problem["type"] == "extra_forbidden":
        known = list(_section_at(model, path[:-1]).model_fields)
        guess = "".join(f"did you mean {name}? " for name in difflib.get_close_matches(path[-1], known, n=1))
        section = ".".join(path[:-1]) or "a scenario"
        return f"unknown setting {key!r}; {guess}{section} has: {', '.join(known)}"
    if problem["type"] == "value_error":
        return f"{key} {problem['msg'].removeprefix('Value error, ')}"
    value = repr(problem["input"])[:60]
    if problem["type"] == "model_type":
        return (
            f"{key} = {value}, but it is a section with: {', '.join(_section_at(model, path).model_fields)}"
        )
    if problem["type"] == "string_unicode":
        return f"{key} = {value} holds bytes that are not text in this locale; rename the file"
    if problem["type"] == "missing":
        return f"{'.'.join(path[:-1])} = {value} is too short; give all of its numbers"
    return f"{key} = {value}: {problem['msg'].replace('Input should', 'it should')}"


def _section_at(model: Any, path: list[str]) -> type[BaseModel]:
    for part in path:
        is_section = isinstance(model, type) and not get_args(model)
        model = model.model_fields[part].annotation if is_section else get_args(model)[-1]
    return model
