"""The dry run, and the modules that it would copy. Nothing here reaches another machine."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from socket import AF_INET

import numpy
import psutil
import pytest
import smbus2

from sowl_lib.cli.deploy import deploy
from sowl_lib.errors import SowlError
from sowl_lib.jetracer.network import addresses
from tests.jetracer.car import CALIBRATION, NEUTRAL, ROOT

HOST = "jetson@car.invalid"


@pytest.fixture
def dry_run(capsys, monkeypatch):
    def commands(host=HOST, **options):
        with monkeypatch.context() as patch:
            patch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("a dry run ran a command"))
            deploy(host, dry_run=True, **options)
        return [shlex.split(line) for line in capsys.readouterr().out.splitlines() if line[0] != "#"]

    return commands


def test_it_builds_before_it_stops_the_old_node_and_starts_last(dry_run, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    commands = dry_run(car="world", calibration=CALIBRATION, params=ROOT / "deploy/lab.yaml")
    script = "\n".join(command[-1] for command in commands if command[0] == "ssh")
    order = ["docker build", "docker stop", "config/calibration.toml", "config/params.yaml", "docker run -d"]
    assert sorted(order, key=script.index) == order
    for part in ("--device /dev/i2c-1", "--network host", "-e ROS_DOMAIN_ID=7", "--car world"):
        assert part in script
    assert "calibrate" not in script
    assert subprocess.run(["sh", "-n"], input=script, text=True).returncode == 0


def test_a_car_is_calibrated_in_a_terminal_unless_it_has_been(dry_run):
    (guided,) = (command for command in dry_run(i2c_bus=7) if "calibrate" in command[-1])
    assert "-t" in guided and guided[-1].startswith("test -f") and "--device /dev/i2c-7" in guided[-1]
    (again,) = (command for command in dry_run(calibrate=True) if "calibrate" in command[-1])
    assert again[-1].startswith("docker run")


def test_odd_paths_and_variables_stay_text(dry_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROS_STATIC_PEERS", "a.invalid;b $(c)")
    shutil.copy(CALIBRATION, name := "lab: Ann's $car.toml")
    commands = dry_run(calibration=Path(name))
    assert any(command[0] == "scp" and str(tmp_path / name) in command for command in commands)
    assert "ROS_STATIC_PEERS=10.0.0.2;a.invalid;b $(c)" in on_a_car(commands[-2], tmp_path)


def on_a_car(command, folder, docker='printf "%s\\n" "$@"', nvpmodel="true"):
    """The lines that a step's script prints, here, with stand-ins for the programs of a car at 10.0.0.9."""
    programs = {
        "docker": docker,
        "nvpmodel": nvpmodel,
        "hostname": "echo 10.0.0.9 192.168.55.1",
        "sleep": ":",
    }
    script = "".join(f"{name}() {{ {body}; }}; " for name, body in programs.items()) + command[-1]
    environment = {"PATH": os.defpath, "SSH_CONNECTION": "10.0.0.2 50000 10.0.0.9 22"}
    result = subprocess.run(["sh", "-c", script], cwd=folder, env=environment, text=True, capture_output=True)
    return (result.stdout + result.stderr).splitlines()


@pytest.mark.parametrize(
    ("name", "here", "there"),
    [
        ("ROS_STATIC_PEERS", "10.0.0.9", "10.0.0.2"),
        ("ROS_STATIC_PEERS", "car.invalid", "10.0.0.2"),
        (
            "ROS_STATIC_PEERS",
            "10.0.0.8;10.0.0.9; 10.0.0.2;localhost;10.0.0.90",
            "10.0.0.2;10.0.0.8;10.0.0.90",
        ),
        ("ROS_DISCOVERY_SERVER", "127.0.0.1:11811;10.0.0.5:11812", "10.0.0.2:11811;10.0.0.5:11812"),
    ],
)
def test_the_car_is_told_the_workstations_address_and_not_its_own(
    dry_run, tmp_path, monkeypatch, name, here, there
):
    monkeypatch.setenv(name, here)
    start = dry_run()[-2]
    assert f"{name}={there}" in on_a_car(start, tmp_path) and "-4" in start


def test_it_warns_of_a_name_that_was_not_chosen(capsys):
    for car, warns in ((None, True), ("ego", False)):
        deploy(HOST, car, dry_run=True)
        printed = capsys.readouterr()
        assert ("will be named ego" in printed.err) == warns and "--car ego" in printed.out


@pytest.mark.parametrize(
    ("step", "program", "fine", "wrong", "warning"),
    [
        (0, "nvpmodel", "NV Power Mode: 5W", "NV Power Mode: MAXN", "nvpmodel -m 1"),
        (-1, "docker", "ready", "neutral: the name ego is taken twice", "another car is named ego"),
    ],
)
def test_it_warns_of_what_it_finds_on_the_car(dry_run, tmp_path, step, program, fine, wrong, warning):
    for answer in (fine, wrong):
        lines = on_a_car(dry_run()[step], tmp_path, **{program: f"echo {answer}"})
        assert any(warning in line for line in lines) == (answer == wrong)


def test_the_cars_addresses_are_those_of_its_running_interfaces():
    up = [name for name, stats in psutil.net_if_stats().items() if stats.isup]
    listed = (
        [each.address for each in psutil.net_if_addrs().get(name, ()) if each.family == AF_INET]
        for name in up
    )
    assert addresses() == {each[0] for each in listed if each} != set()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"host": "-v"}, "not a name or an address"),
        ({"host": "my car"}, "not a name or an address"),
        ({"car": "red car"}, "cannot be a ROS namespace"),
        ({"calibration": ROOT / "pyproject.toml"}, "sowl-jetracer calibrate"),
        ({"calibration": CALIBRATION, "calibrate": True}, "use one of them"),
        ({"calibration": CALIBRATION, "i2c_bus": 7}, "make them agree"),
        ({"params": ROOT / "missing.yaml"}, "missing.yaml"),
    ],
)
def test_bad_input_is_refused_before_the_first_command(dry_run, capsys, options, message):
    with pytest.raises(SowlError, match=message):
        dry_run(**options)
    assert not capsys.readouterr().out


def test_the_copied_modules_run_with_numpy_and_smbus2_alone(dry_run, chip, tmp_path):
    """As in the container, but for ROS: the node gets as far as to say that it is missing."""
    (copy,) = (command for command in dry_run() if command[0] == "scp")
    (package := tmp_path / "car" / "sowl_lib").mkdir(parents=True)
    for source in map(Path, copy[copy.index("--") + 1 : -1]):
        (shutil.copytree if source.is_dir() else shutil.copy)(source, package / source.name)
    assert (package / "jetracer" / "Dockerfile").is_file()
    allowed = [numpy, smbus2] + ([] if sys.version_info >= (3, 11) else [__import__("tomli")])
    for home in (Path(module.__file__).parent for module in allowed):
        for folder in (home, home.with_suffix(".libs")):
            (package.parent / folder.name).symlink_to(folder)
    shutil.copy(Path(__file__).with_name("fake_chip.py"), package.parent)

    command = [sys.executable, "-S", "-E", "-m", "fake_chip", chip.folder, "run", CALIBRATION]
    result = subprocess.run(command, cwd=package.parent, text=True, capture_output=True, timeout=60)
    assert "No module named 'rclpy'" in result.stderr and "source /opt/ros/jazzy" in result.stderr
    assert result.returncode == 1 and len(result.stderr.splitlines()) == 1
    assert chip.sends(NEUTRAL)
