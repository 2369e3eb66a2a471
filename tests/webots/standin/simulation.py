"""The stand-in's clock: it steps the physics whenever every synchronous controller is inside `step`."""

import select

from tests.webots.scene.rules import load_world
from tests.webots.standin.physics import Physics
from tests.webots.standin.robots import Robot
from tests.webots.standin.supervision import Supervision


class Simulation:
    def __init__(self, world, paused):
        root = load_world(world)
        self._world, self._paused = world, paused
        self._basic_step, self._now = root["children"][0]["basicTimeStep"], 0.0  # ms
        self._physics = Physics(root)
        self._robots = [
            Robot(node, world, self._physics) for node in root["children"] if node.type == "Robot"
        ]
        self._supervision = Supervision(root, self._physics, self._robots)
        self._running, self._status, self._reset_asked = True, None, False

    def run(self):
        """The exit status that a supervisor gave, or None for a reload."""
        for robot in self._robots:
            robot.start()
        while self._running:
            living = [robot for robot in self._robots if robot.process is not None]
            computing = [robot for robot in living if robot.wake is None]
            held = self._paused or not living or any(robot.node["synchronization"] for robot in computing)
            if held or computing:
                for robot in select.select(computing, [], [], None if held else 0)[0]:
                    self._serve(robot)
            if not held and self._running and not self._paused:
                self._step(living)
        for robot in self._robots:
            robot.stop()
        return self._status

    def _serve(self, robot):
        if (request := robot.request()) is None:
            return
        for command in request["commands"]:
            robot.command(self._now, *command)
        for write in request["writes"]:
            self._supervision.set(*write)
        action, *arguments = request["call"]
        if action == "step":
            robot.wake = self._now + arguments[0]
        else:
            robot.reply({"result": self._answer(robot, action, arguments)})

    def _answer(self, robot, action, arguments):
        if action == "hello":
            return robot.description() | {
                "world": str(self._world),
                "step": self._basic_step,
                "time": self._now,
            }
        if action == "mode":
            self._paused = arguments[0] == 0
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
