"""Draws the stand-in's live scene from its Viewpoint with MuJoCo's renderer. It is not how Webots draws it.

`python -m tests.webots.standin.picture WORLD FOLDER [SECONDS]` runs a world and pictures both views.
On a machine with no display, set MUJOCO_GL=egl.
"""

import json
import math
import os
import sys
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import mujoco
import numpy as np
from PIL import Image
from scipy.spatial import ConvexHull

from tests.webots.standin.physics import add
from tests.webots.standin.viewpoint import rotation

WIDTH, HEIGHT = 1440, 720


def draw(root, physics, path):
    document, view = Element("mujoco"), root["children"][1]
    visual, assets, world = (SubElement(document, tag) for tag in ("visual", "asset", "worldbody"))
    add(visual, "global", offwidth=WIDTH, offheight=HEIGHT)
    add(visual, "headlight", ambient=[0.6] * 3, diffuse=[0.1] * 3, specular=[0] * 3)
    add(visual, "map", znear=view["near"], zfar=1e4)
    add(document, "statistic", extent=1)
    nodes = {node.type: node for node in root["children"]}
    sky, sun = nodes["Background"]["skyColor"][0], nodes["DirectionalLight"]["direction"]
    add(assets, "texture", type="skybox", builtin="flat", rgb1=sky, rgb2=sky, width=8, height=8)
    add(world, "light", type="directional", dir=sun, diffuse=[0.45] * 3, specular=[0] * 3, castshadow="false")
    _, left, up = rotation(view["orientation"]).as_matrix().T
    fovy = math.degrees(2 * math.atan(math.tan(view["fieldOfView"] / 2) * HEIGHT / WIDTH))
    add(world, "camera", pos=view["position"], xyaxes=[*-left, *up], fovy=fovy)
    for index, (shape, place, turn) in enumerate(_shapes(root, physics, np.zeros(3), np.eye(3))):
        (points, faces), look = _mesh(shape["geometry"]), shape["appearance"]
        corners = (points @ turn.T + place)[faces].reshape(-1, 3)  # unshared, so that faces stay flat
        add(assets, "mesh", name=index, vertex=corners, face=np.arange(len(corners)), inertia="shell")
        rgba = [*look["baseColor"], 1 - look["transparency"]]
        add(world, "geom", type="mesh", mesh=index, rgba=rgba, contype=0, conaffinity=0)
    model = mujoco.MjModel.from_xml_string(tostring(document, encoding="unicode"))
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    with mujoco.Renderer(model, HEIGHT, WIDTH) as renderer:
        renderer.update_scene(data, camera=0)
        Image.fromarray(renderer.render()).save(path)


def _shapes(node, physics, place, turn):
    if node.is_a("Solid"):
        place, turn = (np.array(part) for part in physics.frame(node))
        turn = turn.reshape(3, 3)
    elif node.is_a("Pose"):
        scale = node["scale"] if node.type == "Transform" else 1
        place, turn = (
            place + turn @ node["translation"],
            turn @ rotation(node["rotation"]).as_matrix() * scale,
        )
    if node.type == "Shape":
        yield node, place, turn
    for name, child in node.links():
        if name in ("children", "endPoint"):
            yield from _shapes(child, physics, place, turn)


def _mesh(geometry):
    if geometry.type == "IndexedFaceSet":
        return np.array(geometry["coord"]["point"]), np.reshape(geometry["coordIndex"], (-1, 4))[:, :3]
    if geometry.type == "Plane":
        corners = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]) * [*geometry["size"], 0] / 2
        return corners, np.array([[0, 1, 2], [0, 2, 3]])
    if geometry.type == "Box":
        points = (np.array(list(np.ndindex(2, 2, 2))) - 0.5) * geometry["size"]
    else:
        sphere, radius = geometry.type == "Sphere", geometry["radius"]
        angles = np.linspace(0, math.tau, 12 if sphere else geometry["subdivision"], endpoint=False)
        tilts = np.linspace(-1.4, 1.4, 7)
        rings = (
            [(1, end * geometry["height"] / 2 / radius) for end in (-1, 1)]
            if not sphere
            else zip(np.cos(tilts), np.sin(tilts), strict=True)
        )
        points = radius * np.array([[r * math.cos(a), r * math.sin(a), z] for r, z in rings for a in angles])
    faces = ConvexHull(points).simplices
    return points, np.where(np.linalg.det(points[faces])[:, None] < 0, faces[:, ::-1], faces)


def main(world, folder, seconds="8"):
    from tests.webots.selection import STANDIN
    from tests.webots.support import opened

    at, first, second = 1000 * float(seconds), *(Path(folder, f"view-{n}.png").absolute() for n in (1, 2))
    second.unlink(missing_ok=True)
    done = second.with_suffix(".wbt")
    script = [[at, "picture", str(first)], [at, "press", "v"], [at + 100, "picture", str(second)]]
    os.environ.update(STANDIN, STANDIN_USER=json.dumps([*script, [at + 100, "save", str(done)]]))
    with opened(Path(world).absolute()) as await_file:
        await_file(done).unlink()


if __name__ == "__main__":
    main(*sys.argv[1:])
