"""Each cell's trials boiled down to a line."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from scipy.stats import binomtest

from sowl_lib.experiments.studies.folder import Result
from sowl_lib.experiments.studies.study import FIGURES, Study
from sowl_lib.experiments.studies.versions import Versions

WORST = {"min_distance": min, "min_gap": min, "off_track": max, "corner_off_track": max}
AVERAGED = tuple(key for key in FIGURES if key not in WORST)
SAFETY = ("cell", "success", "95% CI", "closest", "contact", "gap", "corners off", "guard")
PERFORMANCE = ("cell", "progress", "passed", "lap", "ADE", "coverage", "step")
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
    return {heading: shown(summary.get(key), form) for heading, (key, form) in COLUMNS.items()}


def shown(figure: float | None, form: str) -> str:
    return "-" if figure is None else form.format(figure)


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
    versions: Versions = field(default_factory=Versions)
    _counts: Counter[str] = field(default_factory=Counter)
    _worst: dict[str, float] = field(default_factory=dict)
    _totals: dict[str, tuple[float, int]] = field(default_factory=dict)

    def add(self, result: Result) -> None:
        summary = result.summary
        self.trials += 1
        self.successes += bool(summary.get("success"))
        self.crashed += result.error is not None
        self.versions.add(result.code)
        distance = summary.get("min_distance")
        if distance is not None and (self.closest is None or distance < self.closest.summary["min_distance"]):
            self.closest = result
        if summary.get("contact") is not None:  # a crashed trial has no such figures, nor has an early one
            self._counts.update(
                outline_trials=1,
                contacts=int(bool(summary["contact"])),
                contacts_covered=int(bool(summary.get("contact_covered"))),
                overlaps_without_contact=int(not summary.get("success") and not summary["contact"]),
                corners_off=int(bool(summary.get("corner_off_track"))),
                passed=int(summary.get("first_overtake") is not None),
            )
        for key in (key for key in FIGURES if summary.get(key) is not None):
            if key in WORST:
                self._worst[key] = WORST[key](self._worst.get(key, summary[key]), summary[key])
            else:
                total, count = self._totals.get(key, (0.0, 0))
                self._totals[key] = (total + summary[key], count + 1)

    def as_dict(self) -> dict[str, Any]:
        counted = ("contacts", "contacts_covered", "overlaps_without_contact", "corners_off", "passed")
        return {
            "cell": self.name,
            "trials": self.trials,
            "successes": self.successes,
            "crashed": self.crashed,
            "success_rate": self.successes / self.trials if self.trials else None,
            "success_interval": wilson_interval(self.successes, self.trials),
            "closest_seed": self.closest.trial.seed if self.closest else None,
            "outline_trials": self._counts["outline_trials"],
            **{key: self._counts.get(key) for key in counted},
            **dict.fromkeys(FIGURES),
            **self._worst,
            **{key: total / count for key, (total, count) in self._totals.items()},
        }

    def as_text(self) -> dict[str, str]:
        """The same figures for people, by column heading."""
        figures = self.as_dict()
        low, high = figures["success_interval"]
        crashes = f" ({self.crashed} crashed)" if self.crashed else ""
        share = f"{{}}/{figures['outline_trials']}"
        covered = f" ({figures['contacts_covered']} covered)" if figures["contacts"] else ""
        beyond = f" ({figures['corner_off_track']:.3f} m)" if figures["corners_off"] else ""
        return {
            "cell": self.name,
            "success": f"{self.successes}/{self.trials}{crashes}",
            "95% CI": f"{100 * low:.0f}-{high:.0%}",
            "contact": shown(figures["contacts"], share) + covered,
            "gap": shown(figures["min_gap"], "{:.3f} m"),
            "corners off": shown(figures["corners_off"], share) + beyond,
            "guard": shown(figures["guard_share"], "{:.1%}"),
            "passed": shown(figures["passed"], share),
            "lap": shown(figures["lap_time"], "{:.2f} s"),
            **readable(figures),
            "code": self.versions.text(),
        }


def cell_statistics(study: Study, results: Iterable[Result]) -> list[CellStatistics]:
    """Of the cells that were chosen."""
    cells = {index: CellStatistics(study.cells[index].name) for index in study.chosen}
    for result in results:
        cells[result.trial.cell].add(result)
    return list(cells.values())


def table_rows(cells: Iterable[CellStatistics], headings: Sequence[str]) -> list[dict[str, str]]:
    """A row for each cell, without the columns that no cell measured."""
    texts = [cell.as_text() for cell in cells]
    kept = [heading for heading in headings if heading == "cell" or any(t[heading] != "-" for t in texts)]
    return [{heading: text[heading] for heading in kept} for text in texts] if len(kept) > 1 else []


def overlap_note(cells: Iterable[CellStatistics]) -> str | None:
    count = sum(cell.as_dict()["overlaps_without_contact"] or 0 for cell in cells)
    if not count:
        return None
    return (
        f"Trials in which the cars' circles overlapped but their outlines did not touch: {count:,}. "
        "The success rate counts them as failures. Long cars overlap whenever they are side by side, "
        "so judge those by contact."
    )
