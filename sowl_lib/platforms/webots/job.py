"""The folder through which the launcher gives the referee its episodes, and gets records back."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from sowl_lib.episodes import EpisodeRecord, load_record
from sowl_lib.files.atomic import write_atomically
from sowl_lib.scenario import Scenario

JOB_VARIABLE = "SOWL_WEBOTS_JOB"  # Webots takes no arguments for controllers, but passes on its environment


class Job:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.movie = folder / "movie.mp4"  # where Webots records it

    def ask_for_movie(self) -> None:
        (self.folder / "movie.wanted").touch()

    def wants_movie(self) -> bool:
        return (self.folder / "movie.wanted").exists()

    def put_movie(self) -> None:
        """Mark it as whole."""
        self.movie.rename(self.folder / "finished.mp4")

    def finished_movie(self) -> Path | None:
        path = self.folder / "finished.mp4"
        return path if path.exists() else None

    def write(self, scenarios: Sequence[Scenario]) -> None:
        lines = (scenario.model_dump_json() for scenario in scenarios)
        write_atomically(self.folder / "job.jsonl", "\n".join(lines))

    def scenarios(self) -> Iterator[Scenario]:
        with (self.folder / "job.jsonl").open("rb") as lines:
            yield from map(Scenario.model_validate_json, lines)

    def note_period(self, episode: int) -> None:
        """One byte for each period: a file's size can be read at any time, on any system."""
        with (self.folder / f"{episode}.progress").open("ab") as progress:
            progress.write(b".")

    def periods(self, episode: int) -> int:
        progress = self.folder / f"{episode}.progress"
        return progress.stat().st_size if progress.exists() else 0

    def put_record(self, episode: int, record: EpisodeRecord) -> None:
        record.save(self.folder / f"{episode}.npz")

    def take_record(self, episode: int) -> EpisodeRecord | None:
        path = self.folder / f"{episode}.npz"
        if not path.exists():
            return None
        record = load_record(path)
        path.unlink()
        return record

    def put_failure(self, message: str) -> None:
        write_atomically(self.folder / "failure.txt", message)

    def failure(self) -> str | None:
        path = self.folder / "failure.txt"
        return path.read_text(encoding="utf-8") if path.exists() else None
