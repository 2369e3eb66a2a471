"""How Webots moves the Viewpoint with the Solid that it follows, without the smoothing of a Tracking Shot."""

import numpy as np
from scipy.spatial.transform import Rotation


def rotation(axis_angle):
    *axis, angle = axis_angle
    return Rotation.from_rotvec(angle * np.divide(axis, np.linalg.norm(axis)))


class Viewpoint:
    def __init__(self, root, physics):
        self.node, self._root, self._physics = root["children"][1], root, physics
        self._from_file = {name: self.node[name] for name in ("position", "orientation")}
        self.anchor()

    def reset(self):
        """The place goes back, but not what is followed."""
        for name, value in self._from_file.items():
            self.node.fields[name].value = value
        self.anchor()

    def anchor(self):
        """Keep the present place relative to the followed Solid. Webots does so whenever a field changes."""
        solids = {node["name"]: node for node in self._root["children"] if node.is_a("Solid")}
        self._solid = solids[self.node["follow"]] if self.node["follow"] else None
        self._then = self._solid and self._physics.frame(self._solid)

    def follow(self):
        """Bring the fields up to date, before they are read or written."""
        if self._solid is not None and self.node["followType"] != "None":
            (before, was), (after, now) = self._then, self._physics.frame(self._solid)
            turn = Rotation.identity()
            if self.node["followType"] == "Mounted Shot":
                turn = Rotation.from_matrix(np.reshape(now, (3, 3)) @ np.reshape(was, (3, 3)).T)
            offset = turn.apply(np.subtract(self.node["position"], before))
            vector = (turn * rotation(self.node["orientation"])).as_rotvec()
            angle = float(np.linalg.norm(vector))
            self.node.fields["position"].value = (after + offset).tolist()
            self.node.fields["orientation"].value = [*(vector / angle).tolist(), angle]
        self.anchor()
