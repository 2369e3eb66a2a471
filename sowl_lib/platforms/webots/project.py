"""A complete Webots project in a folder: a scenario's world, the PROTOs and the controllers."""

import re
import sys
import zlib
from collections.abc import Collection
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w

from sowl_lib.drivers.plugins import with_plugin_path
from sowl_lib.errors import SowlError
from sowl_lib.files.atomic import make_folder, write_atomically
from sowl_lib.platforms.webots.episode import check_scenario
from sowl_lib.platforms.webots.layout import layout_text
from sowl_lib.platforms.webots.world import plain_name, world_text
from sowl_lib.scenario import Scenario, load_scenario
from sowl_lib.scenario.loading import builtin_scenarios

PACKAGED = Path(__file__).with_name("project")  # in a wheel; a checkout has the same folders at its root
SOURCE = PACKAGED if PACKAGED.is_dir() else Path(__file__).resolve().parents[3]
# Checksums of the controllers and the PROTO of release 1.0.0, which copied them without a seal.
UNSEALED_PARTS = {0x727F2D5C, 0x82F96300, 0x9D07FD37, 0x1E23C854, 0x9E64529C}
SCENARIO_HEADER = (
    "# What the referee runs in the world of this name. After a change, reset the simulation.\n"
    "# For another track, vehicle or number of cars, run `sowl world` again.\n"
)


@dataclass(frozen=True)
class Project:
    world: Path
    notes: list[str]  # about the user's own work in the folder, none of which is lost


def write_project(
    scenario: Scenario, folder: str | Path, view: str | None = None, extern: Collection[str] = ()
) -> Project:
    """Several worlds can share a folder. Any but a built-in scenario goes beside its world as TOML.

    Webots starts no controller for the cars named in `extern`, and waits for the user to start one.
    """
    check_scenario(scenario)
    name = plain_name(scenario.name)
    argument = scenario.name if _is_builtin(scenario) else f"{name}.toml"
    texts = {f"{name}.wbt": world_text(scenario, argument, view, extern)}
    if not _is_builtin(scenario):
        settings = _without_none(with_absolute_paths(scenario).model_dump(mode="json"))
        texts[argument] = SCENARIO_HEADER + tomli_w.dumps(settings)
    folder = make_folder(folder).resolve()
    notes = [] if folder == SOURCE else _copy_parts(folder)
    for file, text in texts.items():
        notes += _replace(folder / "worlds" / file, text.encode())
    if not (layout := folder / "worlds" / f".{name}.wbproj").exists():  # Webots keeps the user's own there
        write_atomically(layout, layout_text())
    return Project(folder / "worlds" / f"{name}.wbt", notes)


def with_absolute_paths(scenario: Scenario) -> Scenario:
    """Webots runs each controller in its own folder, where a relative path would mean another file."""
    scenario, model = with_plugin_path(scenario), scenario.forecaster.model
    return scenario if model is None else scenario.updated({"forecaster.model": str(Path(model).absolute())})


def _without_none(settings: dict[str, Any]) -> dict[str, Any]:
    """TOML has no such value."""
    kept = {key: value for key, value in settings.items() if value is not None}
    return {key: _without_none(value) if isinstance(value, dict) else value for key, value in kept.items()}


def _is_builtin(scenario: Scenario) -> bool:
    return scenario.name in builtin_scenarios() and scenario == load_scenario(scenario.name)


def _seal(text: bytes) -> bytes:
    """The last line of a generated file. It is a comment in all our formats."""
    return b"# checksum %08x\n" % zlib.crc32(text)


def _was_edited(path: Path) -> bool:
    text = path.read_bytes().replace(b"\r\n", b"\n")
    *lines, last = text.splitlines(keepends=True) or [b""]
    return last != _seal(b"".join(lines)) and zlib.crc32(text) not in UNSEALED_PARTS


def _replace(path: Path, text: bytes) -> list[str]:
    """Write a sealed file. A version that the user has edited is first set aside, with a note."""
    notes = []
    if path.is_file() and _was_edited(path):
        copies = (path.with_name(f"{path.stem}-edited-{number}{path.suffix}") for number in count(1))
        copy = next(copy for copy in copies if not copy.exists())
        write_atomically(copy, path.read_bytes())
        notes.append(f"{path} had been edited; that version is now {copy.name}")
    write_atomically(path, text + _seal(text))
    return notes


def _copy_parts(folder: Path) -> list[str]:
    """An edited part stays, unless it is a PROTO without the fields that our worlds set."""
    parts = [*SOURCE.glob("protos/*.proto"), *SOURCE.glob("controllers/**/*.py")]
    if not parts:
        raise SowlError(f"{SOURCE}: the Webots controllers and PROTOs are missing; install SOWL-MPC again")
    notes = []
    for part in sorted(parts):
        target, text = folder / part.relative_to(SOURCE), part.read_bytes().replace(b"\r\n", b"\n")
        if target.is_file() and _was_edited(target) and _fields(text) <= _fields(target.read_bytes()):
            notes.append(f"kept {target}, which has been edited; delete it to get a fresh one")
        else:
            notes += _replace(target, text)
    write_atomically(folder / "controllers" / "python.txt", f"{sys.executable}\n")
    return notes


def _fields(text: bytes) -> set[bytes]:
    return set(re.findall(rb"^\s*field\s+[SM]F\w+\s+(\w+)", text, re.MULTILINE))
