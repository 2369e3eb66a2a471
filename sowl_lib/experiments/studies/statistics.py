"""Each cell's trials boiled down to a line."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from scipy.stats import binomtest

from sowl_lib.experiments.studies.folder import Result
from sowl_lib.experiments.studies.study import FIGURES, Study

AVERAGED = tuple(key for key in FIGURES if key not in ("min_distance", "off_track"))  # these two: the worst
COLUMNS = {  # heading: the summary's key, and its form
    "closest": ("min_distance", "{:.3f} m"),
    "off road": ("off_track", "{:.2f} m"),
    "progress": ("progress", "{:.2f}"),
    "ADE": ("ade", "{:.3f} m"),
    "ADE after lap 1": ("ade_after_first_lap", "{:.3f} m"),
    "coverage": ("coverage", "{:.1%}"),
    "step": ("step_ms_mean", "{:.1f} ms"),
    "step p99": ("step_ms_p99", "{:.1f} ms"),
    "step CPU": ("step_cpu_ms_mean", "{:.1f} ms"),
}


def readable(summary: Mapping[str, Any]) -> dict[str, str]:
    """A trial's or a cell's figures with their units, by column heading."""
    return {
        heading: "-" if summary.get(key) is None else form.format(summary[key])
        for heading, (key, form) in COLUMNS.items()
    }


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """The 95 % score interval of a success rate, which stays honest at 0 % and 100 %."""
    if not trials:
        return 0.0, 1.0
    low, high = binomtest(successes, trials).proportion_ci(method="wilson")
    return float(low), float(high)


@dataclass
class CellStatistics:
    """Running totals of one cell. A crashed trial counts as a failure and is left out of the means."""

    name: str
    trials: int = 0
    successes: int = 0
    crashed: int = 0
    closest: Result | None = None
    off_track: float | None = None
    _totals: dict[str, tuple[float, int]] = field(default_factory=dict)

    def add(self, result: Result) -> None:
        summary = result.summary
        self.trials += 1
        self.successes += bool(summary.get("success"))
        self.crashed += result.error is not None
        distance = summary.get("min_distance")
        if distance is not None and (self.closest is None or distance < self.closest.summary["min_distance"]):
            self.closest = result
        if summary.get("off_track") is not None:
            self.off_track = max(self.off_track or 0.0, summary["off_track"])
        for key in AVERAGED:
            if summary.get(key) is not None:
                total, count = self._totals.get(key, (0.0, 0))
                self._totals[key] = (total + summary[key], count + 1)

    def as_dict(self) -> dict[str, Any]:
        means = {key: total / count for key, (total, count) in self._totals.items()}
        return {
            "cell": self.name,
            "trials": self.trials,
            "successes": self.successes,
            "crashed": self.crashed,
            "success_rate": self.successes / self.trials if self.trials else None,
            "success_interval": wilson_interval(self.successes, self.trials),
            "min_distance": self.closest.summary["min_distance"] if self.closest else None,
            "closest_seed": self.closest.trial.seed if self.closest else None,
            "off_track": self.off_track,
            **dict.fromkeys(AVERAGED),
            **means,
        }

    def as_text(self) -> dict[str, str]:
        """The same figures for people, by column heading."""
        figures = self.as_dict()
        low, high = figures["success_interval"]
        crashes = f" ({self.crashed} crashed)" if self.crashed else ""
        return {
            "cell": self.name,
            "success": f"{self.successes}/{self.trials}{crashes}",
            "95% CI": f"{100 * low:.0f}-{high:.0%}",
            **readable(figures),
        }


def cell_statistics(study: Study, results: Iterable[Result]) -> list[CellStatistics]:
    cells = [CellStatistics(cell.name) for cell in study.cells]
    for result in results:
        cells[result.trial.cell].add(result)
    return cells
