"""A movie of one episode: what the launcher asks for, and the supervisor's recording."""

import logging
import shutil
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from sowl_lib.errors import RunError, SowlError
from sowl_lib.files.atomic import make_folder
from sowl_lib.platforms.webots.camera import check_view
from sowl_lib.platforms.webots.link import BASIC_STEP, Link

WIDTH, HEIGHT, QUALITY = 1280, 720, 90  # pixels, and percent
POLL = 0.05  # s
ENCODER = "on Linux, Webots needs ffmpeg to make a movie: sudo apt install ffmpeg"

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Movie:
    path: Path
    view: str | None = None

    def check(self) -> None:
        """Before the episode, so that a bad request costs nothing."""
        check_view(self.view)
        if self.path.suffix.lower() != ".mp4" or self.path.is_dir():
            raise SowlError(f"--movie {self.path}: Webots records MP4 only; give a file such as race.mp4")
        make_folder(self.path.parent)
        if sys.platform == "linux" and not shutil.which("ffmpeg"):
            logger.warning("ffmpeg is not on PATH; %s", ENCODER)


class Recording:
    def __init__(self, link: Link, path: Path) -> None:
        self._link, self._path, self._started = link, path, False

    def start(self) -> None:
        """Only the first call counts."""
        if not self._started:
            self._started = True
            codec, speed_up, caption = 0, 1, False  # Webots ignores the codec
            self._link.robot.movieStartRecording(
                str(self._path), WIDTH, HEIGHT, codec, QUALITY, speed_up, caption
            )

    def finish(self) -> None:
        """Webots encodes in the background, and drops a movie that is not ready when it quits."""
        robot = self._link.robot
        robot.movieStopRecording()
        while not robot.movieIsReady():
            time.sleep(POLL)
            self._link.wait(BASIC_STEP)
        if robot.movieFailed() or not self._path.is_file():
            raise RunError(f"Webots could not make the movie; {ENCODER}")
