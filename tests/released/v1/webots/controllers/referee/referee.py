"""The Webots supervisor: it places the cars, tells each what it sees, and records the episode.

Its `controllerArgs` name the scenario: a built-in name, or a TOML file beside the world.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from bootstrap import start


def main() -> None:
    from sowl_lib.platforms.webots.supervisor import supervise

    supervise(sys.argv[1:])


if __name__ == "__main__":
    start(main)
