"""The episode as a GIF. A long one is cut down to its start and its closest encounters."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.font_manager import findfont
from PIL import Image, ImageColor, ImageDraw, ImageFont

from sowl_lib.episodes import EpisodeRecord
from sowl_lib.files.atomic import atomic_path
from sowl_lib.report.camera import WIDTH, Camera
from sowl_lib.report.scene import encounters
from sowl_lib.report.style import CAR_COLOURS, EGO_COLOUR, INK, MUTED, ROAD, ROAD_EDGE, car_colour

FRAME_MS = 60
SECONDS_A_FRAME = 0.1  # of the episode
CLIPS, CLIP_FRAMES = 4, 70  # bounds the time, memory and file size, however long the run
HEADER, FOOTER, MARGIN = 34, 44, 14  # px
READINGS = (  # label, form, left end in px
    ("time", "{:.1f} s", MARGIN),
    ("speed command", "{:.1f} m/s", 150),
    ("nearest car", "{:.2f} m", 370),
    ("forecast error", "{:.3f} m", 630),
)
COLOURS = 54
UNUSED_COLOUR = (255, 0, 255)  # for the palette's transparent entry
KEEP_FRAME = 1  # GIF's disposal method that draws each frame over the last


def write_animation(record: EpisodeRecord, path: Path) -> Path:
    steps = shown_steps(record)
    camera, dashboard = Camera(record), Dashboard(record, steps)

    def frame(step: int) -> Image.Image:
        return dashboard.around(camera.frame(step), step)

    # One palette for all frames, so that colours do not flicker.
    samples = np.vstack([np.asarray(frame(step)) for step in steps[:: max(len(steps) // 3, 1)]])
    palette = Image.fromarray(samples).quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    # Flat areas keep their exact colours, which averages would tint; a car may be in none of the samples.
    exact = ["white", ROAD, ROAD_EDGE, *map(car_colour, range(min(len(record.names), len(CAR_COLOURS))))]
    levels = [level for colour in exact for level in ImageColor.getrgb(colour)]
    levels += (palette.getpalette() or [])[: 3 * COLOURS]
    palette.putpalette(levels)
    frames = (frame(step).quantize(palette=palette, dither=Image.Dither.NONE) for step in steps)
    unchanged = len(levels) // 3
    frames = _changes_only(frames, unchanged, [*levels, *UNUSED_COLOUR])
    looping = {"duration": FRAME_MS, "loop": 0, "transparency": unchanged, "disposal": KEEP_FRAME}
    with atomic_path(path) as temporary:
        next(frames).save(temporary, save_all=True, append_images=frames, optimize=False, **looping)
    return path


def _changes_only(frames: Iterable[Image.Image], unchanged: int, levels: list[int]) -> Iterator[Image.Image]:
    """Pixels that stay the same become transparent, which compresses to almost nothing."""
    before = None
    for frame in frames:
        pixels = np.asarray(frame)
        image = Image.fromarray(
            np.where(pixels == before, np.uint8(unchanged), pixels) if before is not None else pixels
        )
        image.putpalette(levels)
        before = pixels
        yield image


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
        self._record = record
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
            pen.line((self._x(step), FOOTER - 10, self._x(step + steps[:2][-1]), FOOTER - 10), ROAD_EDGE, 4)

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
        values = record.time[step] - record.time[0], record.commands[step, 0], record.distance[step], error
        for (label, form, _), value, left in zip(READINGS, values, self._places, strict=True):
            text = form.format(value) if np.isfinite(value) else "-"
            if label == "nearest car" and value < 2 * record.scenario.vehicle.radius:
                text += "  COLLISION"
            pen.text((left, y - 28), text, INK, self._font)
        return image

    def _x(self, step: int) -> float:
        return MARGIN + (WIDTH - 2 * MARGIN) * min(step / max(len(self._record.time) - 1, 1), 1.0)

    def _draw_key(self, pen: ImageDraw.ImageDraw) -> None:
        scenario, y = self._record.scenario, HEADER // 2
        title = " ".join(scenario.name.split())[:30] + (", paper's method" if scenario.paper else "")
        pen.text((MARGIN, y), title, INK, self._font, "lm")
        right: float = WIDTH - MARGIN
        for label, colour in (
            ("forecast, circles of radius + margin", car_colour(0)),
            ("ego's plan", EGO_COLOUR),
        ):
            pen.text((right, y), label, MUTED, self._font, "rm")
            right -= self._font.getlength(label) + 8
            pen.line((right - 22, y, right, y), colour, 3)
            right -= 44
