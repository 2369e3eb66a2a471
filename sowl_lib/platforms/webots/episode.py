"""One episode as the Webots supervisor runs it: place the cars, then tick, listen and watch."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sowl_lib.drivers.interface import Decision, Observation
from sowl_lib.drivers.keyboard import keyboard_cars
from sowl_lib.episodes import EpisodeRecord, Referee
from sowl_lib.errors import RunError, SowlError
from sowl_lib.geometry import Array
from sowl_lib.platforms.sensing import Sensor
from sowl_lib.platforms.webots import messages
from sowl_lib.platforms.webots.chassis import proto_fields
from sowl_lib.platforms.webots.link import BASIC_STEP, IDLE_STEP, Link, Message, period_ms, pose_of
from sowl_lib.platforms.webots.world import car_definition, car_emitter, placement
from sowl_lib.scenario import EGO, Scenario
from sowl_lib.scenario.sections import REACTIVE_POLICIES
from sowl_lib.scenario.starts import start_poses
from sowl_lib.vehicles.outline import gap

AT_REST = "at rest"  # name of the saved state
SETTLING = 220  # ms from telling the placed cars of an episode to its start
LOOK = 10  # ms between the referee's looks at the cars
ASIDE = 10.0  # m beyond the track
COMPARED = {  # PROTO fields; between them, the first two hold every dimension of a vehicle
    "frontLeft": "of another size",
    "bodyScale": "of another size",
    "servoPID": "with another simulator.steering_lag",
    "tyre": "with another simulator.grip",
}


class ControllerRestarted(RunError):
    """A car's controller has started in the middle of an episode, as an extern one may."""


@dataclass(frozen=True)
class Period:
    """The true poses at the start of a control period, and what each car was told and answered."""

    poses: dict[str, Array]
    observations: dict[str, Observation]
    answers: dict[str, Message]


def check_scenario(scenario: Scenario) -> None:
    """Refuse what Webots cannot run as it was asked."""
    period_ms(scenario)
    if len(driven := keyboard_cars(scenario)) > 1:
        raise SowlError(
            f'{scenario.name}: cars {driven[0]!r} and {driven[1]!r} both have policy = "keyboard", but there '
            "is one set of arrow keys; give one of them another policy"
        )
    reacting = [name for name, car in scenario.cars.items() if car.policy in (*REACTIVE_POLICIES, "keyboard")]
    if reacting and scenario.forecaster.kind == "oracle":
        raise SowlError(
            f"{scenario.name}: in Webots the oracle cannot know the future of car {reacting[0]!r}, which "
            "reacts to the ego; use the built-in simulator, or another forecaster.kind"
        )


def first_pass_steps(scenario: Scenario) -> int:
    """The periods that it takes to learn the future before an episode: none, except for the oracle."""
    return scenario.steps + scenario.planner.horizon if scenario.forecaster.kind == "oracle" else 0


def _least_gap(scenario: Scenario, poses: Mapping[str, Array]) -> float:
    """Between the ego's outline and another car's, m."""
    ego = poses[EGO], scenario.vehicle
    return min(float(gap(*ego, poses[name], scenario.vehicle_of(name))) for name in scenario.cars)


def _holds(field: Any, value: Any) -> bool:
    if isinstance(value, str):
        return bool(field.getSFString() == value)
    return np.allclose(field.getSFVec3f(), value, atol=1e-3)


