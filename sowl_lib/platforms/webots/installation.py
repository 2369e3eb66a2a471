"""Finding Webots on Linux, macOS and Windows, and the environment to start it in."""

import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from sowl_lib.errors import RunError

RELEASE = "R2025a"
PROGRAM_BELOW_HOME = {"darwin": "Contents/MacOS/webots", "win32": "msys64/mingw64/bin/webots.exe"}
DLL_FOLDERS = ("lib/controller", "msys64/mingw64/bin/cpp", "msys64/mingw64/bin")
VERSION_FILES = ("resources/version.txt", "../Resources/version.txt", "../../../resources/version.txt")


def find_webots() -> Path:
    """The program below WEBOTS_HOME if that is set, else the one on PATH, else one in a usual place."""
    below = PROGRAM_BELOW_HOME.get(sys.platform, "webots")
    if home := os.environ.get("WEBOTS_HOME"):
        candidates = [Path(home, below)]
        missing = f"WEBOTS_HOME is {home}, which has no {below}; point it at Webots {RELEASE}, or unset it"
    else:
        candidates = [
            *map(Path, filter(None, [shutil.which("webots")])),
            *(at / below for at in usual_homes()),
        ]
        missing = (
            f"Webots was not found on PATH or in {', '.join(map(str, usual_homes()))}; install Webots "
            f"{RELEASE} from cyberbotics.com, or set WEBOTS_HOME to its folder"
        )
    found = [path.absolute() for path in candidates if path.is_file()]
    if not found:
        raise RunError(missing)
    for program in found:
        if program.parts[1:2] != ("snap",):
            return program
    raise RunError(
        f"{found[0]} is the snap, which cannot use SOWL-MPC's Python; install the .deb or the tarball"
    )


def usual_homes() -> list[Path]:
    if sys.platform == "darwin":
        return [Path("/Applications/Webots.app"), Path.home() / "Applications/Webots.app"]
    if sys.platform == "win32":
        folders = {"PROGRAMFILES": "Webots", "LOCALAPPDATA": "Programs/Webots"}
        return [Path(os.environ[name], folder) for name, folder in folders.items() if name in os.environ]
    return [Path("/usr/local/webots"), Path("/opt/webots"), Path.home() / "webots"]


def webots_version(program: Path) -> str | None:
    """Such as "R2025a". It is read from the installation, since even `webots --version` needs a display."""
    for name in VERSION_FILES:
        path = program.resolve().parent / name
        if path.is_file() and (match := re.search(r"R\d{4}[a-z]", path.read_text(errors="replace"))):
            return match[0]
    return None


def offer_python_api() -> None:
    """Make `import controller` work, also in a script that Webots did not start."""
    if find_spec("controller") is None or "WEBOTS_HOME" not in os.environ:
        below = Path(PROGRAM_BELOW_HOME.get(sys.platform, "webots"))
        program = find_webots()
        home = Path(os.environ.get("WEBOTS_HOME") or program.resolve().parents[len(below.parts) - 1])
        os.environ["WEBOTS_HOME"] = str(home)
        sys.path.append(
            str(home / ("Contents" if sys.platform == "darwin" else "") / "lib/controller/python")
        )
    if sys.platform == "win32":  # Python looks for no DLL on PATH, and R2025a names no folder to it
        for folder in (Path(os.environ["WEBOTS_HOME"], name) for name in DLL_FOLDERS):
            if folder.is_dir():
                os.add_dll_directory(str(folder))


def python_remark() -> str | None:
    """For a world that will be opened by hand, without the PATH of `webots_environment`."""
    python = shutil.which("python") if sys.platform == "win32" else "python"
    if python is not None and "WindowsApps" not in python:  # that one may only open the Microsoft Store
        return None
    return (
        f"Webots {RELEASE} crashes when `python` is not on PATH; open worlds with `sowl world --open`, "
        f"or first set the Python command under Tools > Preferences to {sys.executable}"
    )


def has_display() -> bool:
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY"))


def webots_environment() -> dict[str, str]:
    """Ours, with this interpreter as the controllers' first choice."""
    environment = dict(os.environ)
    environment.setdefault("PWD", str(Path.cwd()))  # without it, Webots on macOS seeks no Python on PATH
    # On Windows this also keeps Webots from crashing, which it does if it finds no `python`.
    environment["PATH"] = os.pathsep.join(
        [str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)]
    )
    # Controllers run in other folders, and may start in another Python, which our packages would break.
    paths = [Path(path).absolute() for path in environment.pop("PYTHONPATH", "").split(os.pathsep) if path]
    if kept := [path for path in paths if not any(map(path.is_relative_to, (sys.prefix, sys.base_prefix)))]:
        environment["PYTHONPATH"] = os.pathsep.join(map(str, kept))
    return environment


def open_gui(world: Path) -> None:
    """Returns when the user closes Webots."""
    program = find_webots()
    if not has_display():
        raise RunError("there is no display to open Webots on; `sowl run --backend webots` needs none")
    try:
        status = subprocess.call([program, "--mode=realtime", world], env=webots_environment())
    except OSError as error:
        raise RunError(
            f"{program}: cannot start Webots ({error.strerror}); check its installation"
        ) from error
    if status:
        raise RunError(f"Webots ended with status {status}{crash_hint()}")


def crash_hint() -> str:
    if sys.platform != "win32":
        return ""
    return "; on Windows it crashes if its Python command preference is not empty or a python.exe's full path"
