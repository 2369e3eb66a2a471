"""The referee's program: a launcher's list of episodes, or the open world's scenario in the GUI."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path

from sowl_lib.drivers.interface import Decision
from sowl_lib.drivers.keyboard import keyboard_cars
from sowl_lib.episodes import RECORD_FILE, EpisodeRecord, summarize
from sowl_lib.episodes.metrics import verdict
from sowl_lib.errors import SowlError
from sowl_lib.platforms.webots.camera import Camera, followed_car
from sowl_lib.platforms.webots.episode import ControllerRestarted, Stage
from sowl_lib.platforms.webots.installation import offer_python_api
from sowl_lib.platforms.webots.job import JOB_VARIABLE, Job
from sowl_lib.platforms.webots.link import BASIC_STEP, Link, SimulationEnded
from sowl_lib.platforms.webots.movie import Recording
from sowl_lib.platforms.webots.overlay import ALARM_COLOUR, Overlay, show_label
from sowl_lib.platforms.webots.world import car_definition
from sowl_lib.scenario import EGO, Scenario, load_scenario
from sowl_lib.scenario.loading import builtin_scenarios

DRIVING_KEYS = "You drive {}. Up, Down: faster, slower   Left, Right: steer\n"
VIEW_KEY = "V: switch view   (click in the 3D view to use keys)"


def supervise(arguments: Sequence[str]) -> None:
    """Webots runs on when a controller fails, so every way out of here quits or pauses it."""
    offer_python_api()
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
        if robot.step(int(robot.getBasicTimeStep())) == -1:
            return  # no fault: since the user's Reset, Webots has answered every query with nonsense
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
        if job.wants_movie():
            _film(link, stage, job, episode, scenario)
        else:
            job.put_record(episode, stage.run(scenario, on_period=partial(job.note_period, episode)))
    link.robot.simulationQuit(0)


def _film(link: Link, stage: Stage, job: Job, episode: int, scenario: Scenario) -> None:
    overlay, recording = Overlay(link, scenario), Recording(link, job.movie)

    def show(step: int, decision: Decision, latest: Mapping[str, float]) -> None:
        overlay.draw(step, decision, latest)
        recording.start()

    job.put_record(episode, stage.run(scenario, partial(job.note_period, episode), show))
    recording.finish()
    job.put_movie()


def _run_shown(link: Link, arguments: Sequence[str]) -> None:
    """Pauses after each episode. Run starts another, with the next seed."""
    robot = link.robot
    world = Path(robot.getWorldPath())
    stage = Stage(link)
    scenario = _scenario_of(world, arguments, stage.kind(0))
    stage.check(scenario)
    driven, view_key_held = keyboard_cars(scenario), False
    overlay = Overlay(link, scenario, DRIVING_KEYS.format(driven[0]) + VIEW_KEY if driven else VIEW_KEY)
    camera = Camera(link, scenario, car_definition([EGO, *scenario.cars].index(followed_car(scenario))))

    def show(step: int, decision: Decision, latest: Mapping[str, float]) -> None:
        nonlocal view_key_held
        overlay.draw(step, decision, latest)
        if "v" in stage.keys and not view_key_held:
            camera.switch()
        view_key_held = "v" in stage.keys

    seed = scenario.seed
    while True:
        show_label(robot, "Starting the cars' controllers")
        try:
            record = stage.run(scenario.model_copy(update={"seed": seed}), on_decision=show)
        except ControllerRestarted as event:
            print(f"Seed {seed} starts again: {event}.")
            continue
        show_label(robot, f"{_save(record, world)}\nRun starts the next seed.")
        seed += 1
        robot.simulationSetMode(robot.SIMULATION_MODE_PAUSE)
        link.wait(10 * BASIC_STEP)  # the pause takes hold here


def _scenario_of(world: Path, arguments: Sequence[str], kind: str) -> Scenario:
    """A built-in scenario takes the world's `kind` of car: in the first release's worlds all are ideal."""
    if len(arguments) != 1:
        raise SowlError(
            f"the referee's controllerArgs are {list(arguments)}; give one item: a scenario file beside the "
            f"world, or one of {', '.join(builtin_scenarios())}"
        )
    if arguments[0] in builtin_scenarios():
        return load_scenario(arguments[0], overrides={"vehicle.kind": kind})
    return load_scenario(world.parent / arguments[0])


def _save(record: EpisodeRecord, world: Path) -> str:
    """Into a new folder of the project. Returns the verdict."""
    folders = (world.parents[1] / "out" / f"{world.stem}-webots-{number}" for number in count(1))
    path = next(folder for folder in folders if not folder.exists()) / RECORD_FILE
    record.save(path)
    summary = summarize(record)
    line = (
        f"Seed {record.scenario.seed}: {verdict(summary)}; closest {summary['min_distance']:.2f} m, "
        f"overtakes {summary['overtakes']}."
    )
    print(f"{line} Saved {path}")
    return line
