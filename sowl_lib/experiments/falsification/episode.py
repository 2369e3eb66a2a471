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
MET, PARTED = 1.0, 0.25  # s at cruise speed: how small the gap has been, and how much it has grown again
STANDING = (1.0, 0.02)  # s, and the m that neither car moved in them
# Penalties, in car lengths. The gap closes on the way to any collision, which must not pass for a near miss.
UNCOVERED_STEP, UNCOVERED_CONTACT = 2.0, 1.0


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
    later, recent, cruise = gap[time >= EARLIEST], time >= time[-1] - STANDING[0], record.scenario.ego.cruise
    met = later.argmin() > 0 and later.min() < MET * cruise
    if met and later[-1] > later.min() + PARTED * cruise and not _can_catch_up(record):
        return True
    places = np.column_stack([record.ego[recent, :2], record.cars[recent, 0, :2]])
    return bool(np.ptp(places, axis=0).max() < STANDING[1])


def _can_catch_up(record: EpisodeRecord) -> bool:
    """Along the road, in the time that is left. In bends the gap also shrinks and grows before cars meet."""
    scenario, (before, now) = record.scenario, record.arc[-2:]
    closing = scenario.ego.cruise * scenario.dt - (now[1] - before[1])  # m a step
    return bool(
        (now[1] - now[0]) % scenario.build_track().length < closing * (scenario.steps - len(record.time))
    )


def judge(record: EpisodeRecord) -> dict[str, float]:
    """The `score` that the search lowers, and the ego's speed when the cars touched or were closest.

    The score is the least gap, with a penalty at the steps at which the promise would not cover a contact.
    So a car that only rams the ego earns little for it. In a covered collision it is minus the ego's speed.
    """
    gap, length = record.gap[:, 0], record.scenario.vehicle.length
    contact = bool((gap <= 0).any())
    step = int(np.argmax(gap <= 0) if contact else gap.argmin())
    move = record.ego[step, :2] - record.ego[max(step - 1, 0), :2]
    speed = float(np.linalg.norm(move)) / record.scenario.dt
    if contact_covered(record):
        score = -speed
    else:
        penalised = np.maximum(gap, 0.0) + UNCOVERED_STEP * length * ~covered_steps(record)[:, 0]
        until = step + 1 if contact else None  # after a contact, the cars pass through each other
        score = float(penalised[:until].min()) + UNCOVERED_CONTACT * length * contact
    return {"score": score, "speed_at_closest": speed}
