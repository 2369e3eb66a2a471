"""The referee's program: a launcher's list of episodes, or the open world's scenario in the GUI."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path

from sowl_lib.episodes import RECORD_FILE, summarize
from sowl_lib.errors import SowlError
from sowl_lib.platforms.webots.episode import Stage
from sowl_lib.platforms.webots.job import JOB_VARIABLE, Job
from sowl_lib.platforms.webots.link import BASIC_STEP, Link, SimulationEnded
from sowl_lib.platforms.webots.overlay import ALARM_COLOUR, Overlay, show_label
from sowl_lib.scenario import load_scenario
from sowl_lib.scenario.loading import builtin_scenarios


def supervise(arguments: Sequence[str]) -> None:
    """Webots runs on when a controller fails, so every way out of here quits or pauses it."""
    from controller import Supervisor

    robot = Supervisor()
    job = Job(Path(os.environ[JOB_VARIABLE])) if JOB_VARIABLE in os.environ else None
    try:
        with suppress(SimulationEnded):
            if job is None:
                _run_shown(Link(robot), arguments)
            else:
                _run_job(Link(robot), job)
    except Exception as error:
        message = str(error) if isinstance(error, SowlError) else f"the referee failed: {error!r}"
        if job is None:
            show_label(robot, f"{message}\nThe console has more.", ALARM_COLOUR)
            robot.simulationSetMode(robot.SIMULATION_MODE_PAUSE)
        else:
            with suppress(SowlError):
                job.put_failure(message)
            robot.simulationQuit(1)
        raise


def _run_job(link: Link, job: Job) -> None:
    stage = Stage(link)
    for episode, scenario in enumerate(job.scenarios()):
        job.put_record(episode, stage.run(scenario, on_period=partial(job.note_period, episode)))
    link.robot.simulationQuit(0)


def _run_shown(link: Link, arguments: Sequence[str]) -> None:
    """Pauses after each episode. Run starts another, with the next seed."""
    robot = link.robot
    world = Path(robot.getWorldPath())
    if len(arguments) != 1:
        raise SowlError(
            f"the referee's controllerArgs are {list(arguments)}; give one item: a scenario file beside the "
            f"world, or one of {', '.join(builtin_scenarios())}"
        )
    scenario = load_scenario(
        arguments[0] if arguments[0] in builtin_scenarios() else world.parent / arguments[0]
    )
    stage, overlay = Stage(link), Overlay(robot, scenario)
    for seed in count(scenario.seed):
        show_label(robot, "Starting the cars' controllers")
        record = stage.run(scenario.model_copy(update={"seed": seed}), on_decision=overlay.draw)
        folders = (world.parents[1] / "out" / f"{world.stem}-webots-{number}" for number in count(1))
        path = next(folder for folder in folders if not folder.exists()) / RECORD_FILE
        record.save(path)
        summary = summarize(record)
        verdict = (
            f"Seed {seed}: {'no collision' if summary['success'] else 'COLLISION'}, closest "
            f"{summary['min_distance']:.2f} m, overtakes {summary['overtakes']}."
        )
        print(f"{verdict} Saved {path}")
        show_label(robot, f"{verdict}\nRun starts the next seed.")
        robot.simulationSetMode(robot.SIMULATION_MODE_PAUSE)
        link.wait(10 * BASIC_STEP)  # the pause takes hold here
