"""A robot in the stand-in: its controller's process, and its devices with Webots' delays and limits."""

import json
import math
import os
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.webots.scene.rules import controller_script

API = Path(__file__).with_name("lib") / "controller" / "python"
KEYBOARD = ":keyboard"  # no device can have this name
SENSORS = ("GPS", "InertialUnit", "Receiver")


def warn(message):
    print(f"WARNING: {message}", file=sys.stderr, flush=True)


class Robot:
    def __init__(self, node, world, physics):
        self.node, self._world, self._physics = node, world, physics
        kinds = (*SENSORS, "Emitter", "RotationalMotor")
        self.devices = {device["name"]: device for device in node.walk() if device.type in kinds}
        self.process = self._socket = self._line = None
        self.extern, self.keys, self.writes = node["controller"] == "<extern>", set(), 0
        self.wake = None  # ms; None while the controller computes
        self.outbox, self.inbox = [], {}  # (channel, packet); packets by receiver's name
        self._periods, self._due, self._readings = {}, {}, {}  # by sensor's name

    @property
    def connected(self):
        return self._line is not None

    def fileno(self):
        return self._socket.fileno()

    def start(self):
        if self.node["controller"] in ("<none>", "<generic>", "<extern>"):
            return
        script = controller_script(self._world, self.node["controller"])
        ours, theirs = socket.socketpair()
        paths = filter(None, [str(API), os.environ.get("PYTHONPATH")])
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(paths),
            "WEBOTS_HOME": str(Path(__file__).parent),
            "WEBOTS_ROBOT_NAME": self.node["name"],
            "STANDIN_LINE": str(theirs.fileno()),
        }
        python = os.environ.get("STANDIN_PYTHON_PREFERENCE", "python3")
        command = [python, "-u", script.name, *self.node["controllerArgs"]]
        with theirs:
            self.process = subprocess.Popen(
                command, cwd=script.parent, env=environment, pass_fds=[theirs.fileno()]
            )
        self.attach(ours)

    def attach(self, connection):
        self._socket, self._line = connection, connection.makefile("rwb")
        self.inbox.clear()
        self.wake = None
        for state in (self._periods, self._due, self._readings):
            state.clear()

    def stop(self):
        """`step` returns -1, and the controller has one second to end."""
        if self.connected:
            self.reply({"ended": True})
            self._line = None
        if self.process is not None:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(1)
            self.process.terminate()
            self.process.wait()
            self.process = None

    def request(self):
        """The controller's next message, or None if it has ended. The world waits only for an extern one."""
        with suppress(OSError):
            if text := self._line.readline():
                return json.loads(text)
        self._line = None
        if self.extern:
            print(f"INFO: '{self.node['name']}' extern controller: disconnected, waiting for new connection.")
            return None
        status, self.process = self.process.wait(), None
        if status:
            ending = "crashed" if status < 0 else f"exited with status: {status}"
            warn(f"'{self.node['controller']}' controller {ending}.")
        return None

    def reply(self, message):
        with suppress(OSError):
            self._line.write(json.dumps(message).encode() + b"\n")
            self._line.flush()

    def description(self):
        def described(device):
            limits = {"maxVelocity", "minPosition", "maxPosition", "maxTorque"} & device.fields.keys()
            return {"type": device.type, **{name: device[name] for name in limits}}

        devices = {name: described(device) for name, device in self.devices.items()}
        return {"name": self.node["name"], "supervisor": self.node["supervisor"], "devices": devices}

    def command(self, now, action, name, value):
        device, physics = self.devices.get(name), self._physics
        if action == "enable":
            self._periods[name], self._due[name] = value, now + value
        elif action == "send":
            self.outbox.append((device["channel"], value))
        elif action == "torque":
            if value > device["maxTorque"]:
                warn(f"{name}: The requested available motor torque {value} exceeds 'maxTorque'.")
            physics.limit_torque(device, min(value, device["maxTorque"]))
        elif action == "velocity":
            limit = device["maxVelocity"]
            if abs(value) > limit:
                warn(f"{name}: The requested velocity {value} exceeds 'maxVelocity' = {limit}.")
            physics.velocity[physics.motors.index(device)] = min(max(value, -limit), limit)
        else:
            low, high = device["minPosition"], device["maxPosition"]
            if low != high and not math.isinf(value) and not low <= value <= high:
                warn(f"{name}: too big or too low requested position: {value}")
                value = min(max(value, low), high)
            physics.target[physics.motors.index(device)] = value

    def hear(self, channel, packet):
        """A receiver that is not yet enabled loses the packet."""
        for name in self._periods:
            if (
                name != KEYBOARD
                and self.devices[name].type == "Receiver"
                and self.devices[name]["channel"] == channel
            ):
                self.inbox.setdefault(name, []).append(packet)

    def sample(self, now):
        for name, due in self._due.items():
            if now >= due:
                self._due[name] = now + self._periods[name]
                if self.wake is not None and self._due[name] > self.wake:  # else a later one replaces it
                    self._readings[name] = self._read(name)

    def resume(self, now):
        self.reply({"time": now, "readings": self._readings})
        self.wake, self._readings = None, {}

    def _read(self, name):
        if name == KEYBOARD:
            return sorted(self.keys)
        device = self.devices[name]
        if device.type == "Receiver":
            return self.inbox.pop(name, [])
        position, m = self._physics.frame(device)
        if device.type == "GPS":
            return position + self._physics.linear_velocity(device)
        return [math.atan2(m[7], m[8]), -math.asin(min(max(m[6], -1), 1)), math.atan2(m[3], m[0])]
