"""What a supervisor can do to the stand-in's scene. Nodes and fields travel as numbers."""

from tests.webots.scene.parser import Node, Reader
from tests.webots.scene.rules import check_top_level
from tests.webots.standin.viewpoint import Viewpoint


class Supervision:
    def __init__(self, root, physics, robots):
        self._root, self._physics, self._robots = root, physics, robots
        self._handles, self._states = [], {}
        self._from_file = list(root["children"])
        self._bodies = [node for node in self._from_file if node.is_a("Solid") and node["physics"]]
        for body in self._bodies:
            self.save_state(self._handle(body), None)
        self.restarts, self.viewpoint = [], Viewpoint(root, physics)

    def reset(self):
        """Imported nodes vanish, and every body is as the file has it."""
        self._root["children"][:] = self._from_file
        for body in self._bodies:
            self.load_state(self._handle(body), None)
        self.viewpoint.reset()

    def scene(self):
        """What a movie would show."""
        names = [node.definition for node in self._root["children"]]
        return {"nodes": names, **{name: self.viewpoint.node[name] for name in ("follow", "followType")}}

    def root(self):
        return self._handle(self._root)

    def find(self, definition):
        found = (node for node in self._root.walk(into_protos=False) if node.definition == definition)
        return self._handle(next(found, None))

    def field(self, node, name):
        """Only a PROTO's interface is open to a supervisor."""
        owner = self._handles[node]
        field = (owner.fields if owner.interface is None else owner.interface).get(name)
        return field and [self._handle((owner, field)), field.type]

    def get(self, field, index):
        if self._handles[field][0] is self.viewpoint.node:
            self.viewpoint.follow()
        value = self._handles[field][1].value
        value = value if index is None else value[index]
        return self._handle(value) if isinstance(value, Node) else value

    def set(self, handle, value):
        owner, field = self._handles[handle]
        if owner is self.viewpoint.node:
            self.viewpoint.follow()
        field.value = value
        if owner is self.viewpoint.node:
            self.viewpoint.anchor()
        for name in ("translation", "rotation"):
            if owner in self._bodies and owner.fields[name] is field:
                self._physics.move(owner, name)

    def insert(self, field, position, text):
        assert self._handles[field][0] is self._root and position == -1, (
            "the stand-in only appends to the root"
        )
        reader = Reader(text, "imported string")
        node = reader.node()
        reader.require(not reader.tokens, "text follows the node")
        check_top_level(node)
        self._root["children"].append(node)

    def remove(self, node):
        for nodes in (self._root["children"], self._from_file):
            nodes[:] = [one for one in nodes if one is not self._handles[node]]

    def pose(self, node):
        (x, y, z), m = self._physics.frame(self._handles[node])
        return [*m[:3], x, *m[3:6], y, *m[6:], z, 0.0, 0.0, 0.0, 1.0]

    def save_state(self, node, name):
        self._states[node, name] = self._physics.save(self._handles[node])

    def load_state(self, node, name):
        self._physics.restore(self._handles[node], self._states[node, name])
        for robot in self._robots:
            if robot.node is self._handles[node]:
                robot.inbox.clear()
                robot.outbox.clear()

    def reset_physics(self, node):
        self._physics.halt(self._handles[node])

    def restart_controller(self, node):
        self.restarts += [robot for robot in self._robots if robot.node is self._handles[node]]

    def label(self, text):
        print(f"LABEL: {text!r}", flush=True)

    def _handle(self, thing):
        if thing is not None and thing not in self._handles:
            self._handles.append(thing)
        return None if thing is None else self._handles.index(thing)
