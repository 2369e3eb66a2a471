"""What a search found."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from sowl_lib.experiments.falsification.search import score_of
from sowl_lib.experiments.studies.folder import Result
from sowl_lib.experiments.studies.statistics import CellStatistics, cell_statistics, shown
from sowl_lib.experiments.studies.study import Study

OUTCOMES = COVERED, UNCOVERED, NEAR_MISS = ("covered collision", "collision, not covered", "no collision")


def outcome(result: Result) -> str:
    if not result.summary["contact"]:
        return NEAR_MISS
    return COVERED if result.summary["contact_covered"] else UNCOVERED


def describe(result: Result) -> str:
    summary = result.summary
    if summary["contact"]:
        return f"{outcome(result)}; the ego was at {summary['speed_at_closest']:.2f} m/s"
    return f"{NEAR_MISS}; a gap of {summary['min_gap']:.3f} m at {summary['speed_at_closest']:.2f} m/s"


class Findings:
    """Of the finished episodes of a search, in the order in which they were tried."""

    def __init__(self, study: Study, results: Iterable[Result]) -> None:
        self.results = sorted(results, key=lambda result: (result.trial.seed, result.trial.cell))
        self.cells: list[CellStatistics] = [c for c in cell_statistics(study, self.results) if c.trials]
        self.crashes = [result for result in self.results if result.error]
        self._study, self._judged = study, [result for result in self.results if not result.error]
        self.counts = Counter(map(outcome, self._judged))

    def first(self, *outcomes: str) -> int | None:
        """How many episodes it took to find one of these."""
        found = (
            n for n, result in enumerate(self.results, 1) if not result.error and outcome(result) in outcomes
        )
        return next(found, None)

    def worst(self, count: int) -> list[Result]:
        """The worst of each outcome, and then of other behaviours, so that each shows something new."""
        best: dict[tuple[str, int], Result] = {}
        for result in sorted(self._judged, key=_gravity):
            best.setdefault((outcome(result), result.trial.cell), result)
        leaders = {kind: result for (kind, _), result in reversed(best.items())}.values()
        others = [result for result in best.values() if result not in leaders]
        return sorted([*sorted(leaders, key=_gravity), *others][:count], key=_gravity)

    def rows(self) -> list[dict[str, str]]:
        """A line for each behaviour, by column heading."""
        rows = []
        for cell in self.cells:
            own = [
                result for result in self._judged if self._study.cells[result.trial.cell].name == cell.name
            ]
            counts, text = Counter(map(outcome, own)), cell.as_text()
            gaps = [result.summary["min_gap"] for result in own if outcome(result) == NEAR_MISS]
            rows.append(
                {
                    "behaviour": cell.name,
                    "episodes": f"{cell.trials}" + f" ({cell.crashed} crashed)" * bool(cell.crashed),
                    "covered collisions": str(counts[COVERED]),
                    "other collisions": str(counts[UNCOVERED]),
                    "closest miss": shown(min(gaps, default=None), "{:.3f} m"),
                    **{heading: text[heading] for heading in ("corners off", "guard")},
                }
            )
        return rows

    def verdict(self) -> str:
        def found(kind: str, words: str) -> str:
            first = f", the first in episode {self.first(kind):,}" if self.counts[kind] else ""
            return f"{words}: {self.counts[kind]:,}{first}."

        return (
            f"{found(COVERED, 'Collisions that the promise covers')} {found(UNCOVERED, 'Other collisions')} "
            f"Episodes: {len(self.results):,}."
        )

    def as_dict(self) -> dict[str, Any]:
        return {
            "episodes": len(self.results),
            "crashed": len(self.crashes),
            "covered_collisions": self.counts[COVERED],
            "other_collisions": self.counts[UNCOVERED],
            "first_collision": self.first(COVERED, UNCOVERED),
            "first_covered_collision": self.first(COVERED),
            "cells": [cell.as_dict() for cell in self.cells],
        }


def _gravity(result: Result) -> tuple[int, float]:
    """Least is worst. Among collisions, that is the one at which the ego was fastest."""
    summary = result.summary
    return OUTCOMES.index(outcome(result)), -summary["speed_at_closest"] if summary["contact"] else score_of(
        result
    )
