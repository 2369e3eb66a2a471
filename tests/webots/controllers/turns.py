"""Holds each command of turns.json for its time, and writes the pose at every 20 ms to measured.json."""

import json
from pathlib import Path

from controller import Robot

from sowl_lib import Command
from sowl_lib.files.atomic import write_atomically
from sowl_lib.platforms.webots.body import Body
from sowl_lib.platforms.webots.link import Link
from sowl_lib.scenario import Scenario

SETTLING, SAMPLE = 200, 20  # ms

asked = json.loads(Path("turns.json").read_text())
link = Link(Robot())
body = Body(link)
body.begin(Scenario.model_validate_json(asked["scenario"]), "ego", SETTLING)
body.drive_until(SETTLING)
poses = [body.pose().tolist()]
for speed, steering, seconds in asked["commands"]:
    body.command(Command(speed, steering), 0.0)
    for _ in range(round(1000 * seconds / SAMPLE)):
        body.drive_until(link.now + SAMPLE)
        poses.append(body.pose().tolist())
write_atomically("measured.json", json.dumps(poses))
