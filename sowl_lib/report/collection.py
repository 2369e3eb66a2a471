"""What the figures need from a study's trials. Records are read one at a time and reduced at once."""

from dataclasses import dataclass, field

import numpy as np

from sowl_lib.episodes import EpisodeRecord, load_record
from sowl_lib.errors import SowlError
from sowl_lib.experiments.studies.folder import Result, StudyFolder
from sowl_lib.experiments.studies.statistics import CellStatistics
from sowl_lib.experiments.studies.study import Cell, Study, Trial
from sowl_lib.experiments.studies.versions import Versions
from sowl_lib.geometry import Array
from sowl_lib.report.style import MAX_POINTS

LISTED_FAILURES = 100


class Moments:
    """Running mean and standard deviation, element by element, of series in which NaN means not known."""

    def __init__(self, length: int) -> None:
        self._count, self._sum, self._squares = np.zeros((3, length))

    def add(self, series: Array) -> None:
        known = np.flatnonzero(np.isfinite(series[: len(self._count)]))
        self._count[known] += 1
        self._sum[known] += series[known]
        self._squares[known] += series[known] ** 2

    @property
    def mean(self) -> Array:
        return self._sum / np.where(self._count > 0, self._count, np.nan)

    @property
    def deviation(self) -> Array:
        return np.sqrt(np.maximum(self._squares / np.maximum(self._count, 1) - self.mean**2, 0.0))


class CellData:
    """One cell's trials: totals, a few numbers for each trial, and curves averaged over them."""

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        self.statistics = CellStatistics(cell.name)
        self.min_distances: list[float] = []
        self.min_gaps: list[float] = []
        self.progress: list[float] = []
        self.first_record: Trial | None = None
        steps = cell.scenario["steps"]
        self._stride = 1 + steps // MAX_POINTS
        self.time = cell.scenario["dt"] * np.arange(0, steps, self._stride)
        self.ade = Moments(len(self.time))
        self.coverage = Moments(cell.scenario["planner"]["horizon"])

    def add_result(self, result: Result) -> None:
        self.statistics.add(result)
        kept = {"min_distance": self.min_distances, "min_gap": self.min_gaps, "progress": self.progress}
        for key, values in kept.items():
            if result.summary.get(key) is not None:
                values.append(result.summary[key])

    def add_record(self, trial: Trial, record: EpisodeRecord) -> None:
        self.first_record = self.first_record or trial
        errors = np.ma.masked_invalid(record.ade[:: self._stride])
        self.ade.add(errors.mean(axis=1).filled(np.nan))
        self.coverage.add(record.coverage_by_step)


@dataclass
class StudyData:
    study: Study
    cells: list[CellData]
    failures: list[Result] = field(default_factory=list)  # the first few of each kind, the gravest kind first
    failure_count: int = 0
    versions: Versions = field(default_factory=Versions)
    closest: Trial | None = None  # among the trials whose record opens
    unreadable: int = 0
    first_problem: str = ""


def collect(folder: StudyFolder) -> StudyData:
    study = folder.read_study()
    data = StudyData(study, [CellData(cell) for cell in study.cells])
    least = (np.inf, np.inf)
    failures: dict[int, list[Result]] = {}
    for result in folder.results(study):
        cell = data.cells[result.trial.cell]
        cell.add_result(result)
        data.versions.add(result.code)
        if (rank := _failure_rank(result)) is not None:
            data.failure_count += 1
            if len(failures.setdefault(rank, [])) < LISTED_FAILURES:
                failures[rank].append(result)
        if result.error is not None:
            continue
        try:
            cell.add_record(result.trial, load_record(folder.record_path(result.trial)))
        except SowlError as error:  # records are large, and people delete them
            data.unreadable += 1
            data.first_problem = data.first_problem or str(error)
            continue
        # Outlines decide where they were measured: the centres of long cars are closest in a safe pass.
        figures = (result.summary.get(key) for key in ("min_gap", "min_distance"))
        gap, distance = (np.inf if figure is None else figure for figure in figures)
        if (gap, distance) < least:
            least, data.closest = (gap, distance), result.trial
    data.failures = [result for rank in sorted(failures) for result in failures[rank]][:LISTED_FAILURES]
    return data


def _failure_rank(result: Result) -> int | None:
    """Contacts come first, so that no number of harmless overlaps can crowd one out of the list."""
    summary = result.summary
    kinds = (
        summary.get("contact_covered"),
        summary.get("contact"),
        result.error is not None,
        summary.get("corner_off_track"),
        not summary.get("success"),
    )
    return next((rank for rank, applies in enumerate(kinds) if applies), None)
