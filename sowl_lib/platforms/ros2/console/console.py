"""The loop of `sowl lab`: keys in, the checklist out, and an eye on the programs that it started."""

import errno
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from sowl_lib.episodes import RECORD_FILE, load_record, summarize
from sowl_lib.episodes.metrics import verdict
from sowl_lib.errors import SowlError
from sowl_lib.files.atomic import make_folder
from sowl_lib.platforms.ros2.console import checklist
from sowl_lib.platforms.ros2.console.checklist import NO, NOTE, OK, Check
from sowl_lib.platforms.ros2.console.processes import Child, start_controller, start_rehearsal
from sowl_lib.platforms.ros2.console.switchboard import Switchboard
from sowl_lib.platforms.ros2.console.terminal import Terminal, open_terminal
from sowl_lib.platforms.ros2.floor import stopping_distance
from sowl_lib.platforms.ros2.lab import lab_scenario, reach_of
from sowl_lib.ros_io.diagnostics import Diagnostics, subscribe_roster
from sowl_lib.ros_io.parameters import CONSOLE, CONTROLLER, ON_BOARD_NODE, REHEARSAL, check_car_name
from sowl_lib.ros_io.poses import track_cars
from sowl_lib.ros_io.session import Session, open_session, shorten_pauses
from sowl_lib.scenario import EGO

PERIOD = 0.02  # s between looks at the keys
REDRAW = 0.25  # s
KEY_REPEAT = 0.15  # s; keys that come quicker are of one that is held down


