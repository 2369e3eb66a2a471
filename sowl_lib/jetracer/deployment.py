"""The commands that put the on-board part on a car. They run on the workstation, through ssh."""

import re
import shlex
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sowl_lib.errors import RunError, SowlError
from sowl_lib.files.text import read_text
from sowl_lib.jetracer.calibration import I2C, load_calibration
from sowl_lib.ros_io.parameters import check_car_name

PACKAGE = Path(__file__).resolve().parents[1]
ON_BOARD = ("__init__.py", "errors.py", "geometry.py", "limits.py", "files", "ros_io", "jetracer")
NAME = "sowl-jetracer"  # of the folder in the car's home, the image and the container
WORKSTATION = '"${SSH_CONNECTION%% *}"'  # in the car's shell: this machine's address, as the car sees it
_THIS_MACHINE = re.compile(r"\b(?:localhost|127(?:\.\d+){3})\b")
START_UP = 8  # s that the node gets to fail before it counts as started
_HOST = re.compile(
    r"(?P<user>\w[\w.-]*@)?(?P<name>\w[\w.-]*|(?P<ipv6>[0-9a-f]*:[0-9a-f:]+))", re.ASCII | re.I
)


@dataclass(frozen=True)
class Step:
    purpose: str
    command: list[str]
    remedy: str

    def run(self) -> None:
        try:
            code = subprocess.run(self.command, check=False).returncode
        except OSError as error:
            raise RunError(f"cannot run {self.command[0]} ({error.strerror}); install OpenSSH") from error
        if code:
            raise RunError(f"step {self.purpose!r} failed with exit code {code}; {self.remedy}")


