"""What `sowl world` writes."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from sowl_lib import load_scenario
from sowl_lib.cli.world import world as sowl_world
from sowl_lib.platforms.webots.project import write_project
from tests.webots.scene.rules import load_world
from tests.webots.support import CHECKOUT, WORLDS, edit

NAMES = st.text(st.characters(exclude_categories=["C", "Z"]), min_size=1, max_size=30)


def ring(folder, radius):
    """A scenario on a circle with 0.5 m of road inside it and 1 m outside."""
    angles = np.linspace(0, math.tau, 400, endpoint=False)
    rows = [f"{radius * math.cos(angle)},{radius * math.sin(angle)},1.0,0.5" for angle in angles]
    (folder / "ring.csv").write_text("\n".join(["x_m,y_m,w_tr_right_m,w_tr_left_m", *rows]))
    return load_scenario("lemniscate", overrides={"track.source": str(folder / "ring.csv")})


def triangles(root, definition):
    [pose] = [node for node in root["children"] if node.definition == definition]
    mesh = pose["children"][0]["geometry"]
    return np.array(mesh["coord"]["point"])[np.reshape(mesh["coordIndex"], (-1, 4))[:, :3]]


def robots(root):
    return [node for node in root["children"] if node.type == "Robot"]


@pytest.mark.parametrize("name", WORLDS)
def test_the_committed_worlds_are_current(tmp_path, name):
    fresh = write_project(load_scenario(name), tmp_path).world
    same = fresh.read_text() == (CHECKOUT / "worlds" / fresh.name).read_text()
    assert same, "run: make worlds"


@pytest.mark.parametrize("paper", [False, True])
def test_a_project_stands_alone_and_holds_the_whole_scenario(tmp_path, capsys, paper):
    ring(tmp_path, 4)
    changes = ["cars.second.ahead=8", "cars.third.policy=parked", "planner.n_sigma=2"]
    sowl_world("arena", paper, str(tmp_path / "ring.csv"), settings=changes, out=tmp_path / "project")
    (tmp_path / "ring.csv").unlink()

    world = Path(capsys.readouterr().out.strip())
    *cars, referee = robots(load_world(world))  # which also finds the PROTO and each controller
    assert [car["name"] for car in cars] == ["ego", "world", "second", "third"]
    assert [car["controller"] for car in cars] == ["ego", "world", "world", "world"]
    for field in ("color", "channel"):
        assert len({str(car.interface[field].value) for car in cars}) == 4
    scenario = load_scenario(world.parent / referee["controllerArgs"][0])
    assert (scenario.paper, scenario.planner.n_sigma, scenario.cars["second"].ahead) == (paper, 2, 8)
    assert scenario.build_track().length == pytest.approx(4 * math.tau, rel=1e-3)
    assert (tmp_path / "project/controllers/python.txt").read_text().strip() == sys.executable


@pytest.mark.parametrize("radius", [3, 60])
def test_the_road_covers_the_track_and_faces_up(tmp_path, radius):
    root = load_world(write_project(ring(tmp_path, radius), tmp_path).world)
    road = triangles(root, "ROAD")
    areas = np.cross(road[:, 1] - road[:, 0], road[:, 2] - road[:, 0])[:, 2] / 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(math.pi * ((radius + 1) ** 2 - (radius - 0.5) ** 2), rel=0.01)
    for lines, offsets in (("EDGES", [-0.5, 1.0]), ("CENTRE_LINE", [0.0])):
        from_centre = np.linalg.norm(triangles(root, lines), axis=2).reshape(-1, 1) - radius
        near = np.abs(from_centre - offsets) < 0.05
        assert near.any(axis=0).all() and near.any(axis=1).all()
    assert root["children"][1]["follow"] == ("ego" if radius == 60 else "")
    for name in ("TILES", "START_LINE", *["RED_KERBS", "WHITE_KERBS"] * (radius == 3)):
        paint = triangles(root, name)
        assert np.cross(paint[:, 1] - paint[:, 0], paint[:, 2] - paint[:, 0])[:, 2].min() > 0


def test_barriers_close_both_sides_of_an_f1tenths_road_and_stand_off_it(tmp_path):
    scenario = ring(tmp_path, 6).updated({"vehicle.kind": "f1tenth"})
    [barriers] = [
        n
        for n in load_world(write_project(scenario, tmp_path).world)["children"]
        if n.definition == "BARRIERS"
    ]
    boxes = barriers["boundingObject"]["children"]
    radii = np.array([math.hypot(*box["translation"][:2]) for box in boxes])
    lengths = np.array([box["children"][0]["size"][0] for box in boxes])
    for low, high in ((5.2, 5.5), (7.0, 7.3)):
        side = (low < radii) & (radii < high)
        assert side.sum() == len(boxes) / 2
        assert lengths[side].sum() == pytest.approx(math.tau * radii[side].mean(), rel=0.01)
    for box in boxes:  # along the road, not across it
        assert math.cos(box["rotation"][3] - math.atan2(*box["translation"][1::-1])) == pytest.approx(
            0, abs=0.02
        )


@pytest.mark.parametrize(
    "name", [name for name in WORLDS if name != "f1tenth"]
)  # that one opens on the chase view
def test_the_viewpoint_shows_the_whole_road(name):
    root = load_world(CHECKOUT / "worlds" / f"{name}.wbt")
    view = root["children"][1]
    camera = Rotation.from_rotvec(np.multiply(view["orientation"][:3], view["orientation"][3]))
    ahead, left, up = camera.inv().apply(triangles(root, "ROAD").reshape(-1, 3) - view["position"]).T
    half_width = ahead * math.tan(view["fieldOfView"] / 2)
    assert 0.6 < np.abs(left / half_width).max() < 1 and np.abs(up / half_width).max() < 1 / 2.25
    assert camera.apply([0, 1, 0]) == pytest.approx([-1, 0, 0], abs=1e-3)  # level, with east to the right


@settings(max_examples=10)
@given(NAMES, NAMES.filter(lambda name: name not in ("ego", "world")))
@example('x" } Robot { controller "evil', 'a"\\')
@example("../../escaped\nEXTERNPROTO", "Referee")
@example("%<= 1 >% # é", "WORLD")
@example("Cafe\u0301\u00a02", "\U0002f800")
def test_names_stay_text(tmp_path_factory, title, car):
    folder = tmp_path_factory.mktemp("names")
    scenario = load_scenario("arena", overrides={"name": title, "cars": {car: {"ahead": 6.0}}})
    world = write_project(scenario, folder).world
    root = load_world(world)
    assert world.parent == folder / "worlds"
    assert [robot["controller"] for robot in robots(root)] == ["ego", "world", "world", "referee"]
    if title.isascii() and title.isprintable():
        assert root["children"][0]["title"] == f"SOWL-MPC: {title}"
    assert load_scenario(world.parent / robots(root)[-1]["controllerArgs"][0]) == scenario


def test_writing_again_loses_no_edit(tmp_path):
    scenario = load_scenario("arena", overrides={"seed": 7})
    world = write_project(scenario, tmp_path).world
    assert not write_project(scenario.updated({"vehicle.length": 0.3}), tmp_path).notes
    edit(world, "FPS 30", "FPS 60")
    edit(world.with_suffix(".toml"), "seed = 7", "seed = 8")
    edit(tmp_path / "controllers/ego/ego.py", "The ego car", "My car")

    assert len(write_project(scenario, tmp_path).notes) == 3
    assert "FPS 30" in world.read_text() and "FPS 60" in world.with_name("arena-edited-1.wbt").read_text()
    assert load_scenario(world.with_name("arena-edited-1.toml")).seed == 8
    assert "My car" in (tmp_path / "controllers/ego/ego.py").read_text()


def test_an_edited_proto_stays_unless_it_lacks_a_field_that_worlds_set(tmp_path):
    scenario, proto = load_scenario("arena"), tmp_path / "protos" / "JetRacer.proto"
    write_project(scenario, tmp_path)
    edit(proto, "maxTorque 2", "maxTorque 3")
    assert "kept" in write_project(scenario, tmp_path).notes[0] and "maxTorque 3" in proto.read_text()
    edit(proto, "servoRate", "myRate")
    assert load_world(write_project(scenario, tmp_path).world)
    assert "myRate" in proto.with_name("JetRacer-edited-1.proto").read_text()


def test_open_starts_the_gui_on_a_copy_and_keeps_the_users_layout(tmp_path, fake_webots, monkeypatch):
    fake_webots('echo "$@" > arguments')
    monkeypatch.chdir(tmp_path)
    sowl_world("arena", gui=True, view="chase")
    world = tmp_path / "out/webots/worlds/arena.wbt"
    assert Path("arguments").read_text() == f"--mode=realtime {world}\n"
    assert load_world(world)["children"][1]["followType"] == "Mounted Shot"
    edit(layout := world.with_name(".arena.wbproj"), "consoles: Console:", "consoles: Mine:")
    sowl_world("arena", gui=True)
    assert "Mine" in layout.read_text()
