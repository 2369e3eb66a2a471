"""A scripted user at the stand-in's window. STANDIN_USER holds a JSON list of [time in ms, action, value].

`press` and `release` take a key, `select` a robot's name, and `save` and `picture` a path. `reset` takes the
number of a supervisor's queries after which the button is pressed, all within one instant of the simulation.
"""

import json
import os
from pathlib import Path

from tests.webots.scene.writer import world_text

SPECIAL_KEYS = {"left": 314, "up": 315, "right": 316, "down": 317}


class User:
    def __init__(self, world, root, physics, robots, viewpoint):
        self._viewpoint = viewpoint
        self._world, self._root, self._physics, self._robots = world, root, physics, robots
        self._script = sorted(json.loads(os.environ.get("STANDIN_USER", "[]")), key=lambda event: event[0])
        self._selected = self._queries_left = None

    def act(self, now):
        while self._script and self._script[0][0] <= now:
            _, action, value = self._script.pop(0)
            self._viewpoint.follow()
            getattr(self, action)(value)

    def resets_now(self):
        """Asked at each query."""
        if self._queries_left is not None:
            self._queries_left -= 1
        return self._queries_left == -1

    def press(self, key):
        for robot in self._listening():
            robot.keys.add(SPECIAL_KEYS.get(key) or ord(key.upper()))

    def release(self, key):
        for robot in self._listening():
            robot.keys.discard(SPECIAL_KEYS.get(key) or ord(key.upper()))

    def select(self, name):
        self._selected = name

    def reset(self, queries):
        self._queries_left = queries

    def save(self, path):
        Path(path).write_text(world_text(self._world, self._root, self._physics.live_fields))

    def picture(self, path):
        from tests.webots.standin.picture import draw  # needs OpenGL

        draw(self._root, self._physics, path)

    def _listening(self):
        """Webots gives keys to the selected robot alone, or to all if none is selected."""
        return [robot for robot in self._robots if self._selected in (None, robot.node["name"])]
