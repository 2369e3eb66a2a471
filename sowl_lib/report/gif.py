"""Small looping GIF files: one palette, so that colours do not flicker, and only the pixels that change."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor

from sowl_lib.files.atomic import atomic_path

Colour = tuple[int, ...]  # red, green and blue, 0 to 255

UNUSED_COLOUR = (255, 0, 255)  # for the palette's transparent entry
KEEP_FRAME = 1  # GIF's disposal method that draws each frame over the last


def rgb(colour: str) -> Colour:
    return ImageColor.getrgb(colour)[:3]


def blend(under: str, over: str, opacity: float) -> Colour:
    return tuple(round(low + opacity * (high - low)) for low, high in zip(rgb(under), rgb(over), strict=True))


def write_gif(frames: Iterable[Image.Image], colours: Sequence[Colour], frame_ms: int, path: Path) -> None:
    """Each pixel of the RGB `frames` takes the nearest of at most 255 `colours`."""
    images = _changes_only(frames, colours)
    looping = {"duration": frame_ms, "loop": 0, "transparency": len(colours), "disposal": KEEP_FRAME}
    with atomic_path(path) as temporary:
        next(images).save(temporary, "GIF", save_all=True, append_images=images, optimize=False, **looping)


def _changes_only(frames: Iterable[Image.Image], colours: Sequence[Colour]) -> Iterator[Image.Image]:
    """Pixels that stay the same become transparent, which compresses to almost nothing."""
    levels = [level for colour in colours for level in colour]
    palette = Image.new("P", (1, 1))
    palette.putpalette(levels)
    unchanged, before = np.uint8(len(colours)), None
    for frame in frames:
        pixels = np.asarray(frame.quantize(palette=palette, dither=Image.Dither.NONE))
        image = Image.fromarray(pixels if before is None else np.where(pixels == before, unchanged, pixels))
        image.putpalette([*levels, *UNUSED_COLOUR])
        before = pixels
        yield image
