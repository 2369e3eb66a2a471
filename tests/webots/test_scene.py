"""The checks of world and PROTO files, and that they catch mistakes."""

import shutil

import pytest

from tests.webots.scene.parser import SceneError
from tests.webots.scene.rules import load_world
from tests.webots.support import CHECKOUT, edit

WORLD, PROTO = "worlds/lemniscate.wbt", "protos/JetRacer.proto"
WHEEL_PHYSICS = "physics Physics { density -1 mass IS wheelMass }"

MISTAKES = {
    "old header": (WORLD, "R2025a", "V6.0", "first line"),
    "unknown node": (WORLD, "DirectionalLight {", "SunLight {", "unknown node SunLight"),
    "unknown field": (WORLD, "basicTimeStep", "timeStep", "unknown field timeStep in WorldInfo"),
    "unknown PROTO field": (WORLD, "  color ", "  colour ", "unknown field colour in JetRacer"),
    "hidden PROTO field": (WORLD, 'name "ego"', 'name "ego" model "x"', "unknown field model in JetRacer"),
    "scale on a Pose": (WORLD, "DEF ROAD Pose {", "DEF ROAD Pose { scale 2 2 2", "field scale in Pose"),
    "float for an integer": (WORLD, "channel 3", "channel 3.0", "expected an integer"),
    "lower-case boolean": (WORLD, "supervisor TRUE", "supervisor true", "expected TRUE or FALSE"),
    "short vector": (WORLD, "translation 0 0 2", "translation 0 2", "expected a number"),
    "bare string": (WORLD, 'name "floor"', "name floor", "expected a string"),
    "colour in bytes": (WORLD, "color 0.1 0.35 0.9", "color 25 90 230", "within 0 to 1"),
    "unknown choice": (WORLD, "FPS 30", 'coordinateSystem "XYZ"', "must be one of"),
    "missing brace": (WORLD, "castShadows TRUE\n}", "castShadows TRUE", "unknown field DEF"),
    "undeclared PROTO": (WORLD, "EXTERNPROTO", "# EXTERNPROTO", "no EXTERNPROTO"),
    "missing PROTO": (WORLD, "../protos/", "", "does not exist"),
    "PROTO from the network": (WORLD, "../protos/", "webots://protos/", "needs the network"),
    "sound from the network": (PROTO, 'sound ""', "", "sound needs the network"),
    "missing controller": (WORLD, 'controller "ego"', 'controller "mpc"', "no controller"),
    "two robots of one name": (WORLD, 'name "world"', 'name "ego"', "2 nodes are named ego"),
    "two devices of one name": (PROTO, '"drive right"', '"drive left"', "2 nodes are named drive left"),
    "no WorldInfo first": (WORLD, "WorldInfo {", "Group { } WorldInfo {", "starts with WorldInfo"),
    "IS in a world": (WORLD, "FPS 30", "FPS IS rate", "IS outside a PROTO"),
    "IS of no field": (PROTO, "IS driveTorque", "IS torque", "no such field"),
    "IS of another type": (PROTO, "SFColor    color", "SFVec3f    color", "SFVec3f is not SFColor"),
    "unused PROTO field": (PROTO, "maxVelocity IS maxWheelRate", "", "no IS uses .*maxWheelRate"),
    "USE with no DEF": (PROTO, "DEF WHEEL ", "", "USE WHEEL has no DEF"),
    "USE of a PROTO's DEF": (WORLD, "DEF FLOOR", "USE WHEEL DEF FLOOR", "USE WHEEL has no DEF"),
    "USE of a Solid": (WORLD, "DEF FLOOR", "USE EGO DEF FLOOR", "cannot be reused"),
    "bare geometry": (PROTO, "[ USE WHEEL ]", "[ Box { } ]", "Solid.children does not accept Box"),
    "motor as a child": (PROTO, "GPS {", 'RotationalMotor { sound ""', "does not accept RotationalMotor"),
    "Transform as a bound": (PROTO, "boundingObject Pose", "boundingObject Transform", "accept Transform"),
    "wrong joint parameters": (PROTO, "2 JointParameters", "2 HingeJointParameters", "accept HingeJointPar"),
    "device in no robot": (WORLD, "DEF FLOOR", "Pose { children [ GPS { } ] } DEF FLOOR", "below a Robot"),
    "parallel axes": (PROTO, "{ axis 0 0 1 }", "{ axis 0 1 0 }", "axes are aligned"),
    "wheel without physics": (
        PROTO,
        WHEEL_PHYSICS,
        "radarCrossSection IS wheelMass",
        "both ends of a joint need Physics",
    ),
    "mass and density": (
        PROTO,
        "density -1 mass IS chassisMass",
        "mass IS chassisMass",
        "either mass or density",
    ),
    "index past the points": (WORLD, "coordIndex [", "coordIndex [ 0 1 99999 -1", "out of range"),
}


def test_every_world_and_proto_passes():
    roots = [load_world(world) for world in CHECKOUT.glob("worlds/*.wbt")]
    checked = {node.place.rpartition(":")[0] for root in roots for node in root.walk()}
    for proto in CHECKOUT.glob("protos/*.proto"):
        assert any(proto.name in place for place in checked)
    assert len(roots) >= 3


@pytest.mark.parametrize(("file", "old", "new", "complaint"), MISTAKES.values(), ids=MISTAKES)
def test_a_planted_mistake_is_caught(tmp_path, file, old, new, complaint):
    for folder in ("worlds", "protos", "controllers"):
        shutil.copytree(CHECKOUT / folder, tmp_path / folder)
    edit(tmp_path / file, old, new)
    with pytest.raises(SceneError, match=complaint):
        load_world(tmp_path / WORLD)
