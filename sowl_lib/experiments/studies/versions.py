"""Which code ran a trial. A digest of the source tells edits apart, with or without git."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import sowl_lib

PACKAGE = "sowl-mpc"
UNRECORDED = "not recorded"  # by release 1.0.0, at first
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


def running_code(scenario: Mapping[str, Any]) -> Code:
    """For a worker only, since finding a plugin's module imports its package."""
    sections = [*scenario.values(), *scenario["cars"].values()]
    plugins = (section.get("plugin") for section in sections if isinstance(section, dict))
    modules = sorted({plugin.partition(":")[0] for plugin in plugins if isinstance(plugin, str)})
    return {PACKAGE: package_version()} | {name: found for name in modules if (found := _module_digest(name))}


@cache
def _module_digest(name: str) -> str | None:
    try:
        spec = find_spec(name)
        file = Path(spec.origin or "") if spec else Path()
        return source_digest([file], file.parent)
    except Exception:  # the user's package may raise anything; the trial will say what
        return None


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
