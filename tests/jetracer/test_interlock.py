"""When the workstation lets a car move, with the default timeouts, on a clock that the test turns."""

import math

import pytest

from sowl_lib import load_scenario
from sowl_lib.platforms.ros2.floor import stopping_distance
from sowl_lib.platforms.ros2.interlock import Interlock
from sowl_lib.platforms.ros2.switches import Latch
from sowl_lib.ros_io.parameters import Parameters
from sowl_lib.ros_io.roster import Report, Roster
from sowl_lib.ros_io.tracking import PoseTracker
from sowl_lib.vehicles import make_car

ARENA = load_scenario("arena")
EXTERNAL = {"world": {"external": True}}


class Scene:
    def __init__(self, folder, cars=EXTERNAL, **parameters):
        given = Parameters("ego", cars=cars, **parameters)
        self.own, self.other = (PoseTracker(given, car) for car in ("ego", "world"))
        self.roster, self.latch = Roster(), Latch(folder / "latch", pytest.fail)
        self.interlock = Interlock(
            given, ARENA, {"ego": self.own, "world": self.other}, self.roster, self.latch
        )
        self.interlock.ready = True

    def see(self, now, own=(4.4, 0.0), other=(0.0, 1.0), yaw=0.0):
        for tracker, position in ((self.own, own), (self.other, other)):
            if position:
                tracker.update((*position, 0.1), (0, 0, math.sin(yaw / 2), math.cos(yaw / 2)), now, now)
        return self.interlock.check(now)

    def hear(self, now, kind="jetracer", car="ego", instance="nano 1", state="ready", **flags):
        values = {key: str(value).lower() for key, value in {"obeys": True, **flags}.items()}
        self.roster.hear(Report(kind, car, instance, state, values, now))

    def arm(self, **place):
        assert not self.see(1.0, **place)
        assert self.interlock.arm(1.0) is None
        return self


@pytest.fixture
def make(tmp_path):
    return lambda **parameters: Scene(tmp_path, **parameters)


def test_it_does_not_arm_blind_or_before_the_controller_is_built(make):
    scene = make()
    assert "of its own" in scene.interlock.arm(1.0)
    scene.see(1.0, other=None)
    assert "of car world" in scene.interlock.arm(1.0)
    scene.interlock.ready = False
    scene.see(1.1)
    assert "being built" in scene.interlock.arm(1.1)
    assert not scene.interlock.armed


def test_a_short_gap_is_ridden_out_and_a_long_one_disarms_for_good(make):
    scene = make().arm()
    assert scene.see(1.14, own=None)
    assert not scene.see(1.16, own=None)
    assert not scene.see(1.17)


def test_leaving_the_arena_disarms(make):
    scene = make().arm()
    assert not scene.see(1.05, own=(4.51, 0.0))
    assert scene.interlock.stopped_by == "outside the arena, at (4.51, 0.00) m"


@pytest.mark.parametrize("speed", [0.5, 1.2, 2.0])
def test_the_stopping_distance_covers_the_simulated_jetracer_and_not_much_more(speed):
    car = make_car(ARENA, "ego", (0.0, 0.0, 0.0))
    car.drive(speed, 0.0, 3.0)
    start = car.pose[0]
    car.drive(0.0, 0.0, 3.0)
    assert car.pose[0] - start < stopping_distance(ARENA, speed) < 1.1 * (car.pose[0] - start) + 0.3 * speed


def test_a_car_that_leaves_the_road_is_stopped_while_it_has_room_to_coast(make):
    scene, now, x = make().arm(own=(0.5, -1.9)), 1.0, 0.5
    while scene.see(now := now + 0.05, own=(x := x + 0.1, -1.9)):
        pass
    assert "about to roll outside" in scene.interlock.stopped_by and 1.9 < 4.5 - x < 2.3


def test_a_fast_lap_of_the_road_is_not_stopped_though_it_points_at_the_walls(make):
    track = ARENA.build_track()
    *position, yaw = track.pose(0.0)
    scene = make().arm(own=position, other=(0.0, 1.9), yaw=yaw)
    for step in range(1, 130):
        *position, yaw = track.pose(2.5 * 0.05 * step)
        assert scene.see(1.0 + 0.05 * step, own=position, other=(0.0, 1.9), yaw=yaw)


