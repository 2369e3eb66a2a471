"""Runs ego.py as it is, but with a controller that raises after SIGUSR1 and answers NaN after SIGUSR2.

While its folder holds a file named slow, it asks for 0.35 m/s.
"""

import math
import runpy
import signal
from dataclasses import replace
from pathlib import Path

from sowl_lib import EgoController
from tests.jetracer.car import ROOT

sound_step = EgoController.step


def raising_step(*_):
    raise ZeroDivisionError("planted")


def nan_step(*arguments):
    return replace(sound_step(*arguments), steering=math.nan)


def slow_step(*arguments):
    decision = sound_step(*arguments)
    return replace(decision, speed=0.35) if Path("slow").exists() else decision


EgoController.step = slow_step
signal.signal(signal.SIGUSR1, lambda *_: setattr(EgoController, "step", raising_step))
signal.signal(signal.SIGUSR2, lambda *_: setattr(EgoController, "step", nan_step))
runpy.run_path(str(ROOT / "controllers/ego/ego.py"), run_name="__main__")
