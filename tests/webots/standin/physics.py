"""A world's Solids, joints and motors as a MuJoCo model."""

import math
from itertools import combinations
from xml.etree.ElementTree import Element, SubElement, tostring

import mujoco
import numpy as np

STIFF = "0.99 0.99 0.001"  # MuJoCo's impedance; by default its tyres and motors would creep
FREE = 1e-9  # N m; with no torque at all, MuJoCo would drop a motor's constraint
AXES = (("jointParameters", "device"), ("jointParameters2", "device2"))


class Physics:
    """Motors follow Webots' law: a speed of P x error, capped, and reached with at most maxTorque."""

    def __init__(self, root):
        self.motors, self._solids, self._geoms = [], [], []
        info = root["children"][0]
        document = Element("mujoco")
        SubElement(document, "compiler", angle="radian")
        timestep, gravity = info["basicTimeStep"] / 1000, [0, 0, -info["gravity"]]
        add(document, "option", timestep=timestep, gravity=gravity, cone="elliptic")
        bodies = SubElement(document, "worldbody")
        for node in root["children"]:
            self._build(node, bodies, top=None)
        self._pair_geoms(SubElement(document, "contact"), info["contactProperties"], 2 * timestep)
        self._model = mujoco.MjModel.from_xml_string(tostring(document, encoding="unicode"))
        self._data = mujoco.MjData(self._model)
        self._bodies = {solid: self._model.body(f"solid {index}") for index, solid in enumerate(self._solids)}

        joints = [self._model.joint(f"motor {index}") for index in range(len(self.motors))]
        self._angles = np.array([joint.qposadr[0] for joint in joints], dtype=int)
        self._rates = np.array([joint.dofadr[0] for joint in joints], dtype=int)
        self._gains = np.array([motor["controlPID"][0] for motor in self.motors])
        self.target = np.zeros(len(joints))  # rad; infinite in velocity mode
        self.velocity = np.array([motor["maxVelocity"] for motor in self.motors])
        for solid in root["children"]:
            self._load_hidden(solid)
        self._refresh()

    def step(self):
        data, cap = self._data, np.abs(self.velocity)
        wanted = np.minimum(np.maximum(self._gains * (self.target - data.qpos[self._angles]), -cap), cap)
        wanted = np.where(np.isinf(self.target), self.velocity, wanted)
        # As in ODE, a motor is a constraint with bounded force: here, joint friction about a moving target.
        data.efc_aref[: len(wanted)] = (wanted - data.qvel[self._rates]) / self._model.opt.timestep
        mujoco.mj_step2(self._model, data)
        self._refresh()

    def frame(self, solid):
        """Position (3,) and row-major rotation (9,) in the world."""
        body = self._bodies[solid].id
        return self._data.xpos[body].tolist(), self._data.xmat[body].tolist()

    def linear_velocity(self, solid):
        twist = np.empty(6)
        mujoco.mj_objectVelocity(
            self._model, self._data, mujoco.mjtObj.mjOBJ_XBODY, self._bodies[solid].id, twist, 0
        )
        return twist[3:].tolist()

    def limit_torque(self, motor, torque):
        self._model.dof_frictionloss[self._rates[self.motors.index(motor)]] = max(torque, FREE)

    def live_fields(self, solid):
        """What Save writes for a top node that moves."""
        if not (solid.is_a("Solid") and solid["physics"]):
            return {}
        place, speeds = (
            state[span]
            for state, span in zip((self._data.qpos, self._data.qvel), self._span(solid), strict=True)
        )
        angle = 2 * math.atan2(np.linalg.norm(place[4:7]), place[3])
        return {
            "translation": place[:3].tolist(),
            "rotation": [*(place[4:7] / np.linalg.norm(place[4:7])).tolist(), angle],
            "linearVelocity_0": speeds[:3].tolist(),
            "angularVelocity_0": speeds[3:6].tolist(),
            **dict(zip(_hidden_angles(solid), place[7:].tolist(), strict=True)),
        }

    def _load_hidden(self, solid):
        if hidden := solid.hidden:
            place, speeds = self._span(solid)
            self._data.qpos[place][7:] = [hidden[name] for name in _hidden_angles(solid)]
            self.restore(solid, self.save(solid))
            self._data.qvel[speeds[:6]] = hidden["linearVelocity_0"] + hidden["angularVelocity_0"]

    def move(self, solid, field):
        """Apply a top Solid's `translation` or `rotation`, which a supervisor has written."""
        at = self._span(solid)[0].start
        if field == "translation":
            self._data.qpos[at : at + 3] = solid["translation"]
        else:
            self._data.qpos[at + 3 : at + 7] = _quaternion(solid["rotation"])
        self._refresh()

    def halt(self, solid):
        self._data.qvel[self._span(solid)[1]] = 0.0
        self._refresh()

    def save(self, solid):
        return self._data.qpos[self._span(solid)[0]].copy()

    def restore(self, solid, state):
        """Also puts its motors back in position mode, holding still."""
        self._data.qpos[self._span(solid)[0]] = state
        for index in (self.motors.index(node) for node in solid.walk() if node in self.motors):
            self.target[index] = self._data.qpos[self._angles[index]]
            self.velocity[index] = self.motors[index]["maxVelocity"]
            self.limit_torque(self.motors[index], self.motors[index]["maxTorque"])
        self.halt(solid)

    def _refresh(self):
        mujoco.mj_step1(self._model, self._data)

    def _span(self, solid):
        """A free body's share of qpos and qvel."""
        model, body = self._model, self._bodies[solid]
        dofs = np.flatnonzero(model.body_rootid[model.dof_bodyid] == body.id)
        first = model.jnt_qposadr[body.jntadr[0]]
        return slice(first, first + len(dofs) + 1), dofs

    def _build(self, node, parent, top, joint=None):
        if node.is_a("HingeJoint"):
            self._build(node["endPoint"], parent, top, node)
        elif node.is_a("Group") and any(below.is_a("Solid") for below in node.walk()):
            body = add(parent, "body", **_placement(node))
            if node.is_a("Solid"):
                body.set("name", f"solid {len(self._solids)}")
                self._solids.append(node)
                if joint is not None:
                    self._add_hinges(body, joint)
                elif top is None and node["physics"]:
                    SubElement(body, "freejoint")
                top = top or node
                if node["boundingObject"]:
                    bound = node["boundingObject"]
                    for part in bound["children"] if bound.type == "Group" else [bound]:
                        self._add_geom(body, node, part, top)
            for child in node["children"]:
                self._build(child, body, top)

    def _add_hinges(self, body, joint):
        """Webots gives anchor and axes in the parent's frame, MuJoCo in the child's."""
        end, turn = joint["endPoint"], np.empty(9)
        mujoco.mju_quat2Mat(turn, _quaternion(end["rotation"]))
        inward = turn.reshape(3, 3).T
        anchor = inward @ np.subtract(joint["jointParameters"]["anchor"], end["translation"])
        for parameters, devices in AXES[: 2 if joint.type == "Hinge2Joint" else 1]:
            hinge = add(body, "joint", pos=anchor, axis=inward @ joint[parameters]["axis"])
            for motor in (device for device in joint[devices] if device.type == "RotationalMotor"):
                name, torque = f"motor {len(self.motors)}", str(max(motor["maxTorque"], FREE))
                hinge.attrib.update(name=name, frictionloss=torque, solimpfriction=STIFF)
                self.motors.append(motor)

    def _add_geom(self, body, solid, bound, top):
        name = f"geom {len(self._geoms)}"
        [shape] = [node for node in bound.walk() if node.type in ("Box", "Cylinder", "Plane")]
        if shape.type == "Cylinder":
            size = [shape["radius"], shape["height"] / 2]
        else:
            size = np.divide(shape["size"], 2) if shape.type == "Box" else [0, 0, 1]
        mass = solid["physics"]["mass"] if solid["physics"] else 0
        kind = {"type": shape.type.lower(), "size": size, "contype": 0, "conaffinity": 0}
        add(body, "geom", name=name, mass=mass, **kind, **_placement(bound))
        for centre in solid["physics"]["centerOfMass"] if mass else []:
            squares = np.square(shape["size"])
            add(body, "inertial", pos=centre, mass=mass, diaginertia=mass * (squares.sum() - squares) / 12)
        self._geoms.append((name, solid["contactMaterial"], top))

    def _pair_geoms(self, contacts, properties, softness):
        """Parts of one robot do not collide. The first ContactProperties that matches gives the friction."""
        for (one, material, top), (other, other_material, other_top) in combinations(self._geoms, 2):
            if top is not other_top and (top["physics"] or other_top["physics"]):
                pair = {material, other_material}
                matches = (entry for entry in properties if {entry["material1"], entry["material2"]} == pair)
                grip = next((entry["coulombFriction"][0] for entry in matches), 1.0)
                contact = {"friction": [grip, grip, 0, 0, 0], "solref": [softness, 1], "solimp": STIFF}
                add(contacts, "pair", geom1=one, geom2=other, **contact)


def _hidden_angles(solid):
    joints = (node for node in solid.walk() if node.is_a("HingeJoint"))
    axes = {"HingeJoint": [""], "Hinge2Joint": ["", "2"]}
    return [f"position{axis}_0_{index}" for index, joint in enumerate(joints) for axis in axes[joint.type]]


def add(parent, tag, **attributes):
    return SubElement(
        parent, tag, {key: " ".join(map(str, np.ravel(value))) for key, value in attributes.items()}
    )


def _placement(node):
    return {"pos": node["translation"], "quat": _quaternion(node["rotation"])} if node.is_a("Pose") else {}


def _quaternion(rotation):
    *axis, angle = rotation
    return np.append(np.cos(angle / 2), np.sin(angle / 2) * np.divide(axis, np.linalg.norm(axis)))
