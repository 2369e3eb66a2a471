"""Commands as twists: nothing is lost on the way, at zero speed either."""

import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sowl_lib import Command, load_scenario, run_episode, summarize
from sowl_lib.platforms.builtin import Simulator
from sowl_lib.ros_io.twist import from_twist, to_twist

WHEELBASE = 0.1735


@given(st.floats(0.0, 10.0), st.floats(-0.6, 0.6), st.floats(0.1, 0.5))
@example(0.0, -0.4, WHEELBASE)
@settings(max_examples=100, derandomize=True)
def test_a_command_survives_a_twist(speed, steering, wheelbase):
    got_speed, got_steering = from_twist(*to_twist(speed, steering, wheelbase), wheelbase)
    assert got_speed == (speed if speed > 1e-4 else 0.0)
    assert got_steering == pytest.approx(steering, abs=1e-9)


@pytest.mark.parametrize("speed", [0.0, 1.5])
def test_another_receiver_finds_the_turning_circle(speed):
    linear, angular = to_twist(speed, math.atan(WHEELBASE / 0.5), WHEELBASE)
    assert linear / angular == pytest.approx(0.5) and linear == pytest.approx(speed, abs=1e-4)


def test_a_stop_is_all_zeros_and_a_turn_on_the_spot_moves_nothing():
    assert to_twist(0.0, 0.0, WHEELBASE) == (0.0, 0.0) == from_twist(0.0, 2.0, WHEELBASE)


def test_the_guard_can_brake_in_a_pass_through_twists(monkeypatch):
    scenario, obey = load_scenario("arena", overrides={"seed": 1, "steps": 200}), Simulator.command

    def race(channel):
        monkeypatch.setattr(Simulator, "command", lambda self, car, told: obey(self, car, channel(told)))
        return summarize(run_episode(scenario))

    assert race(lambda told: told if told.speed else Command(0.0, 0.0))["contact"]  # this race needs it
    result = race(
        lambda told: Command(*from_twist(*to_twist(told.speed, told.steering, WHEELBASE), WHEELBASE))
    )
    assert result["success"] and not result["contact"] and result["overtakes"] == 1
