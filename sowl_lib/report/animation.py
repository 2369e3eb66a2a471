"""The episode as a GIF. A long one is cut down to its start and its closest encounters."""

from pathlib import Path

import numpy as np
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from sowl_lib.episodes import EpisodeRecord
from sowl_lib.report.camera import WIDTH, Camera
from sowl_lib.report.gif import Colour, blend, rgb, write_gif
from sowl_lib.report.scene import CIRCLE_OPACITY, CIRCLES, encounters, nearest_gap
from sowl_lib.report.style import (
    CAR_COLOURS,
    CENTRE_LINE,
    EGO_COLOUR,
    INK,
    MUTED,
    RACE_LINE,
    ROAD,
    ROAD_EDGE,
    car_colour,
)

FRAME_MS = 60
SECONDS_A_FRAME = 0.1  # of the episode
CLIPS, CLIP_FRAMES = 4, 70  # bounds the time, memory and file size, however long the run
HEADER, FOOTER, MARGIN = 34, 44, 14  # px
READINGS = (  # label, form, left end in px
    ("time", "{:.1f} s", MARGIN),
    ("speed command", "{:.1f} m/s", 150),
    ("gap to nearest car", "{:.2f} m", 370),
    ("forecast error", "{:.3f} m", 630),
)


def write_animation(record: EpisodeRecord, path: Path) -> Path:
    steps = shown_steps(record)
    camera, dashboard = Camera(record), Dashboard(record, steps)
    frames = (dashboard.around(camera.frame(step), step) for step in steps)
    write_gif(frames, _colours(len(record.names)), FRAME_MS, path)
    return path


def _colours(cars: int) -> list[Colour]:
    """All that the frames are made of. A palette fitted to samples would tint the pale, stacked margins."""
    stacked = [1 - (1 - CIRCLE_OPACITY) ** layers for layers in range(1, CIRCLES + 1)]
    inks = {colour: [*stacked, 0.6, 0.8, 1.0] for colour in CAR_COLOURS[:cars]}
    inks |= {colour: [eighths / 8 for eighths in range(9)] for colour in (EGO_COLOUR, INK)}
    blends = [blend(under, ink, share) for under in ("white", ROAD) for ink in inks for share in inks[ink]]
    return list(dict.fromkeys([*blends, *map(rgb, (ROAD_EDGE, CENTRE_LINE, RACE_LINE, MUTED))]))


def shown_steps(record: EpisodeRecord) -> list[int]:
    stride = max(round(SECONDS_A_FRAME / record.scenario.dt), 1)
    steps = range(0, len(record.time), stride)
    if len(steps) <= CLIPS * CLIP_FRAMES:
        return list(steps)
    meetings = encounters(record, CLIPS - 1, apart=CLIP_FRAMES * stride)
    starts = [max(step // stride - CLIP_FRAMES // 2, 0) for step in meetings]
    opening = steps[: CLIP_FRAMES * (1 if len(meetings) == CLIPS - 1 else 2)]
    return sorted({*opening, *(step for start in starts for step in steps[start : start + CLIP_FRAMES])})


class Dashboard:
    """A key and live figures above the track; below it, a time line that marks the parts shown."""

    def __init__(self, record: EpisodeRecord, steps: list[int]) -> None:
        self._record, self._gap = record, nearest_gap(record)
        self._stride = max(steps[:2][-1], 1)
        self._font = ImageFont.truetype(findfont("DejaVu Sans"), 13)
        self._header = Image.new("RGB", (WIDTH, HEADER), "white")
        self._footer = Image.new("RGB", (WIDTH, FOOTER), "white")
        self._draw_key(ImageDraw.Draw(self._header))
        pen = ImageDraw.Draw(self._footer)
        pen.line((MARGIN, FOOTER - 10, WIDTH - MARGIN, FOOTER - 10), ROAD, 4)
        for label, _, left in READINGS:
            pen.text((left, FOOTER - 38), label, MUTED, self._font)
        self._places = [left + self._font.getlength(label) + 8 for label, _, left in READINGS]
        for step in steps:
            pen.line((self._x(step), FOOTER - 10, self._x(step + self._stride), FOOTER - 10), ROAD_EDGE, 4)

    def around(self, picture: Image.Image, step: int) -> Image.Image:
        record = self._record
        image = Image.new("RGB", (WIDTH, HEADER + picture.height + FOOTER))
        image.paste(self._header)
        image.paste(picture, (0, HEADER))
        image.paste(self._footer, (0, HEADER + picture.height))
        pen, x, y = ImageDraw.Draw(image), self._x(step), image.height - 10
        pen.ellipse((x - 5, y - 5, x + 5, y + 5), EGO_COLOUR)
        errors = record.ade[step][np.isfinite(record.ade[step])]
        error = errors.mean() if errors.size else np.nan
        since = slice(max(step - self._stride + 1, 0), step + 1)  # so that no contact falls between frames
        gap = np.fmin.reduce(self._gap[since])
        values = record.time[step] - record.time[0], record.commands[step, 0], gap, error
        for (label, form, _), value, left in zip(READINGS, values, self._places, strict=True):
            text = form.format(value) if np.isfinite(value) else "-"
            if label == "gap to nearest car" and value <= 0:
                text = "COLLISION"
            pen.text((left, y - 28), text, INK, self._font)
        return image

    def _x(self, step: int) -> float:
        return MARGIN + (WIDTH - 2 * MARGIN) * min(step / max(len(self._record.time) - 1, 1), 1.0)

    def _draw_key(self, pen: ImageDraw.ImageDraw) -> None:
        scenario, y = self._record.scenario, HEADER // 2
        title = " ".join(scenario.name.split())[:30] + (", paper's method" if scenario.paper else "")
        pen.text((MARGIN, y), title, INK, self._font, "lm")
        right: float = WIDTH - MARGIN
        key = [("forecast, with radius + margin", car_colour(0)), ("ego's plan", EGO_COLOUR)]
        for label, colour in key + [("race line", RACE_LINE)] * (scenario.track.line is not None):
            pen.text((right, y), label, MUTED, self._font, "rm")
            right -= self._font.getlength(label) + 8
            pen.line((right - 22, y, right, y), colour, 3)
            right -= 44