class LabConsole:
    def __init__(self, session: Session) -> None:
        self._session, self._given = session, session.parameters
        self._scenario = scenario = lab_scenario(self._given)
        cars = [check_car_name(car) for car in (EGO, *scenario.cars)]
        self._driven = [car for car in cars if not self._given.is_external(car)]
        if not self._driven:
            raise SowlError("every car is external, so there is no controller to start")
        self._trackers, self._places = (
            track_cars(session, cars, reach_of(scenario)),
            checklist.Places(scenario),
        )
        self._roster, self._diagnostics = subscribe_roster(session), Diagnostics(session, CONSOLE)
        self._switchboard = Switchboard(session, self._roster, self._driven)
        self._out = make_folder(self._given.out)
        self._known_records = set(self._out.glob(f"*/{RECORD_FILE}"))
        self._controllers: list[Child] = []
        self._rehearsal: Child | None = None
        self._typed_at = -math.inf
        self.results: list[str] = []

    def start(self, ros_arguments: Sequence[str], rehearse: bool) -> None:
        logs = make_folder(self._out / "logs")
        if rehearse:
            self._rehearsal = start_rehearsal(ros_arguments, logs)
        for car in self._driven:
            self._controllers.append(start_controller(car, ros_arguments, logs))

    def run(self, terminal: Terminal) -> None:
        """Until q or a signal."""
        shorten_pauses()
        next_period, shown_at = self._session.every(PERIOD), -math.inf
        while not self._session.signal.name:
            now, keys = next_period(), terminal.keys()
            if keys.lower() == "q":
                return
            if keys:
                self._obey(keys.lower(), now)
            self._switchboard.keep_together(now)
            self._tend_children()
            self._diagnostics.report("running", True, {})
            if keys or now - shown_at > REDRAW:
                self._show(terminal, now)
                shown_at = now

    def stop(self) -> None:
        """Tell the controllers to end. Each stops its car, and the ego saves its record."""
        for child in self._controllers:
            child.dismiss()

    def close(self) -> None:
        self.stop()
        for child in self._controllers:
            child.wait()
        if self._rehearsal:
            self._rehearsal.dismiss()
            self._rehearsal.wait()
        self._collect_records()
        self._collect_verdict()

    def _obey(self, keys: str, now: float) -> None:
        """Only a lone `a` arms, so that pasted text or an arrow key cannot. Any key stops cars that drive."""
        board, held, self._typed_at = self._switchboard, now - self._typed_at < KEY_REPEAT, now
        if keys == "e":
            board.emergency_stop(now)
        elif keys == "a" and (board.wanted or held):
            return  # a key that is held down must not start the cars again after a stop
        elif board.wanted or keys not in ("a", "r"):
            board.disarm(now)
        elif keys == "r":
            board.reset()
            if self._rehearsal:  # nobody can carry simulated cars back to the start
                self._rehearsal.dismiss()
        elif self._obstacle(self._checks(now), now):
            board.refusal = "the lab was not ready"
        else:
            board.arm(now)

    def _tend_children(self) -> None:
        """The ego ends after the scenario's last step, and a new one makes ready for the next run."""
        for child in (*self._controllers, *filter(None, [self._rehearsal])):
            if child.exit_code is None:
                continue
            if child.exit_code and not child.leaving:
                raise child.failure()
            if child is self._rehearsal:
                self._collect_verdict()
            child.dismiss()
            child.start()

    def _checks(self, now: float) -> dict[str, list[Check]]:
        checks = {}
        for car, tracker in self._trackers.items():
            pose, place = (
                checklist.check_pose(tracker, now, self._scenario.dt),
                self._places.check(car, tracker, now),
            )
            if car in self._driven:
                controller = checklist.check_controller(self._roster.find(CONTROLLER, car, now))
                checks[car] = [pose, self._check_on_board(car, now), place, controller]
            else:  # where it stands is its driver's business, and the ego says if it needs its pose
                seen = [each._replace(verdict=NOTE) if each.verdict == NO else each for each in (pose, place)]
                checks[car] = [*seen, Check("controller", OK, "none: others drive this car")]
        return checks

    def _check_on_board(self, car: str, now: float) -> Check:
        if self._rehearsal:
            for report in self._roster.present(now):
                if report.kind == REHEARSAL and report.first_heard > self._rehearsal.started:
                    collided = "collided" in report.state
                    return Check(
                        "on board", NOTE if collided else OK, "simulated" + "; cars collided" * collided
                    )
            return Check("on board", NO, "starting")
        topic = self._given.command_topic(car)
        topic = topic if topic.startswith("/") else f"/{car}/{topic}"
        listened_to = self._session.node.count_subscribers(topic) > 0
        return checklist.check_on_board(self._roster.find(ON_BOARD_NODE, car, now), listened_to, topic)

    def _obstacle(self, checks: dict[str, list[Check]], now: float) -> str | None:
        failed = {car: [each.name for each in rows if each.verdict == NO] for car, rows in checks.items()}
        if not any(failed.values()):
            failed = {car: ["controller"] for car in self._switchboard.unreachable()}
        listed = [f"{car} ({', '.join(names)})" for car, names in failed.items() if names]
        return self._roster.clash(now) or (f"waiting for {' and '.join(listed)}" if listed else None)

    def _show(self, terminal: Terminal, now: float) -> None:
        checks, board, scenario = self._checks(now), self._switchboard, self._scenario
        if board.wanted or board.armed(now):
            status = Check("DRIVING", NOTE, "any key but a stops all cars")
        else:
            self._collect_records()
            obstacle = self._obstacle(checks, now)
            status = (
                Check("NOT READY", NO, obstacle)
                if obstacle
                else Check("READY", OK, "press a to arm all cars")
            )
        rolls = stopping_distance(scenario, scenario.ego.cruise)
        notes = [
            f"No car was armed at your last try: {board.refusal}." if board.refusal else "",
            f"From {scenario.ego.cruise:g} m/s the ego rolls up to {rolls:.1f} m after a stop.",
            "r puts the simulated cars back at their starts." if self._rehearsal else "",
            *self.results[-3:],
        ]
        title = f"{scenario.name}, {'in rehearsal' if self._rehearsal else 'with REAL CARS'}"
        terminal.show(title, status, checks, [note for note in notes if note])

    def _collect_verdict(self) -> None:
        if self._rehearsal and self._rehearsal.exit_code == 0:
            self.results.append(
                f"The simulator saw: {self._rehearsal.last_words().removeprefix('safety').strip()}"
            )

    def _collect_records(self) -> None:
        for path in sorted(set(self._out.glob(f"*/{RECORD_FILE}")) - self._known_records):
            self._known_records.add(path)
            self.results.append(_describe(path))


def _describe(path: Path) -> str:
    try:
        summary = summarize(load_record(path))
    except SowlError as error:
        return str(error)
    passes = summary["overtakes"]
    return f"Saved {path.parent}: {passes} overtake{'s' * (passes != 1)}, {verdict(summary)}"


def run_lab(ros_arguments: Sequence[str], rehearse: bool, tell: Callable[[str], None]) -> None:
    """`tell` gets a line for each result, once the terminal is the user's again."""
    quiet = ["--ros-args", "--disable-stdout-logs"]  # they would tear the screen
    with open_session(CONSOLE, [*ros_arguments, *quiet]) as session:
        console = LabConsole(session)
        try:
            console.start(ros_arguments, rehearse)
            with open_terminal() as terminal:
                try:
                    console.run(terminal)
                finally:
                    console.stop()  # before the screen is put back, which may block
        except OSError as error:
            if error.errno != errno.EIO:  # the terminal has gone, which ends a session like q
                raise
        finally:
            console.close()
            with suppress(OSError):
                for line in console.results:
                    tell(line)
