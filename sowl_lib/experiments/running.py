"""Running episodes, on the built-in simulator or in Webots."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import cast

from sowl_lib.drivers import Decision, Driver, Observation, adopt_driver, make_driver
from sowl_lib.drivers.inputs import describe, read_scenario
from sowl_lib.drivers.plugins import import_plugins
from sowl_lib.episodes import EpisodeRecord, Referee
from sowl_lib.errors import SowlError
from sowl_lib.experiments.oracle import SimulatorOracle
from sowl_lib.platforms.builtin import BuiltinPlatform, Simulator
from sowl_lib.platforms.loop import control_step
from sowl_lib.scenario import EGO, Scenario

BACKENDS = ("builtin", "webots")
LOOKS = 5  # that the referee takes in each control period


class BuiltinEpisode:
    """All the cars' control loops in lockstep with the built-in simulator, under the referee."""

    def __init__(
        self, scenario: Scenario, opponents: Mapping[str, Driver] | None = None, ego: Driver | None = None
    ) -> None:
        opponents = {} if opponents is None else opponents
        if not isinstance(opponents, Mapping):
            raise SowlError(f"opponents is {describe(opponents)}; give a dict, such as {{'world': driver}}")
        for name in opponents.keys() - scenario.cars.keys():
            raise SowlError(
                f"{scenario.name}: no car named {name!r}; its cars are {', '.join(scenario.cars)}"
            )
        self._dt = scenario.dt
        self._simulator = Simulator(scenario)
        world = {
            name: make_driver(scenario, name)
            if (own := opponents.get(name)) is None
            else adopt_driver(scenario, name, own, blame=False)
            for name in scenario.cars
        }
        self._oracle = SimulatorOracle(scenario, self._simulator, world)
        self.ego = (
            make_driver(scenario, EGO, self._oracle) if ego is None else adopt_driver(scenario, EGO, ego)
        )
        self._drivers: dict[str, Driver] = {EGO: self.ego, **world}
        self._seats = {name: BuiltinPlatform(self._simulator, scenario, name) for name in self._drivers}
        self.referee = Referee(scenario, "builtin")

    def step(self) -> None:
        simulator = self._simulator
        for name, driver in self._drivers.items():
            control_step(self._seats[name], driver)
        observation, decision = cast(tuple[Observation, Decision], self._seats[EGO].last_exchange)
        self.referee.record_step(simulator.poses(), observation, decision)
        self._oracle.ego_plan = decision.plan
        for _ in range(LOOKS):
            simulator.advance(self._dt / LOOKS)
            self.referee.watch(simulator.time, simulator.poses())


def run_episode(
    scenario: Scenario | str | Path,
    on_step: Callable[[int], None] | None = None,
    opponents: Mapping[str, Driver] | None = None,
    ego: Driver | None = None,
) -> EpisodeRecord:
    """Run one episode on the built-in simulator.

    `on_step` is told how many steps are done. `opponents` replaces the drivers of the cars that it names,
    and `ego` the ego's.
    """
    scenario = read_scenario(scenario)
    if on_step is not None and not callable(on_step):
        raise SowlError(f"on_step is {describe(on_step)}; give a function, and drivers as ego= or opponents=")
    episode = BuiltinEpisode(scenario, opponents, ego)
    for done in range(1, scenario.steps + 1):
        episode.step()
        if on_step is not None:
            on_step(done)
    return episode.referee.finish()


def run_episodes(
    scenarios: Sequence[Scenario], backend: str = "builtin", on_step: Callable[[int], None] | None = None
) -> Iterator[EpisodeRecord]:
    """Each episode's record as it finishes. Webots runs them all in as few processes as it can."""
    if backend not in BACKENDS:
        raise SowlError(f"unknown backend {backend!r}; give one of {', '.join(BACKENDS)}")
    for scenario in scenarios:
        import_plugins(scenario)
    if backend == "webots":
        from sowl_lib.platforms.webots.launcher import run_webots_episodes

        return run_webots_episodes(scenarios, on_step)
    return (run_episode(scenario, on_step) for scenario in scenarios)
