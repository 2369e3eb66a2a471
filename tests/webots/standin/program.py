"""The stand-in's command line and main loop. Like Webots, it never ends unless a supervisor says so."""

import os
import re
import signal
import socket
import sys
from pathlib import Path

from tests.webots.scene.parser import SceneError
from tests.webots.standin.simulation import Simulation

OPTION = re.compile(r"--(batch|no-rendering|minimize|stdout|stderr|mode=(pause|realtime|fast)|port=\d+)")


def main(arguments):
    worlds = [argument for argument in arguments if not OPTION.fullmatch(argument)]
    if len(worlds) != 1 or not Path(worlds[0]).is_file():
        return f"webots: invalid options, or not exactly one world: {worlds}"
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        return "qt.qpa.xcb: could not connect to display"
    options = dict(argument.partition("=")[::2] for argument in arguments)
    for stream, option in ((sys.stdout, "--stdout"), (sys.stderr, "--stderr")):
        if option not in options:  # it would go to the console in Webots' window
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    print("INFO: This is the MuJoCo stand-in, not Webots.", flush=True)
    with socket.socket() as server:
        server.bind(("127.0.0.1", int(options.get("--port", 0))))  # two at once need two ports
        return _run(Path(worlds[0]).resolve(), options | {"--port": server.getsockname()[1]})


def _run(world, options):
    while True:
        try:
            simulation = Simulation(world, options)
        except SceneError as error:
            print(f"ERROR: {error}", file=sys.stderr, flush=True)
            signal.pause()
        if (status := simulation.run()) is not None:
            return status
