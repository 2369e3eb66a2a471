"""Top-down frames of an episode, drawn with Pillow, which is many times faster at this than Matplotlib."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw

from sowl_lib.episodes import EpisodeRecord
from sowl_lib.geometry import Array
from sowl_lib.report.gif import rgb
from sowl_lib.report.road import line_points, road_tiles, tiles_within
from sowl_lib.report.scene import UNIT_CIRCLE, Shape, scene
from sowl_lib.report.style import CENTRE_LINE, EGO_COLOUR, MUTED, RACE_LINE, ROAD, ROAD_EDGE, car_colour

WIDTH = 800  # px, as are the next five
HEIGHTS = (300, 560)  # least and most, when the whole track is in view
FOLLOWING_HEIGHT = 420
SMALLEST_CAR = 11  # length below which the camera follows the ego instead
FOLLOWED_CAR = 18
INSET = 150
OVERSAMPLING = 2  # Pillow draws no smooth edges, so frames are drawn large and shrunk
STRIP_TILES = 8  # drawn as one polygon, where the road is drawn again for each frame
LOOK_AHEAD = (-15, 40)  # steps of the ego's path that the following camera centres on


@dataclass(frozen=True)
class View:
    """A picture `size` pixels large, about `centre` (m), at `scale` pixels a metre."""

    centre: Array
    scale: float
    size: tuple[int, int]

    def blank(self) -> Image.Image:
        return Image.new("RGB", (OVERSAMPLING * self.size[0], OVERSAMPLING * self.size[1]), "white")

    def draw(self, image: Image.Image, shapes: Iterable[Shape]) -> None:
        pen = ImageDraw.Draw(image, "RGBA")
        size = np.array(self.size)
        for shape in shapes:
            pixels = (shape.points - self.centre) * [self.scale, -self.scale] + size / 2
            # A wild forecast must not overflow Pillow's integer coordinates.
            outline = (OVERSAMPLING * np.clip(pixels, -2e4, 2e4)).ravel().tolist()
            ink = (*rgb(shape.colour), round(255 * shape.opacity))
            if shape.line_width:
                pen.line(outline, ink, round(OVERSAMPLING * shape.line_width))
            else:
                pen.polygon(outline, ink)


class Camera:
    """Shows the whole track if cars stay visible that way; otherwise follows the ego, with a map inset."""

    def __init__(self, record: EpisodeRecord) -> None:
        self._record = record
        car_length = record.scenario.vehicle.length
        self._track, line = record.scenario.build_track(), record.scenario.build_line()
        self._tiles = road_tiles(self._track, spacing=0.5 * car_length)
        self._line = np.empty((0, 2)) if line is None else line_points(line)
        corners = self._tiles.reshape(-1, 2)
        low, high = corners.min(axis=0) - car_length, corners.max(axis=0) + car_length
        centre, extent = (low + high) / 2, high - low
        height = int(np.clip(WIDTH * extent[1] / extent[0], *HEIGHTS))
        self._view = View(centre, min(WIDTH / extent[0], height / extent[1]), (WIDTH, height))
        self.following = self._view.scale * car_length < SMALLEST_CAR
        self._strip = STRIP_TILES if self.following else 1
        if self.following:
            self._view = View(centre, FOLLOWED_CAR / car_length, (WIDTH, FOLLOWING_HEIGHT))
            scale = INSET / extent.max()
            self._map = View(centre, scale, (int(scale * extent[0]) + 20, int(scale * extent[1]) + 20))
            self._backdrop = self._map.blank()
            self._map.draw(self._backdrop, [Shape(self._tiles[:, 0], ROAD_EDGE, 1.0, 2.0)])
        else:
            self._backdrop = self._road(self._view)

    def frame(self, step: int) -> Image.Image:
        view = self._view_at(step)
        image = self._road(view) if self.following else self._backdrop.copy()
        view.draw(image, scene(self._record, step))
        if self.following:
            inset = self._inset(step)
            image.paste(inset, (image.width - inset.width - 16, 16))
        return image.reduce(OVERSAMPLING)

    def _view_at(self, step: int) -> View:
        if not self.following:
            return self._view
        path = self._record.ego[max(step + LOOK_AHEAD[0], 0) : step + LOOK_AHEAD[1], :2]
        path = path[np.isfinite(path).all(axis=1)]
        centre = path.mean(axis=0) if len(path) else self._view.centre
        ego, reach = self._record.ego[step, :2], 0.35 * np.array(self._view.size) / self._view.scale
        if np.isfinite(ego).all():
            centre = np.clip(centre, ego - reach, ego + reach)
        return View(centre, self._view.scale, self._view.size)

    def _road(self, view: View) -> Image.Image:
        reach = 0.5 * np.array(view.size) / view.scale
        tiles = self._tiles
        shown = tiles_within(tiles, view.centre - reach, view.centre + reach)
        edges, surface = [], []
        for strip in np.unique(shown // self._strip):
            joined = tiles[strip * self._strip : (strip + 1) * self._strip]
            right, left = np.vstack([joined[:, 0], joined[-1, 1]]), np.vstack([joined[:, 3], joined[-1, 2]])
            edges += [Shape(right, ROAD_EDGE, 1.0, 3.5), Shape(left, ROAD_EDGE, 1.0, 3.5)]
            surface.append(Shape(np.vstack([right, left[::-1]]), ROAD))
        track = self._track
        dashes = track.position((shown[shown % 4 == 0, None] + [0, 1, 2]) * track.length / len(tiles))
        image = view.blank()
        # As in draw_track, the road goes over its edges.
        view.draw(image, [*edges, *surface, *(Shape(dash, CENTRE_LINE, 1.0, 1.5) for dash in dashes)])
        seen = np.flatnonzero((np.abs(self._line - view.centre) < 1.1 * reach).all(axis=1))
        stretches = np.split(self._line[seen], np.flatnonzero(np.diff(seen) > 1) + 1)
        view.draw(image, [Shape(points, RACE_LINE, 1.0, 1.5) for points in stretches if len(points) > 1])
        return image

    def _inset(self, step: int) -> Image.Image:
        image = self._backdrop.copy()
        dots = [(pose, car_colour(car)) for car, pose in enumerate(self._record.cars[step])]
        dots.append((self._record.ego[step], EGO_COLOUR))
        dot = 4 / self._map.scale * UNIT_CIRCLE
        self._map.draw(image, [Shape(at[:2] + dot, colour) for at, colour in dots if np.isfinite(at).all()])
        ImageDraw.Draw(image).rectangle((0, 0, image.width - 1, image.height - 1), outline=MUTED)
        return image
