"""Presses the GUI's buttons through the supervisor's calls, and notes what a user would see.

`user.py during` keeps step with the first episode. `user.py after` does not, so it can act in a pause.
"""

import json
import sys
import time
from pathlib import Path

from controller import Supervisor

LOOK_AT = 2000  # ms
robot = Supervisor()


def ego():
    pose = robot.getFromDef("EGO").getPose()
    return [pose[3], pose[7]]


def field(definition, name):
    return robot.getFromDef(definition).getField(name)


def look():
    robot.step(LOOK_AT - round(1000 * robot.getTime()))
    beads = [
        [field(f"SOWL_BEAD_{car}_{at}", "translation").getSFVec3f() for at in range(10)] for car in (0, 1)
    ]
    ellipses = [
        [field(f"SOWL_ELLIPSE_1_{at}", name).getSFVec3f() for name in ("translation", "scale")]
        for at in range(5)
    ]
    return {"ego": ego(), "beads": beads, "ellipses": ellipses}


def note(name, seen):
    Path("partial").write_text(json.dumps(seen))
    Path("partial").replace(f"{name}.json")


def during():
    if Path("reset.json").exists():
        note("reloaded", look())
        return
    robot.step(LOOK_AT // 2)
    robot.simulationSetMode(robot.SIMULATION_MODE_PAUSE)
    time.sleep(0.5)
    robot.simulationSetMode(robot.SIMULATION_MODE_FAST)
    note("paused", look())
    robot.simulationReset()  # the button also restarts the controllers
    for name in ("EGO", "CAR_1", "REFEREE"):
        robot.getFromDef(name).restartController()
    robot.step(2)
    note("reset", look())
    robot.worldReload()
    while robot.step(2) != -1:
        pass


def after():
    while not list(Path("../../out").glob("*/episode.npz")):
        time.sleep(0.05)
    at_the_end = ego()
    time.sleep(1)
    note("waiting", [at_the_end, ego()])
    while len(list(Path("../../out").glob("*/episode.npz"))) < 2:
        robot.simulationSetMode(robot.SIMULATION_MODE_FAST)
        time.sleep(0.2)


{"during": during, "after": after}[sys.argv[1]]()