@pytest.mark.parametrize(("beside", "touches"), [(0.19, False), (0.17, True)])
def test_contact_between_two_steps_disarms_though_the_cars_bounce_apart(make, beside, touches):
    scene = make().arm(own=(0.0, 0.0), other=(0.0, 0.25))  # they are 0.165 m wide
    for tracker, y in ((scene.own, 0.0), (scene.other, beside)):
        tracker.update((0.0, y, 0.1), (0, 0, 0, 1), 1.02, 1.02)
    assert scene.see(1.05, own=(0.0, 0.0), other=(0.0, 0.25)) != touches
    assert scene.interlock.stopped_by == ("contact with car world" if touches else None)


def test_driving_over_the_last_pose_of_a_hidden_car_is_no_contact(make):
    scene = make().arm(own=(0.0, 0.0), other=(0.3, 0.0))
    assert scene.see(1.1, own=(0.2, 0.0), other=None)


def test_a_jump_that_was_accepted_between_two_checks_disarms(make):
    scene = make().arm()
    scene.own.update((1.0, 0.0, 0.1), (0, 0, 0, 1), 1.01, 1.01)
    assert not scene.see(1.4, own=(1.0, 0.0))
    assert "jumped" in scene.interlock.stopped_by


def test_an_emergency_stop_latches_over_a_restart_and_a_reset_does_not_arm(make):
    make().arm().interlock.emergency_stop()
    scene = make()
    scene.see(1.0)
    assert "latched" in scene.interlock.arm(1.0)
    scene.latch.release()
    assert not scene.see(1.05)
    assert scene.interlock.arm(1.05) is None and not make().latch.is_set


def test_a_latch_that_cannot_be_kept_still_holds_and_says_so(tmp_path):
    (tmp_path / "file").touch()
    latch = Latch(tmp_path / "file" / "latch", (warnings := []).append)
    latch.set()
    latch.set()
    assert latch.is_set and len(warnings) == 1 and "a restart will forget" in warnings[0]


@pytest.mark.parametrize(("parameters", "drives_on"), [({}, False), ({"lost_car_timeout": 0.0}, True)])
def test_another_car_may_be_unseen_for_one_horizon(make, parameters, drives_on):
    scene = make(**parameters).arm()
    assert scene.see(1.8, other=None) and scene.see(2.45, other=None)
    assert scene.see(2.55, other=None) == drives_on


@pytest.mark.parametrize("cars", [{}, EXTERNAL])
@pytest.mark.parametrize(("says_so", "stops_at"), [(True, 1.05), (False, 1.55)])
def test_a_car_stops_when_another_stops_driving(make, cars, says_so, stops_at):
    scene = make(cars=cars).arm()
    scene.interlock.peers.hear("world", "true", 1.0)
    if says_so:
        scene.interlock.peers.hear("world", "false", 1.0)
        scene.interlock.peers.hear("world", "armed", 1.01)
    else:
        assert scene.see(1.45)
    assert not scene.see(stops_at)
    assert scene.interlock.stopped_by == "car world has stopped driving"


def test_it_waits_for_a_word_that_comes_after_its_own_arming_but_not_for_ever(make):
    scene = make(cars={})
    scene.interlock.peers.hear("world", "armed", 0.9)
    scene.arm()
    assert [scene.see(1.0 + 0.9 * step) for step in range(35)] == [True] * 34 + [False]
    assert scene.interlock.peers.missing == ["world"] and "not armed within" in scene.interlock.stopped_by


@pytest.mark.parametrize(
    ("parameters", "alone"), [({"cars": {}}, False), ({}, True), ({"cars": {}, "peer_timeout": 0.0}, True)]
)
def test_a_controller_that_never_drove_counts_unless_others_drive_its_car(make, parameters, alone):
    scene = make(**parameters).arm()
    assert (not scene.interlock.peers.missing) == alone
    scene.interlock.peers.hear("world", "false", 1.0)
    assert scene.see(1.05) == alone


@pytest.mark.parametrize(
    ("report", "reason"),
    [
        ({"instance": "spare 2"}, "the name ego is taken twice, on nano and spare"),
        ({"obeys": False, "state": "neutral: no command"}, "the node on ego is at neutral: no command"),
        ({"car": "world", "instance": "other 3", "latched": True}, "latched in the node on world"),
    ],
)
def test_what_another_node_reports_stops_the_car_and_keeps_it_from_arming(make, report, reason):
    scene = make()
    scene.hear(0.9)
    scene.arm()
    for now in (1.01, 1.03):
        scene.hear(now)
        scene.hear(now + 0.01, **report)
    assert not scene.see(1.05) and reason in scene.interlock.stopped_by
    scene.interlock.ready = True
    assert reason in scene.interlock.arm(1.05)


