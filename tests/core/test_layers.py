"""Imports run one way, and the core stays light."""

import ast
import subprocess
import sys
from pathlib import Path

import sowl_lib

ROOT = Path(sowl_lib.__file__).parent
# Each imports only from those before it.
ORDER = [
    "errors",
    "limits",
    "geometry",
    "buffered",
    "files",
    "logs",
    "track",
    "scenario",
    "ros_io",
    "jetracer",
    "vehicles",
    "learning",
    "forecast",
    "planning",
    "drivers",
    "episodes",
    "platforms",
    "experiments",
    "report",
    "cli",
]


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_run_one_way():
    upward = [
        (str(file.relative_to(ROOT)), name)
        for file in ROOT.rglob("*.py")
        if not (own := Path(file.relative_to(ROOT).parts[0]).stem).startswith("__")
        for name in imports_of(file)
        if name.startswith("sowl_lib.") and ORDER.index(name.split(".")[1]) > ORDER.index(own)
    ]
    assert upward == []


def test_the_core_imports_no_plotting_ros_or_webots():
    script = (
        "import sys; from sowl_lib import *;"
        "EgoController(load_scenario()).step(0, (0, 0, 0), {'a': (1, 1, 1)}); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", script], check=True, capture_output=True, text=True
    ).stdout.split()
    assert "casadi" in loaded
    assert not {"matplotlib", "rclpy", "controller", "dask", "sowl_lib.platforms.webots"} & set(loaded)