class Stage:
    """The cars of the open world. Make it before the first step, while they are as the file has them."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self.keys: set[str] = set()  # held in this period
        self._nodes: list[Any] = []
        while (node := link.robot.getFromDef(car_definition(len(self._nodes)))) is not None:
            node.saveState(AT_REST)
            self._nodes.append(node)

    def run(
        self,
        scenario: Scenario,
        on_period: Callable[[], None] = lambda: None,
        on_decision: Callable[[int, Decision, Mapping[str, float]], None] | None = None,
    ) -> EpisodeRecord:
        """`on_period` is also called through an oracle's first pass, `on_decision` in the episode only."""
        self.check(scenario)
        futures = self._futures(scenario, on_period) if first_pass_steps(scenario) else {}
        referee = Referee(scenario, "webots")
        self._place(scenario, start_poses(scenario))
        names = [EGO, *scenario.cars]
        for step, period in enumerate(self._periods(scenario, names, scenario.steps, futures, referee.watch)):
            decision = messages.read_answer(period.answers[EGO], scenario.planner.horizon)
            referee.record_step(period.poses, period.observations[EGO], decision)
            if on_decision is not None:
                on_decision(step, decision, referee.latest | {"gap": _least_gap(scenario, period.poses)})
            on_period()
        return referee.finish()

    def kind(self, place: int) -> str:
        """The first release's PROTO has no such field, and a PROTO of the user's own may have none."""
        field = self._nodes[place].getField("kind") if place < len(self._nodes) else None
        return "ideal" if field is None else field.getSFString()

    def check(self, scenario: Scenario) -> None:
        check_scenario(scenario)
        if mismatch := self._mismatch(scenario):
            raise SowlError(f"{scenario.name} has {mismatch}; write a world for it with `sowl world`")

    def _mismatch(self, scenario: Scenario) -> str | None:
        if len(self._nodes) != 1 + len(scenario.cars):
            return f"{1 + len(scenario.cars)} cars but this world has {len(self._nodes)}"
        for place, (name, node) in enumerate(zip([EGO, *scenario.cars], self._nodes, strict=True)):
            if (kind := scenario.vehicle_of(name).kind) != self.kind(place):
                return f"car {name!r} of kind {kind}, where this world's is {self.kind(place)}"
            wanted = proto_fields(scenario, name)
            for key, complaint in COMPARED.items():
                if key in wanted and (field := node.getField(key)) and not _holds(field, wanted[key]):
                    return f"a vehicle {complaint} than this world's cars"
        return None

    def _futures(self, scenario: Scenario, on_period: Callable[[], None]) -> dict[str, Array]:
        """The world cars' true poses at every step, from a first pass with the ego parked out of the way."""
        far = scenario.build_track().table[:, :2].max(axis=0) + ASIDE * (1 + scenario.vehicle.length)
        self._place(scenario, start_poses(scenario) | {EGO: np.append(far, 0.0)})
        poses = []
        for period in self._periods(scenario, list(scenario.cars), first_pass_steps(scenario), {}, None):
            poses.append(period.poses)
            on_period()
        return {name: np.array([row[name] for row in poses]) for name in scenario.cars}

    def _place(self, scenario: Scenario, poses: Mapping[str, Array]) -> None:
        for node, (name, pose) in zip(self._nodes, poses.items(), strict=True):
            node.loadState(AT_REST)  # moving a car without this lets its joints drift over many episodes
            translation, rotation = placement(pose, scenario.vehicle_of(name).wheel_radius)
            self._link.field(node, "translation").setSFVec3f(translation)
            self._link.field(node, "rotation").setSFRotation(rotation)
            node.resetPhysics()
        self._link.wait(IDLE_STEP)

    def _periods(
        self,
        scenario: Scenario,
        drivers: list[str],
        steps: int,
        futures: Mapping[str, Array],
        watch: Callable[[float, Mapping[str, Array]], None] | None,
    ) -> Iterator[Period]:
        """Let the cars named in `drivers` drive. `watch` gets the true poses between the periods' starts."""
        link, period, names = self._link, period_ms(scenario), [EGO, *scenario.cars]
        emitters = {name: car_emitter(names.index(name)) for name in drivers}
        sensors = {name: Sensor(scenario, name) for name in drivers}
        while link.receive() is not None:  # greetings, and answers from an episode that was broken off
            pass
        first_tick = link.now + SETTLING
        for name, emitter in emitters.items():
            link.send(emitter, messages.begin(scenario, name, first_tick, futures if name == EGO else {}))
        passed_on: set[str] = set()
        for start in range(first_tick, first_tick + steps * period, period):
            link.wait_until(start)
            time, poses = (start - first_tick) / 1000, self._poses(names)
            observations = {name: sensors[name].observe(time, poses) for name in drivers}
            heard = link.keys()
            self.keys = heard | passed_on
            for name, emitter in emitters.items():
                link.send(emitter, messages.tick(observations[name], poses[name], self.keys))
            link.wait(min(LOOK, period))
            answers = self._answers(drivers, start, period, time)
            passed_on = {key for answer in answers.values() for key in answer["keys"]} - heard
            yield Period(poses, observations, answers)
            while watch is not None and link.now < start + period:
                watch((link.now - first_tick) / 1000, self._poses(names))
                link.wait_until(min(link.now + LOOK, start + period))
        link.wait_until(first_tick + steps * period)
        self._dismiss(3 * IDLE_STEP)

    def _dismiss(self, patience: int) -> None:
        for place in range(len(self._nodes)):
            self._link.send(car_emitter(place), messages.END)
        self._link.wait(patience)  # the next episode's reset would wipe out an unread message

    def _answers(self, drivers: list[str], start: int, period: int, time: float) -> dict[str, Message]:
        """Webots waits for every living controller, so a car that misses the deadline has none."""
        answers: dict[str, Message] = {}
        while True:
            while (message := self._link.receive()) is not None:
                if message == messages.JOINED:
                    self._dismiss(period + 3 * IDLE_STEP)
                    raise ControllerRestarted(f"a car's controller started again at {time:.2f} s")
                answers[message["name"]] = message
            silent = [name for name in drivers if name not in answers]
            if not silent:
                return answers
            if self._link.now >= start + period:
                raise RunError(
                    f"car {silent[0]!r} did not answer at {time:.2f} s: its controller has stopped"
                )
            self._link.wait(BASIC_STEP)

    def _poses(self, names: list[str]) -> dict[str, Array]:
        return dict(zip(names, map(pose_of, self._nodes), strict=True))