def test_a_restarted_node_is_no_namesake(make):
    scene = make()
    scene.hear(0.4, obeys=False)
    scene.hear(0.9, instance="nano 2")
    scene.arm()


@pytest.mark.parametrize(("kind", "title"), [("jetracer", "the node on ego"), ("lab", "the lab node")])
def test_a_node_that_it_relies_on_must_keep_reporting(make, kind, title):
    scene = make()
    scene.hear(1.0, kind)
    assert scene.arm().see(1.9) and not scene.see(2.05)
    assert scene.interlock.stopped_by == f"{title} has gone silent"


@pytest.mark.parametrize(
    ("messages", "reason"),
    [([[1, 0], [0, 1]], "not held"), ([], "silent"), ([[1]], "only 1 buttons"), ([[0, 1]], None)],
)
def test_the_deadman_must_be_held_without_a_break(make, messages, reason):
    scene = make(deadman_button=1)
    scene.see(0.9)
    assert "no sensor_msgs/Joy on /joy" in scene.interlock.arm(0.9)
    scene.interlock.deadman.hear([0, 1], 1.0)
    scene.arm()
    for index, buttons in enumerate(messages):
        scene.interlock.deadman.hear(buttons, 1.2 + 0.01 * index)
    assert scene.see(1.25) == (reason is None) and (reason or "") in (scene.interlock.stopped_by or "")


@pytest.mark.parametrize(("parameters", "drives_on"), [({}, False), ({"stall_timeout": 0.0}, True)])
def test_a_controller_that_hung_does_not_drive_on(make, parameters, drives_on):
    scene = make(**parameters).arm()
    assert scene.see(1.9)
    assert scene.see(3.0) == drives_on


@pytest.mark.parametrize(
    ("told", "velocity", "stops_after", "reason"),
    [
        ([1.0], (0.0, 0.0), 1.05, "though told to go 1.0 m"),
        ([1.0, 1.0, 1.0, 0.0], (0.0, 0.0), 1.35, "though told"),
        ([0.35], (0.0, 0.0), 1.05, "though told"),
        ([0.11], (0.0, 0.0), 2.8, "though told to go 0.3 m"),
        ([7.0], (0.28, 0.0), 1.05, "though told"),
        ([1.0], (-0.9, 0.0), 0.3, "the way it points"),
        ([1.0], (0.0, 0.9), 0.4, "the way it points"),
        ([1.0], (0.15, 0.0), None, ""),
        ([0.1], (0.05, 0.0), None, ""),
        ([0.0], (0.0, 0.0), None, ""),
    ],
)
def test_a_car_must_go_where_it_is_told_at_any_speed(make, told, velocity, stops_after, reason):
    scene, stopped = make().arm(own=(2.0, 0.0)), None
    for step in range(70):
        elapsed = 0.050001 * step
        if not scene.see(1.0 + elapsed, own=(2.0 + velocity[0] * elapsed, velocity[1] * elapsed)):
            stopped = elapsed
            break
        scene.interlock.progress.note_command(told[step % len(told)])
    assert stopped == pytest.approx(stops_after, abs=0.06) and reason in (scene.interlock.stopped_by or "")


@pytest.mark.parametrize("speed", [0.1, 0.35, 2.5])
def test_a_jetracer_that_starts_on_a_weak_battery_at_full_lock_has_not_stalled(make, speed):
    car = make_car(ARENA.updated({"simulator.battery": 0.85}), "ego", (0.0, 0.0, 0.0))
    scene = make().arm(own=(0.0, 0.0), other=(4.0, 1.9))
    for step in range(1, 80):
        scene.interlock.progress.note_command(speed)
        car.drive(speed * (step > 3), 0.32, 0.05)  # the first commands are still on their way
        x, y, yaw = car.pose
        scene.see(1.0 + 0.05 * step, own=(x, y), other=(4.0, 1.9), yaw=yaw)
        assert scene.interlock.progress.hazard() is None


@pytest.mark.parametrize(
    ("periods", "drives_on"), [([0.27] * 4, False), ([0.27, 0.27, 0.27, 0.05] * 2, True)]
)
def test_a_controller_too_slow_to_keep_its_car_going_stops_it(make, periods, drives_on):
    scene, now = make().arm(own=(1.0, 0.0)), 1.0
    for period in (0.05, *periods):
        assert scene.see(now := now + period, own=(now, 0.0))
        scene.interlock.progress.note_command(1.0)
    assert scene.see(now + 0.05, own=(now + 0.05, 0.0)) == drives_on
