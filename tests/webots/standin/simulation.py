"""The stand-in's clock: it steps the physics whenever every synchronous controller is inside `step`."""

import select
import socket
import tempfile
from pathlib import Path

from tests.webots.scene.rules import load_world
from tests.webots.standin.physics import Physics
from tests.webots.standin.recorder import Recorder
from tests.webots.standin.robots import Robot
from tests.webots.standin.supervision import Supervision
from tests.webots.standin.user import User


def _door(port, robot):
    """Where an extern controller knocks."""
    path = Path(tempfile.gettempdir(), "webots-standin", f"{port}-{robot.node['name']}")
    path.parent.mkdir(exist_ok=True)
    path.unlink(missing_ok=True)
    door = socket.socket(socket.AF_UNIX)
    door.bind(str(path))
    door.listen()
    return door


class Simulation:
    def __init__(self, world, options):
        root = load_world(world)
        self._world, self._paused = world, options.get("--mode") == "pause"
        self._basic_step, self._now = root["children"][0]["basicTimeStep"], 0.0  # ms
        self._physics = Physics(root)
        self._robots = [
            Robot(node, world, self._physics) for node in root["children"] if node.type == "Robot"
        ]
        self._supervision = Supervision(root, self._physics, self._robots)
        self._user = User(world, root, self._physics, self._robots, self._supervision.viewpoint)
        self._recorder = Recorder(visible=not {"--no-rendering", "--minimize"} & options.keys())
        self._doors = {_door(options["--port"], robot): robot for robot in self._robots if robot.extern}
        self._running, self._status, self._reset_asked = True, None, False

    def run(self):
        """The exit status that a supervisor gave, or None for a reload."""
        for robot in self._robots:
            robot.start()
        while self._running:
            self._user.act(self._now)
            living = [robot for robot in self._robots if robot.connected]
            computing = [robot for robot in living if robot.wake is None]
            awaited = [door for door, robot in self._doors.items() if not robot.connected]
            held = self._paused or awaited or not living or any(r.node["synchronization"] for r in computing)
            if held or computing:
                for ready in select.select(computing + awaited, [], [], None if held else 0)[0]:
                    if ready in awaited:
                        self._doors[ready].attach(ready.accept()[0])
                    elif ready.connected and not self._serve(ready):
                        break
            if not held and self._running and not self._paused:
                self._step([robot for robot in living if robot.connected])
        for robot in self._robots:
            robot.stop()
        return self._status

    def _serve(self, robot):
        """False if the user has pressed Reset instead."""
        if (request := robot.request()) is None:
            return True
        action, *arguments = request["call"]
        if action not in ("step", "hello") and self._user.resets_now():
            print("INFO: The user has pressed Reset.", flush=True)
            for each in self._robots:
                each.stop()
            self._supervision.reset()
            self._now = 0.0
            for each in self._robots:
                each.start()
            return False
        for command in request["commands"]:
            robot.command(self._now, *command)
        for write in request["writes"]:
            self._supervision.set(*write)
        robot.writes += len(request["writes"])
        if action == "step":
            robot.wake = self._now + arguments[0]
        else:
            robot.reply({"result": self._answer(robot, action, arguments)})
        return True

    def _answer(self, robot, action, arguments):
        if action == "hello":
            return robot.description() | {
                "world": str(self._world),
                "step": self._basic_step,
                "time": self._now,
            }
        if action == "mode":
            self._paused = arguments[0] == 0
            print(f"INFO: {robot.node['name']} has written {robot.writes} fields.", flush=True)
        elif action == "start_movie":
            self._recorder.start(self._now, self._supervision.scene(), *arguments)
        elif action == "stop_movie":
            self._recorder.stop(self._now)
        elif action == "movie_status":
            return self._recorder.status()
        elif action == "reset":
            self._reset_asked = True
        elif action == "quit":
            self._running, self._status = False, arguments[0]
        elif action == "reload":
            self._running = False
        else:
            return getattr(self._supervision, action)(*arguments)
        return None

    def _step(self, living):
        for sender in living:
            while sender.outbox:
                packet = sender.outbox.pop(0)
                for robot in living:
                    if robot is not sender:
                        robot.hear(*packet)
        self._physics.step()
        self._now += self._basic_step
        if self._reset_asked:  # as in Webots, at the end of the step
            self._supervision.reset()
            self._now, self._reset_asked = 0.0, False
            for robot in living:
                robot.wake = robot.wake and self._basic_step
        while self._supervision.restarts:
            robot = self._supervision.restarts.pop()
            robot.stop()
            robot.start()
        for robot in living:
            robot.sample(self._now)
            if robot.wake is not None and self._now >= robot.wake:
                robot.resume(self._now)
