"""When the workstation lets a car move, with the default timeouts."""

import pytest

from sowl_lib.platforms.ros2.interlock import Interlock
from sowl_lib.ros_io.parameters import Parameters
from sowl_lib.ros_io.tracking import PoseTracker


class Scene:
    def __init__(self, **parameters):
        given = Parameters("ego", **parameters)
        self.own, self.other = (PoseTracker(1.0, (0, 0, 0), given.pose_timeout) for _ in range(2))
        self.interlock = Interlock(given, (-4.5, 4.5, -2.0, 2.0), self.own, {"world": self.other})
        self.interlock.ready = True

    def see(self, now, own=(4.4, 0.0), other=(0.0, 1.0)):
        for tracker, position in ((self.own, own), (self.other, other)):
            if position:
                tracker.update((*position, 0.1), (0, 0, 0, 1), now, now)
        return self.interlock.check(now)


def armed(**parameters):
    scene = Scene(**parameters)
    assert not scene.see(1.0)
    assert scene.interlock.arm(1.0) is None
    return scene


def test_it_does_not_arm_blind_or_before_the_controller_is_built():
    scene = Scene()
    assert "of its own" in scene.interlock.arm(1.0)
    scene.see(1.0, other=None)
    assert "of car world" in scene.interlock.arm(1.0)
    scene.interlock.ready = False
    scene.see(1.1)
    assert "being built" in scene.interlock.arm(1.1)
    assert not scene.interlock.armed


def test_a_short_gap_is_ridden_out_and_a_long_one_disarms_for_good():
    scene = armed()
    assert scene.see(1.14, own=None)
    assert not scene.see(1.16, own=None)
    assert not scene.see(1.17)


def test_leaving_the_arena_disarms():
    scene = armed()
    assert not scene.see(1.05, own=(4.51, 0.0))
    assert scene.interlock.stopped_by == "outside the arena, at (4.51, 0.00) m"


def test_a_jump_that_was_accepted_between_two_checks_disarms():
    scene = armed()
    scene.own.update((1.0, 0.0, 0.1), (0, 0, 0, 1), 1.01, 1.01)
    assert not scene.see(1.4, own=(1.0, 0.0))
    assert "jumped" in scene.interlock.stopped_by


def test_an_emergency_stop_latches_and_a_reset_does_not_arm():
    scene = armed()
    scene.interlock.emergency_stop()
    scene.interlock.ready = True
    assert "latched" in scene.interlock.arm(1.0)
    scene.interlock.reset()
    assert not scene.see(1.05)
    assert scene.interlock.arm(1.05) is None


@pytest.mark.parametrize(("parameters", "drives_on"), [({}, False), ({"lost_car_timeout": 0.0}, True)])
def test_another_car_may_be_unseen_for_one_horizon(parameters, drives_on):
    scene = armed(**parameters)
    assert scene.see(1.8, other=None) and scene.see(2.45, other=None)
    assert scene.see(2.55, other=None) == drives_on


@pytest.mark.parametrize(("says_so", "stops_at"), [(True, 1.05), (False, 1.55)])
def test_a_car_stops_when_another_stops_driving(says_so, stops_at):
    scene = armed()
    scene.interlock.hear_peer("world", True, 1.0)
    if says_so:
        scene.interlock.hear_peer("world", False, 1.0)
    else:
        assert scene.see(1.45)
    assert not scene.see(stops_at)
    assert scene.interlock.stopped_by == "car world has stopped driving"


def test_a_car_that_never_drove_stops_nobody():
    scene = armed()
    scene.interlock.hear_peer("world", False, 1.0)
    assert scene.see(1.9)


@pytest.mark.parametrize(("parameters", "drives_on"), [({}, False), ({"stall_timeout": 0.0}, True)])
def test_a_controller_that_hung_does_not_drive_on(parameters, drives_on):
    scene = armed(**parameters)
    assert scene.see(1.9)
    assert scene.see(3.0) == drives_on


@pytest.mark.parametrize(
    ("told", "speed", "stops_at"),
    [([1.0], 0.0, 2.05), ([1.0, 1.0, 1.0, 0.0], 0.0, 2.35), ([1.0], 0.15, None), ([0.2], 0.0, None)],
)
def test_a_car_that_is_told_to_go_must_move(told, speed, stops_at):
    scene, stopped = armed(), None
    for step in range(60):
        now = 1.0 + 0.05 * step + 1e-6 * step
        if not scene.see(now, own=(4.4 - speed * 0.05 * step, 0.0)):
            stopped = stopped or now
        scene.interlock.note_command(told[step % len(told)])
    assert stopped == pytest.approx(stops_at, abs=0.06)
    assert stops_at is None or "does not move" in scene.interlock.stopped_by