def plan_deployment(
    host: str,
    car: str,
    calibration: Path | None,
    calibrate: bool,
    params: Path | None,
    bus: int | None,
    environment: Mapping[str, str],
) -> list[Step]:
    """All is checked here, before the car is touched. The old node runs until the new image is built."""
    address = _HOST.fullmatch(host)
    if address is None:
        raise SowlError(f"host {host!r} is not a name or an address; write it as in jetson@192.168.1.20")
    check_car_name(car)
    if calibration and calibrate:
        raise SowlError("--calibration gives a calibration and --calibrate makes one; use one of them")
    i2c = load_calibration(calibration).i2c if calibration else I2C()
    if calibration and bus not in (None, i2c.bus):
        raise SowlError(f"--i2c-bus is {bus}, but {calibration} has i2c.bus = {i2c.bus}; make them agree")
    bus = i2c.bus if bus is None else bus
    if params:
        read_text(params)
    remote = f"{address['user'] or ''}[{address['name']}]" if address["ipv6"] else host
    build, config = f"{NAME}/build", f"{NAME}/config"

    def on_car(purpose: str, script: str, remedy: str, *options: str) -> Step:
        return Step(purpose, ["ssh", *options, "--", host, script], remedy)

    def copy(purpose: str, sources: list[Path], target: str) -> Step:
        paths = [str(source.absolute()) for source in sources]  # scp takes a:b for a host, but never /a:b
        return Step(purpose, ["scp", "-qr", "--", *paths, f"{remote}:{target}"], "check the car's free space")

    power = _warn_if(
        "nvpmodel -q 2> /dev/null | grep -q MAXN",
        "at full power a Jetson can brown out when the motor starts; run sudo nvpmodel -m 1 on the car",
    )
    steps = [
        on_car(
            "Prepare the car",
            f"{power}; docker version > /dev/null && rm -rf {build} && mkdir -p {build}/sowl_lib {config}",
            f"check that `ssh {host}` works, and that its user is in the group docker",
        ),
        copy("Copy the on-board modules", [PACKAGE / part for part in ON_BOARD], f"{build}/sowl_lib/"),
        on_car(
            "Build the image",
            f"docker build -t {NAME} -f {build}/sowl_lib/jetracer/Dockerfile {build}",
            "the car needs the internet for its first build, and Docker 20.10.10 or newer; "
            "an error about clone3 means that nvidia-docker2 must be 2.8.0 or newer too",
        ),
        # Not `docker rm -f` or `docker kill`: they would end the watchdog before it sets neutral.
        on_car(
            "Stop the old node",
            f"if docker container inspect {NAME} > /dev/null 2>&1; "
            f"then docker stop {NAME} && docker rm {NAME}; fi",
            "switch the car's motor off, and look at `docker ps` on it",
        ),
    ]
    for source, name in ((calibration, "calibration.toml"), (params, "params.yaml")):
        if source:
            keep = f"mv -f --backup=numbered {build}/{name} {config}/{name}"
            steps.append(copy(f"Copy {name}", [source], f"{build}/{name}"))
            steps.append(
                on_car(f"Install {name}, and keep the old one", keep, f"check ~/{config} on the car")
            )
    container = f'--device /dev/i2c-{bus} -v "$PWD/{config}:/config"'
    if not calibration:
        guided = f"docker run --rm -it {container} {NAME} calibrate /config/calibration.toml --bus {bus}"
        script = guided if calibrate else f"test -f {config}/calibration.toml || {guided}"
        purpose = "Calibrate" if calibrate else "Calibrate, unless the car has a calibration"
        steps.append(on_car(purpose, script, "deploy from a terminal, or give --calibration FILE", "-t"))
    preamble, variables = _ros_variables(environment, address["name"])
    start = (
        f"{preamble}docker run -d --name {NAME} --restart unless-stopped --network host {container}"
        f"{variables} {NAME} run /config/calibration.toml --car {car} "
        f"$(test -f {config}/params.yaml && echo --ros-args --params-file /config/params.yaml)"
    )
    healthy = f"docker inspect -f '{{{{.State.Status}}}} {{{{.RestartCount}}}}' {NAME} | grep -qx 'running 0'"
    twice = _warn_if(
        f"docker logs {NAME} 2>&1 | grep -q 'is taken twice'",
        f"another car is named {car} too, so neither will drive; deploy one with another CAR",
    )
    ipv4 = ["-4"] if "SSH_CONNECTION" in start and not address["ipv6"] else []  # DDS runs on IPv4
    return [
        *steps,
        on_car("Start the node", start, f"check that the car has /dev/i2c-{bus}", *ipv4),
        on_car(
            "Check that it runs",
            f"sleep {START_UP}; docker logs {NAME}; {twice}; {healthy}",
            "its log is above",
        ),
    ]


def _warn_if(condition: str, warning: str) -> str:
    return f"if {condition}; then echo {shlex.quote(f'warning: {warning}')} >&2; fi"


def _ros_variables(environment: Mapping[str, str], car_host: str) -> tuple[str, str]:
    """Shell commands, and then options of `docker run`, that give the car the workstation's ROS network.

    Addresses depend on who reads them: the workstation's peers are the cars, and its localhost is not theirs.
    """
    preamble, values = "", {}
    if domain := environment.get("ROS_DOMAIN_ID"):
        values["ROS_DOMAIN_ID"] = shlex.quote(domain)
    if server := environment.get("ROS_DISCOVERY_SERVER"):
        values["ROS_DISCOVERY_SERVER"] = WORKSTATION.join(map(shlex.quote, _THIS_MACHINE.split(server)))
    if peers := environment.get("ROS_STATIC_PEERS"):
        named = (peer.strip() for peer in peers.split(";"))
        others = [peer for peer in named if peer not in ("", car_host) and not _THIS_MACHINE.fullmatch(peer)]
        preamble = (
            f'peers={WORKSTATION}; known=" $SSH_CONNECTION $(hostname -I) "; '
            f"for peer in {shlex.join(others)}; "
            'do case "$known" in *" $peer "*) ;; *) peers="$peers;$peer";; esac; done; '
        )
        values["ROS_STATIC_PEERS"] = '"$peers"'
    return preamble, "".join(f" -e {name}={value}" for name, value in values.items())
