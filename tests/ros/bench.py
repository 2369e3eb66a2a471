"""How long each fault takes to reach neutral in the chip's registers, with the default timeouts."""

import argparse
import random
import statistics
import tempfile

from tests.ros.console import ConsoleRig
from tests.ros.faults import CONSOLE_FAULTS, FAULTS, caused
from tests.ros.lab import Lab
from tests.ros.rig import CONTROLLER, Rig

TARGET = 0.3  # s
ATTEMPTS = 5


def time_to_neutral(rig, fault):
    """Seconds. A try is made again if a stall of this machine stopped the car before the fault could."""
    for _ in range(ATTEMPTS):
        rig.drive()
        rig.lab.spin(random.uniform(0.3, 0.4))  # at any phase of the control and PWM periods
        if rig.has_throttle():
            with caused(fault, rig) as began:
                if fault.reason:
                    rig.lab.wait_for_state(CONTROLLER, "stopped")
                seconds, state = rig.stays_neutral() - began, rig.lab.state(CONTROLLER)
            if seconds > 0 and (fault.reason or "") in state:
                return seconds
    raise SystemExit(f"{fault.name}: the car kept stopping for other reasons; is this machine busy?")


def main():
    parser = argparse.ArgumentParser(prog="run.sh bench", description=__doc__)
    parser.add_argument("repeats", type=int, nargs="?", default=5, choices=range(1, 101), metavar="REPEATS")
    repeats = parser.parse_args().repeats
    print(f"Seconds from each fault to neutral, over {repeats} tries; the target is {TARGET}.\n")
    print(f"| {'Fault':34} | Median | Worst |\n|{'-' * 36}|--------|-------|")
    for kind, faults in ((Rig, FAULTS), (ConsoleRig, CONSOLE_FAULTS)):
        with tempfile.TemporaryDirectory() as folder, Lab(folder) as lab:
            rig = kind(lab)
            for fault in faults:
                times = [time_to_neutral(rig, fault) for _ in range(repeats)]
                note = " over the target" if max(times) > TARGET else ""
                if fault.waits_for:
                    note = f" waits for {fault.waits_for}, by design"
                median = statistics.median(times)
                print(f"| {fault.name:34} | {median:6.3f} | {max(times):5.3f} |{note}", flush=True)


if __name__ == "__main__":
    main()
