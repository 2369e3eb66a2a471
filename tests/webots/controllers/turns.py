"""Holds each command of turns.json in turn, and writes the steady speed and yaw rate to measured.json."""

import json
import math
from pathlib import Path

from controller import Robot

from sowl_lib.files.atomic import write_atomically
from sowl_lib.platforms.webots.chassis import Wheels
from sowl_lib.platforms.webots.link import Link
from sowl_lib.scenario.sections import VehicleSettings

SETTLING, SAMPLE, SAMPLES = 1000, 20, 20  # ms, ms, and their number

asked = json.loads(Path("turns.json").read_text())
link = Link(Robot())
gps, imu, wheels = link.sensor("gps"), link.sensor("imu"), Wheels(link)
measured = []
for speed, steering in asked["commands"]:
    wheels.drive(VehicleSettings(**asked["vehicle"]), speed, steering)
    link.wait(SETTLING)
    forward = turned = 0.0
    for _ in range(SAMPLES):
        (x, y, _), yaw = gps.getValues(), imu.getRollPitchYaw()[2]
        link.wait(SAMPLE)
        forward += (gps.getValues()[0] - x) * math.cos(yaw) + (gps.getValues()[1] - y) * math.sin(yaw)
        turned += math.remainder(imu.getRollPitchYaw()[2] - yaw, math.tau)
    measured.append([1000 * total / (SAMPLE * SAMPLES) for total in (forward, turned)])
write_atomically("measured.json", json.dumps(measured))
