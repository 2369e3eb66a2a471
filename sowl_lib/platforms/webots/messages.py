"""What the referee and the cars say by radio.

The referee sends a car `begin`, a `tick` every control period, and `end`. The car answers each tick.
It also says `joined` once, when its controller starts.
"""

import dataclasses
from collections.abc import Collection, Mapping

import numpy as np

from sowl_lib.drivers.interface import TIMINGS, Command, Decision, Observation
from sowl_lib.forecast import Forecast
from sowl_lib.geometry import Array, wrap_angle
from sowl_lib.platforms.webots.link import Message
from sowl_lib.scenario import Scenario

FORECAST_FIELDS = [field.name for field in dataclasses.fields(Forecast)]
END: Message = {"kind": "end"}
JOINED: Message = {"kind": "joined"}


def begin(scenario: Scenario, name: str, first_tick: int, futures: Mapping[str, Array]) -> Message:
    """`first_tick` is on Webots' clock, in ms. Only the oracle baseline gets `futures`."""
    settings = scenario.model_dump_json()
    return {"kind": "begin", "scenario": settings, "name": name, "first_tick": first_tick, "futures": futures}


def tick(observation: Observation, true_pose: Array, keys: Collection[str]) -> Message:
    """A car measures its own pose. It gets only the error to add, so that one seed gives one noise."""
    return {
        "kind": "tick",
        "time": observation.time,
        "own_error": observation.pose - true_pose,
        "others": dict(observation.others),
        "stamps": dict(observation.stamps),
        "keys": sorted(keys),
    }


def read_tick(message: Message, measured_pose: Array) -> Observation:
    pose = measured_pose + message["own_error"]
    pose[2] = wrap_angle(pose[2])
    others = {name: np.array(other) for name, other in message["others"].items()}
    return Observation(message["time"], pose, others, message["stamps"])


def answer(name: str, command: Command, keys: Collection[str]) -> Message:
    """Once the user clicks on a car, Webots gives the `keys` to that car alone, so it passes them on."""
    fields = (
        vars(command) if isinstance(command, Decision) else vars(Command(command.speed, command.steering))
    )
    forecasts = {
        car: {key: getattr(forecast, key) for key in FORECAST_FIELDS}
        for car, forecast in fields.get("forecasts", {}).items()
    }
    return {**fields, "forecasts": forecasts, "name": name, "keys": sorted(keys)}


def read_answer(message: Message, horizon: int) -> Decision:
    """What a driver of the user's own left unsaid is recorded as unknown."""
    forecasts = {
        car: Forecast(status=one.pop("status"), **{key: np.array(value) for key, value in one.items()})
        for car, one in message["forecasts"].items()
    }
    return Decision(
        speed=message["speed"],
        steering=message["steering"],
        status=message.get("status", "ok"),
        plan=np.array(message["plan"]) if "plan" in message else np.full((horizon + 1, 3), np.nan),
        forecasts=forecasts,
        timings=message.get("timings", dict.fromkeys(TIMINGS, np.nan)),
    )
