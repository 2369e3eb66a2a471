"""Webots' rules for where a node may stand and what it needs, and ours for opening offline."""

from collections import Counter
from pathlib import Path

import numpy as np

from tests.webots.scene.parser import SceneError, read_world

PRIMITIVES = {"Box", "Cylinder", "Sphere", "Capsule", "Plane", "IndexedFaceSet"}
GROUPING = {"Group", "Pose", "Transform", "Shape", "Solid", "PointLight"}
JOINTS = {"HingeJoint", "Hinge2Joint"}
SOLID_DEVICES = {"GPS", "InertialUnit", "Gyro", "Emitter", "Receiver"}
JOINT_DEVICES = {"RotationalMotor", "PositionSensor"}
TOP_LEVEL = GROUPING | {"WorldInfo", "Viewpoint", "Background", "DirectionalLight", "Robot"}
ACCEPTS = {
    "children": GROUPING | JOINTS | SOLID_DEVICES,
    "boundingObject": PRIMITIVES | {"Shape", "Pose", "Group"},
    "jointParameters": {"HingeJointParameters"},
    "jointParameters2": {"JointParameters"},
    "device": JOINT_DEVICES,
    "device2": JOINT_DEVICES,
    "endPoint": {"Solid"} | SOLID_DEVICES,
    "appearance": {"Appearance", "PBRAppearance"},
    "geometry": PRIMITIVES | {"IndexedLineSet"},
    "material": {"Material"},
    "coord": {"Coordinate"},
    "physics": {"Physics"},
    "damping": {"Damping"},
    "defaultDamping": {"Damping"},
    "contactProperties": {"ContactProperties"},
}
BOUNDING_CHILDREN = {"Group": PRIMITIVES | {"Shape", "Pose"}, "Pose": PRIMITIVES | {"Shape"}}


def load_world(path):
    """The world's root. Raises SceneError at the first mistake."""
    root = read_world(path)
    types = [node.type for node in root["children"]]
    _require(root, types[:2] == ["WorldInfo", "Viewpoint"], "a world starts with WorldInfo and Viewpoint")
    for single in ("WorldInfo", "Viewpoint", "Background"):
        _require(root, types.count(single) <= 1, f"more than one {single}")
    _unique_names(root, list(_child_solids(root)))
    for node in root["children"]:
        check_top_level(node)
        if node.type == "Robot" and node["controller"] not in ("<none>", "<generic>", "<extern>"):
            script = controller_script(path, node["controller"])
            _require(node, script.is_file(), f"no controller {script}")
    follows = root["children"][1]["follow"]
    names = [solid["name"] for solid in _child_solids(root)]
    _require(root, follows in ("", *names), f"the Viewpoint follows {follows}, which does not exist")
    return root


def controller_script(world, name):
    return Path(world).resolve().parents[1] / "controllers" / name / f"{name}.py"


def check_top_level(node):
    _require(node, node.type in TOP_LEVEL, f"{node.type} cannot stand at the top level")
    _check(node, (), bounding=False)


def _require(node, condition, message):
    if not condition:
        raise SceneError(f"{node.place}: {message}")


def _check(node, ancestors, bounding):
    above = {ancestor.type for ancestor in ancestors}
    for name, one in node.fields.items():
        if one.type.endswith("String") and name != "title":
            _require(node, "://" not in str(one.value), f"{name} needs the network")
    for size in {"size", "radius", "height"} & node.fields.keys():
        _require(node, np.min(node[size]) > 0, f"{size} must be positive")
    if node.type in SOLID_DEVICES | JOINT_DEVICES:
        _require(node, "Robot" in above, f"{node.type} must be below a Robot")
    if node.is_a("Solid"):
        _require(node, "Transform" not in above, "a Transform cannot hold a Solid")
        _check_solid(node)
    if node.type in JOINTS:
        _check_joint(node, [ancestor for ancestor in ancestors if ancestor.is_a("Solid")])
    if node.type in ("IndexedFaceSet", "IndexedLineSet"):
        _check_mesh(node, ancestors[-1])
    for name, child in node.links():
        accepted = BOUNDING_CHILDREN[node.type] if bounding and name == "children" else ACCEPTS.get(name, ())
        _require(child, child.type in accepted, f"{node.type}.{name} does not accept {child.type} here")
        _check(child, (*ancestors, node), bounding or name == "boundingObject")


def _check_solid(solid):
    _unique_names(solid, list(_child_solids(solid)))
    if solid.type == "Robot":
        _unique_names(solid, [node for node in solid.walk() if node.type in SOLID_DEVICES | JOINT_DEVICES])
    if (physics := solid["physics"]) is not None:
        _require(solid, solid["boundingObject"], "Physics needs a boundingObject")
        planes = [node for node in solid["boundingObject"].walk() if node.type == "Plane"]
        _require(solid, not planes, "a Plane cannot bound a Solid with Physics")
        _require(physics, (physics["mass"] > 0) != (physics["density"] > 0), "give either mass or density")


def _check_joint(joint, solids):
    _require(joint, solids, "a joint must be below a Solid")
    _require(joint, joint["endPoint"] and joint["jointParameters"], "a joint needs endPoint and parameters")
    _require(
        joint, solids[-1]["physics"] and joint["endPoint"]["physics"], "both ends of a joint need Physics"
    )
    axis = joint["jointParameters"].fields.get("axis")
    _require(joint, axis and any(axis.value), "a joint needs an axis")
    if joint.type == "Hinge2Joint":
        second = joint["jointParameters2"]["axis"] if joint["jointParameters2"] else [0, 0, 1]
        _require(joint, np.cross(axis.value, second).any(), "the two axes are aligned")
    for name in {"device", "device2"} & joint.fields.keys():
        types = [device.type for device in joint[name]]
        _require(joint, len(set(types)) == len(types), f"{name} holds two devices of one type")


def _check_mesh(mesh, parent):
    points, indices = mesh["coord"]["point"] if mesh["coord"] else [], mesh["coordIndex"]
    _require(mesh, points and indices, "point and coordIndex must not be empty")
    _require(mesh, min(indices) >= -1 and max(indices) < len(points), "coordIndex is out of range")
    if mesh.type == "IndexedLineSet" and parent["appearance"]:
        _require(mesh, parent["appearance"].type == "Appearance", "a line needs an Appearance")


def _child_solids(node):
    for _, child in node.links():
        yield from [child] if child.is_a("Solid") else _child_solids(child)


def _unique_names(owner, nodes):
    for name, count in Counter(node["name"] for node in nodes).items():
        _require(owner, count == 1, f"{count} nodes are named {name}")
        _require(owner, name and ":" not in name, f"the name {name!r} is empty or has a colon")
