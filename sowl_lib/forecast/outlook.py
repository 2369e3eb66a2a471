"""What the model alone expects of a car, before its past errors have a say."""

from dataclasses import dataclass

import numpy as np

from sowl_lib.forecast import motion as m
from sowl_lib.forecast.policy import MeanFunction, PolicyModel, features
from sowl_lib.forecast.tracker import Tracker
from sowl_lib.geometry import Array

KNOTS = 8  # poses along the path at which the GPs' covariance is evaluated; it is smooth between them


@dataclass(frozen=True)
class Outlook:
    leads: Array  # (T,) s since the last pose
    learned: Array  # (T, 3) poses, if the car follows its policy
    steady: Array  # (T, 3) poses, if it holds its speed and steering
    from_state: Array  # (T, 3, 3) covariance of `learned` that comes of not knowing the present motion
    from_policy: Array  # (T, 3, 3) and of not knowing the policy
    novelty: Array  # (T,) from 0 on a well-known path to 1 where the GPs have no data


def look_ahead(
    model: PolicyModel, policy: MeanFunction, tracker: Tracker, steps: Array, kept: int, joint: bool
) -> Outlook:
    """The outlook after the last `kept` of the `steps`. `policy` is the mean of `model`."""
    motion, count = tracker.motion.tolist(), len(steps)
    path = np.array(m.advance(policy, motion, steps.tolist()))
    times = np.concatenate(([0.0], steps.cumsum()))
    middles, leads = times[1:] - 0.5 * steps, times[-kept:]
    by_speed, by_turn = _sensitivities(path, steps, kept)

    fading = np.exp(-middles / m.TURN_SECONDS)
    gained = -m.ACCELERATION_SECONDS * np.expm1(-middles / m.ACCELERATION_SECONDS)
    by_state = np.zeros((kept, 3, m.LEVER))
    by_state[:, :, :3] = np.eye(3)
    by_state[:, 0, m.YAW], by_state[:, 1, m.YAW] = path[0, 1] - path[-kept:, 1], path[-kept:, 0] - path[0, 0]
    by_state[:, :, m.SPEED] = by_speed.sum(axis=2)
    by_state[:, :, m.YAW_RATE] = by_turn @ fading
    by_state[:, :, m.ACCELERATION] = by_speed @ gained
    from_state = by_state @ tracker.covariance[: m.LEVER, : m.LEVER] @ by_state.swapaxes(1, 2)

    knots = np.arange(KNOTS) * count // (KNOTS - 1)
    spacing = np.interp(middles, times[knots], np.arange(KNOTS))
    between = np.maximum(1.0 - np.abs(spacing[:, None] - np.arange(KNOTS)), 0.0)
    inputs, paces = features(path[knots]), path[1:, 6:]
    from_policy, novelty = np.zeros((kept, 3, 3)), np.zeros(kept)
    for gp, by_input, carried in zip(model.gps, (by_speed, by_turn), (1.0, fading), strict=True):
        covariance = gp.covariance(inputs)
        if not joint:
            covariance = np.diag(covariance.diagonal())
        # The GP's error here and now is measured, and carried on with the departure.
        weights = between.copy()
        weights[:, 0] -= carried
        by_knot = by_input @ (weights * paces)
        from_policy += by_knot @ covariance @ by_knot.swapaxes(1, 2)
    novelty = (between @ covariance.diagonal() * steps).cumsum()[-kept:] / (leads * gp.hyper.variance)
    return Outlook(leads, path[-kept:, :3], m.hold(motion, leads), from_state, from_policy, novelty)


def _sensitivities(path: Array, steps: Array, kept: int) -> tuple[Array, Array]:
    """Derivatives (kept, 3, N) of the last poses by the speed and by the yaw rate in each of N steps."""
    middle = 0.5 * (path[1:, :3] + path[:-1, :3])
    earlier = np.tri(kept, len(steps), len(steps) - kept) * steps
    by_speed, by_turn = np.zeros((2, kept, 3, len(steps)))
    by_speed[:, 0], by_speed[:, 1] = earlier * np.cos(middle[:, 2]), earlier * np.sin(middle[:, 2])
    by_turn[:, 0] = earlier * (middle[:, 1] - path[-kept:, 1:2])
    by_turn[:, 1] = earlier * (path[-kept:, :1] - middle[:, 0])
    by_turn[:, 2] = earlier
    return by_speed, by_turn
