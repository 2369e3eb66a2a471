"""Which `webots` the tests run: the stand-in, or with SOWL_TEST_WEBOTS=real the installed one."""

import os
from pathlib import Path

REAL = os.environ.get("SOWL_TEST_WEBOTS") == "real"
# The stand-in asks for a display as Webots does, but never opens it.
STANDIN = {"WEBOTS_HOME": str(Path(__file__).with_name("standin")), "DISPLAY": "stand-in"}


def webots_variables():
    """To add to the environment of whatever starts Webots."""
    return {} if REAL else STANDIN
