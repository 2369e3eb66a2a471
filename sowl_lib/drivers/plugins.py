"""Finds and imports the code that a scenario's `plugin` settings name. Only driving imports it."""

import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from importlib import import_module, invalidate_caches
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from sowl_lib.errors import RunError, SowlError
from sowl_lib.scenario import Scenario

_OUR_FOLDER = str(Path(__file__).parents[1])
_INSTALLED = ("site-packages", "dist-packages")


def named_plugins(scenario: Scenario) -> dict[str, str]:
    """Each `plugin` setting that is in use, and its "module:callable"."""
    sections: dict[str, Any] = {name: getattr(scenario, name) for name in ("forecaster", "planner", "ego")}
    sections |= {f"cars.{name}": car for name, car in scenario.cars.items()}
    return {f"{key}.plugin": section.plugin for key, section in sections.items() if section.plugin}


def label(scenario: Scenario, key: str) -> str:
    """How messages name the plugin of a setting."""
    return f"{key} = {named_plugins(scenario)[key]!r}"


def method_name(scenario: Scenario) -> str:
    """What drives the ego, for a title. A run with a user's part is never credited to ours alone."""
    if scenario.ego.plugin:
        return f"the ego {scenario.ego.plugin}"
    parts = {"forecaster": scenario.forecaster.plugin, "planner": scenario.planner.plugin}
    own = " and ".join(f"the {part} {plugin}" for part, plugin in parts.items() if plugin)
    return ("the paper's method" if scenario.paper else "the default method") + f" with {own}" * bool(own)


def load_plugin(scenario: Scenario, key: str) -> Callable[..., Any]:
    """The callable that a setting names."""
    module, attribute = _import(scenario, key), named_plugins(scenario)[key].partition(":")[2]
    place = getattr(module, "__file__", None) or module.__name__
    try:
        found: Any = reduce(getattr, attribute.split("."), module)
    except AttributeError:
        own = [
            name for name, part in vars(module).items() if getattr(part, "__module__", "") == module.__name__
        ]
        raise SowlError(
            f"{label(scenario, key)}: {place} has no {attribute!r}; it defines {', '.join(own) or 'nothing'}"
        ) from None
    if not callable(found):
        raise SowlError(f"{label(scenario, key)} cannot be called; name a class or a function of {place}")
    return found


def import_plugins(scenario: Scenario) -> dict[str, ModuleType]:
    """Check all of a scenario's plugins before a long run starts. Gives the module of each."""
    modules = {}
    for key, plugin in named_plugins(scenario).items():
        load_plugin(scenario, key)
        modules[plugin] = _import(scenario, key)
    return modules


def with_plugin_path(scenario: Scenario, *folders: str | Path) -> Scenario:
    """The scenario for another process: it says where this one finds the plugins, trying `folders` too."""
    own = [
        path
        for path in sys.path
        if Path(path).name not in _INSTALLED and not Path(path).is_relative_to(sysconfig.get_path("stdlib"))
    ]
    places = [*scenario.plugin_path, *folders, ".", *own]
    homes = [_home(plugin.partition(":")[0], places) for plugin in named_plugins(scenario).values()]
    path = [str(Path(folder).absolute()) for folder in scenario.plugin_path] + list(filter(None, homes))
    found = tuple(dict.fromkeys(path))
    return scenario if found == scenario.plugin_path else scenario.updated({"plugin_path": found})


@contextmanager
def blamed(who: str, doing: str) -> Iterator[None]:
    """Whatever a user's code raises in the block becomes one line that names it. The cause is kept."""
    try:
        yield
    except Exception as error:
        raise RunError(f"{who} failed {doing}: {_explain(error)}") from error


def _explain(error: BaseException) -> str:
    """The error, and the line of the user's own code that it came through last."""
    said = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((_OUR_FOLDER, "<frozen"))
        and Path(frame.filename).parent.name != "importlib"
        and Path(frame.filename).name != "contextlib.py"
    ]
    in_first_file = [frame for frame in frames if frame.filename == frames[0].filename]
    return f"{said} ({in_first_file[-1].filename}, line {in_first_file[-1].lineno})" if frames else said


def _home(module: str, folders: Sequence[str | Path]) -> str | None:
    """The first of `folders` that holds `module`. Imports nothing."""
    *packages, last = module.split(".")
    invalidate_caches()  # the file may have been written a moment ago
    for folder in (Path(folder).absolute() for folder in folders):
        spec = PathFinder.find_spec(last, [str(folder.joinpath(*packages))])
        if spec is not None and spec.origin is not None:
            return str(folder)
    return None


def _import(scenario: Scenario, key: str) -> ModuleType:
    """From `plugin_path`, else from the current folder, else from wherever Python finds it."""
    name, who = named_plugins(scenario)[key].partition(":")[0], label(scenario, key)
    home = _home(name, [*scenario.plugin_path, "."])
    try:
        with _searching_first(home):
            module = import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise SowlError(
                f"{who}: there is no module {name!r}; put {name.replace('.', '/')}.py beside the scenario's "
                "file or in the current folder, give its folder in plugin_path, or install it"
            ) from None
        raise SowlError(f"{who} cannot be imported: {_explain(error)}") from error
    loaded = getattr(module, "__file__", None) or "Python itself"
    if home is not None and not Path(loaded).resolve().is_relative_to(Path(home).resolve()):
        beside = Path(home, *name.split(".")).with_suffix(".py")
        if beside.resolve() != Path(loaded).resolve():  # a link to a file elsewhere is the same module
            raise SowlError(f"{who}: {name!r} is already loaded from {loaded}; rename the one in {home}")
    return module


@contextmanager
def _searching_first(folder: str | None) -> Iterator[None]:
    """Afterwards it is searched last: the plugin still finds its neighbours, and they hide no library."""
    if folder is None:
        yield
        return
    sys.path.insert(0, folder)
    try:
        yield
    finally:
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)
