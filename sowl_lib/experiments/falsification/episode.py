"""One encounter: run until it is decided, and scored."""

from dataclasses import replace

import numpy as np

from sowl_lib.episodes import EpisodeRecord
from sowl_lib.episodes.promise import contact_covered, covered_steps
from sowl_lib.experiments.running import BuiltinEpisode
from sowl_lib.scenario import Scenario

LOOK_EVERY = 0.25  # s between two checks of whether it is decided
AFTER_CONTACT = 0.25  # s that are still run, for the animation
EARLIEST = 2.0  # s; until then the other car may pull away only because it is quicker off the mark
PARTED = 0.4  # s at cruise speed, by which the gap must have grown again
STANDING = (1.0, 0.02)  # s, and the m that neither car moved in them


def run_encounter(scenario: Scenario) -> EpisodeRecord:
    """The record is the one that the scenario gives with `steps` set to the number that were run."""
    episode, stride = BuiltinEpisode(scenario), max(round(LOOK_EVERY / scenario.dt), 1)
    for done in range(1, scenario.steps + 1):
        episode.step()
        if done % stride == 0 and decided(episode.referee.finish()):
            break
    record = episode.referee.finish()
    return replace(record, scenario=scenario.model_copy(update={"steps": len(record.time)}))


def decided(record: EpisodeRecord) -> bool:
    """Whether the cars have touched, have met and parted, or both stand still."""
    time, gap = record.time, record.gap[:, 0]
    if (gap <= 0).any():
        return bool(time[-1] - time[np.argmax(gap <= 0)] >= AFTER_CONTACT - 1e-9)
    if time[-1] < EARLIEST + STANDING[0]:
        return False
    later, recent = gap[time >= EARLIEST], time >= time[-1] - STANDING[0]
    parted = PARTED * record.scenario.ego.cruise
    moved = np.ptp(np.column_stack([record.ego[recent, :2], record.cars[recent, 0, :2]]), axis=0).max()
    # On a winding road the gap also shrinks and grows long before the cars meet.
    met = later.argmin() > 0 and later.min() < parted and _is_behind(record)
    return bool(met and later[-1] > later.min() + parted) or bool(moved < STANDING[1])


def _is_behind(record: EpisodeRecord) -> bool:
    """Whether the other car has dropped behind the ego, or is driving off to one side."""
    (x, y, yaw), (other_x, other_y, other_yaw) = record.ego[-1], record.cars[-1, 0]
    ahead = (other_x - x) * np.cos(yaw) + (other_y - y) * np.sin(yaw)
    return bool(ahead < 0 or np.cos(other_yaw - yaw) < 0.5)


def judge(record: EpisodeRecord) -> dict[str, float]:
    """The `score` that the search lowers, and the ego's speed when the cars touched or were closest.

    The score is the least gap over the steps at which the promise would cover a contact, so a car that only
    drives into the ego earns nothing for it. In a covered collision it is minus the ego's speed.
    """
    gap = record.gap[:, 0]
    contact = bool((gap <= 0).any())
    step = int(np.argmax(gap <= 0) if contact else gap.argmin())
    speed = (
        float(np.linalg.norm(record.ego[step, :2] - record.ego[max(step - 1, 0), :2])) / record.scenario.dt
    )
    if contact_covered(record):
        score = -speed
    else:
        until = step if contact else len(gap)  # after a contact, the cars pass through each other
        covered = covered_steps(record)[:until, 0]
        score = float(gap[:until][covered].min(initial=gap.max()))
        # The gap closes on the way to any collision; one that is not covered must not pass for a near miss.
        score += contact * record.scenario.vehicle.length
    return {"score": score, "speed_at_closest": speed}
