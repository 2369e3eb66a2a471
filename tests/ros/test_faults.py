"""Every fault ends at neutral, from motion capture through ego.py and the on-board node to the chip."""

import pytest
from std_msgs.msg import Bool, Empty
from std_srvs.srv import SetBool

from sowl_lib import load_record
from tests.jetracer.car import NEUTRAL
from tests.ros.faults import FAULTS, caused, press_stop
from tests.ros.lab import EGO, LENIENT, QUICK, WORLD, Lab, parameters
from tests.ros.rig import CONTROLLER, ON_BOARD, Rig


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("rig")) as lab:
        yield Rig(lab, *LENIENT, *QUICK)


def test_nothing_moves_until_it_is_armed(rig):
    rig.get_ready()
    before, changes = len(rig.commands), len(rig.chip.history())
    rig.lab.wait(lambda: len(rig.commands) > before + 10, "commands")
    assert rig.last_speed() == 0
    assert rig.chip.sends(NEUTRAL) and len(rig.chip.history()) == changes


def test_the_cars_calibration_reaches_the_planner(rig):
    rig.drive()
    rig.disarm()
    vehicle = load_record(rig.lab.wait(rig.lab.records, "a record")[-1]).scenario.vehicle
    assert (vehicle.steering_range, vehicle.wheelbase) == ((-0.40, 0.48), 0.17)


def test_a_chip_that_is_changed_at_rest_is_restored_and_holds_the_car_until_a_reset(rig):
    rig.get_ready()
    rig.chip.run_notebook()
    rig.lab.wait_for_state(ON_BOARD, "neutral: the PWM chip was set to 60 Hz")
    rig.lab.wait_for_state(CONTROLLER, "cannot arm")
    assert rig.chip.sends(NEUTRAL) and rig.chip.frequency == pytest.approx(50, abs=0.1)
    assert "PWM chip" in rig.lab.call(SetBool, "/ego/arm", data=True).message


def test_an_emergency_stop_latches_and_outlasts_a_restart(rig):
    lab = rig.lab
    rig.drive()
    press_stop(rig)
    rig.stop_button.publish(Bool(data=False))
    lab.wait_for_state(CONTROLLER, "latched")
    lab.wait_for_state(ON_BOARD, "emergency stop")
    for process in (rig.watchdog, rig.controller):  # so that no running node remembers it
        lab.interrupt(process)
    rig.start_controller()
    lab.wait_for_state(CONTROLLER, "latched")
    rig.start_on_board()
    lab.wait_for_state(ON_BOARD, "ready")
    refusal = lab.call(SetBool, "/ego/arm", data=True)
    assert not refusal.success and "/reset_emergency_stop" in refusal.message
    stopped = rig.stays_neutral()

    rig.reset_button.publish(Empty())
    lab.wait_for_state(CONTROLLER, "ready to arm")
    lab.wait_for_state(ON_BOARD, "ready")
    assert rig.stays_neutral() == stopped


@pytest.mark.parametrize(
    "fault", [each for each in FAULTS if not each.bench_only], ids=lambda fault: fault.name
)
@pytest.mark.slow
def test_it_ends_at_neutral(rig, fault):
    lab = rig.lab
    rig.drive()
    records = set(lab.records())
    with caused(fault, rig):
        if fault.reason:  # the controller stops the car itself, and does not leave it to the car's timeout
            lab.wait_for_state(CONTROLLER, "stopped")
            assert fault.reason in lab.state(CONTROLLER).partition(";")[0]
            lab.wait(lambda: rig.last_speed() == 0, "a command of zero")
        stopped = rig.stays_neutral()
    if fault.reason:
        (record,) = set(lab.records()) - records
        assert load_record(record).commands[:, 0].max() > 0
    if fault.reason and not fault.process:  # and the fault's end starts nothing
        rig.get_ready()
        assert rig.stays_neutral() == stopped


# The rig has one real car. For world.py to drive it, the two cars swap their topics.
AS_WORLD = {
    "cars.world.pose_topic": "/ego/pose",
    "cars.ego.pose_topic": "/world/pose",
    "cars.world.external": "false",
    "cars.ego.external": "true",
}


@pytest.mark.parametrize("key", ["ego", "planner", "forecaster", "cars.world"])
@pytest.mark.slow
def test_a_plugin_that_fails_stops_the_car_and_is_named(rig, key):
    lab, car = rig.lab, "world" if key == "cars.world" else "ego"
    if rig.controller and rig.controller.poll() is None:
        lab.interrupt(rig.controller)
    if rig.watchdog is None or rig.watchdog.poll() is not None:
        rig.start_on_board()
    rig.undo()
    lab.reports.clear()
    given = {f"settings.{key}.plugin": "tests.ros.failing:Part"}
    if car == "world":
        given |= {**AS_WORLD, "cars.world.command_topic": rig.command[1]}
    controller = lab.start(car, WORLD if car == "world" else EGO, *rig.arguments, *parameters(given))
    lab.wait_for_state(ON_BOARD, "ready")
    lab.arm(f"/{car}")
    lab.wait(rig.has_throttle, "throttle")
    (lab.folder / "fail").touch()
    assert lab.exit_code(controller) == 1
    rig.stays_neutral()
    assert rig.last_speed() == 0
    assert f"{key}.plugin = 'tests.ros.failing:Part'" in controller.log.read_text().splitlines()[-1]
