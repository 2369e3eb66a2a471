"""Which code ran a trial. A digest of the source tells edits apart, with or without git."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import sowl_lib

PACKAGE = "sowl-mpc"
UNRECORDED = "not recorded"  # as in a version 1 folder
Code = dict[str, str]  # the version of this package, and of each plugin's module


def source_digest(files: Iterable[Path], root: Path) -> str:
    """The same in any folder, and with either kind of line end."""
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(root).as_posix() for file in files):
        digest.update(b"\0".join([name.encode(), (root / name).read_bytes().replace(b"\r\n", b"\n"), b""]))
    return digest.hexdigest()[:10]


@cache  # a process keeps running the code that it imported, whatever is edited later
def package_version() -> str:
    root = Path(sowl_lib.__file__).parent
    controllers = root / "platforms" / "webots" / "project"  # in a wheel, but not here in a checkout
    files = (file for file in root.rglob("*.py") if controllers not in file.parents)
    return f"{version(PACKAGE)}+{source_digest(files, root)}"


def plugin_modules(scenario: Mapping[str, Any]) -> set[str]:
    """The names of those that a resolved scenario uses."""
    sections = (part for part in (*scenario.values(), *scenario["cars"].values()) if isinstance(part, dict))
    return {
        plugin.partition(":")[0] for section in sections if isinstance(plugin := section.get("plugin"), str)
    }


def plugin_files(scenario: Mapping[str, Any]) -> dict[str, Path]:
    """By module. This imports them, so it is only for a process that is about to drive."""
    if not plugin_modules(scenario):
        return {}
    from sowl_lib.drivers.plugins import import_plugins
    from sowl_lib.scenario import Scenario

    modules = import_plugins(Scenario.model_validate(scenario)).values()
    return {module.__name__: Path(file) for module in modules if (file := getattr(module, "__file__", None))}


def running_code(scenario: Mapping[str, Any]) -> Code:
    plugins = {name: _module_digest(file) for name, file in plugin_files(scenario).items()}
    return {PACKAGE: package_version()} | plugins


@cache
def _module_digest(file: Path) -> str:
    return source_digest([file], file.parent) if file.is_file() else UNRECORDED  # it may be in a zip file


def code_text(code: Code) -> str:
    return ", ".join(f"{part} {digest}" for part, digest in code.items())


class Versions:
    """Counts the trials that each version ran. Cells with different plugins are not a mix."""

    def __init__(self) -> None:
        self.counts: dict[str, Counter[str]] = {}

    def add(self, code: Code) -> None:
        for part, digest in code.items():
            self.counts.setdefault(part, Counter())[digest] += 1

    @property
    def mixed(self) -> bool:
        return any(len(counts) > 1 for counts in self.counts.values())

    def text(self) -> str:
        return "; ".join(f"{part} {_shares(counts)}" for part, counts in self.counts.items())

    def warning(self) -> str:
        return (
            f"This folder mixes versions of the code, so its trials may not compare: {self.text()}. "
            "For one version, run the study again with another --out."
        )


def _shares(counts: Counter[str]) -> str:
    if len(counts) == 1:
        return next(iter(counts))
    return " and ".join(f"{name} ({count:,} trial{'s' * (count > 1)})" for name, count in counts.items())
