"""A complete Webots project in a folder: a scenario's world, the PROTOs and the controllers."""

import sys
import zlib
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import tomli_w

from sowl_lib.errors import SowlError
from sowl_lib.files.atomic import make_folder, write_atomically
from sowl_lib.platforms.webots.link import period_ms
from sowl_lib.platforms.webots.world import plain_name, world_text
from sowl_lib.scenario import Scenario, load_scenario
from sowl_lib.scenario.loading import builtin_scenarios

PACKAGED = Path(__file__).with_name("project")  # in a wheel; a checkout has the same folders at its root
SOURCE = PACKAGED if PACKAGED.is_dir() else Path(__file__).resolve().parents[3]
SCENARIO_HEADER = (
    "# What the referee runs in the world of this name. After a change, reset the simulation.\n"
    "# For another track, vehicle or number of cars, run `sowl world` again.\n"
)


@dataclass(frozen=True)
class Project:
    world: Path
    notes: list[str]  # about the user's own work in the folder, none of which is lost


def write_project(scenario: Scenario, folder: str | Path) -> Project:
    """Several worlds can share a folder. Any but a built-in scenario goes beside its world as TOML."""
    period_ms(scenario)
    folder = make_folder(folder).resolve()
    world = folder / "worlds" / f"{plain_name(scenario.name)}.wbt"
    argument, texts = scenario.name, {}
    if not _is_builtin(scenario):
        argument = f"{world.stem}.toml"
        settings = with_absolute_model(scenario).model_dump(mode="json", exclude_none=True)
        texts[world.with_name(argument)] = SCENARIO_HEADER + tomli_w.dumps(settings)
    texts[world] = world_text(scenario, argument)
    notes = [] if folder == SOURCE else _copy_parts(folder)
    for path, text in texts.items():
        if path.is_file() and _was_edited(path):
            notes.append(f"{path} had been edited; that version is now {_set_aside(path).name}")
        write_atomically(path, text.encode() + _seal(text.encode()))
    return Project(world, notes)


def shipped_world(scenario: Scenario) -> Path | None:
    """The checkout's own world for a built-in scenario that has not been changed."""
    world = SOURCE / "worlds" / f"{plain_name(scenario.name)}.wbt"
    return world if _is_builtin(scenario) and world.is_file() else None


def with_absolute_model(scenario: Scenario) -> Scenario:
    """Webots runs each controller in its own folder, where a relative path would mean another file."""
    model = scenario.forecaster.model
    return scenario if model is None else scenario.updated({"forecaster.model": str(Path(model).absolute())})


def _is_builtin(scenario: Scenario) -> bool:
    return scenario.name in builtin_scenarios() and scenario == load_scenario(scenario.name)


def _seal(text: bytes) -> bytes:
    """The last line of a generated file. It is a comment in both formats."""
    return b"# checksum %08x\n" % zlib.crc32(text)


def _was_edited(path: Path) -> bool:
    *lines, last = path.read_bytes().replace(b"\r\n", b"\n").splitlines(keepends=True) or [b""]
    return last != _seal(b"".join(lines))


def _set_aside(path: Path) -> Path:
    copies = (path.with_name(f"{path.stem}-edited-{number}{path.suffix}") for number in count(1))
    copy = next(copy for copy in copies if not copy.exists())
    write_atomically(copy, path.read_bytes())
    return copy


def _copy_parts(folder: Path) -> list[str]:
    parts = [*SOURCE.glob("protos/*.proto"), *SOURCE.glob("controllers/**/*.py")]
    if not parts:
        raise SowlError(f"{SOURCE}: the Webots controllers and PROTOs are missing; install SOWL-MPC again")
    notes = []
    for part in sorted(parts):
        target = folder / part.relative_to(SOURCE)
        if not target.is_file():
            write_atomically(target, part.read_bytes())
        elif target.read_bytes() != part.read_bytes():
            notes.append(f"kept {target}, which differs from this release's; delete it to get a fresh one")
    write_atomically(folder / "controllers" / "python.txt", f"{sys.executable}\n")
    return notes
