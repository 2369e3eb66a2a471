"""`sowl run`: one episode, its record and its pictures."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sowl_lib.cli import output
from sowl_lib.cli.world import ViewOption
from sowl_lib.errors import SowlError
from sowl_lib.files.atomic import make_folder

if TYPE_CHECKING:
    from sowl_lib.scenario import Scenario


def run(
    scenario: output.ScenarioArgument = "lemniscate",
    paper: output.PaperOption = False,
    track: output.TrackOption = None,
    scale: output.ScaleOption = None,
    settings: output.SetOption = None,
    seed: output.SeedOption = None,
    steps: output.StepsOption = None,
    backend: output.BackendOption = "builtin",
    out: output.OutOption = None,
    pictures: Annotated[bool, typer.Option(help="Draw the ADE plot and the animation.")] = True,
    as_json: output.JsonOption = False,
    movie: Annotated[
        Path | None, typer.Option("--movie", metavar="FILE", help="Have Webots film the episode, as MP4.")
    ] = None,
    view: ViewOption = None,
) -> None:
    """Run one episode. It leaves a record, an ADE plot and an animation."""
    from sowl_lib.drivers.plugins import method_name
    from sowl_lib.episodes import RECORD_FILE, summarize
    from sowl_lib.experiments.running import run_episodes
    from sowl_lib.scenario import load_scenario

    if movie is not None and backend != "webots":
        raise SowlError(
            f"--movie {movie}: only Webots films; add --backend webots, or use the run's animation"
        )
    if view is not None and movie is None:
        raise SowlError(f"--view {view} chooses a movie's camera; add --movie FILE")
    flags = {"track.source": track, "track.scale": scale, "seed": seed, "steps": steps}
    resolved = load_scenario(scenario, paper, output.parse_overrides(settings, flags))
    for remark in resolved.track_remarks():
        output.print_note(remark)
    with output.progress_bar(resolved.name, resolved.steps) as set_done:
        if movie is None:
            episodes = run_episodes([resolved], backend, set_done)
        else:
            from sowl_lib.platforms.webots.launcher import run_webots_episodes
            from sowl_lib.platforms.webots.movie import Movie

            episodes = run_webots_episodes([resolved], set_done, Movie(movie, view))
        folder = make_folder(out) if out else _unused_folder(resolved)
        files = [folder / RECORD_FILE, *filter(None, [movie])]
        for record in episodes:  # only one; a movie is finished after it, and may still fail
            record.save(files[0])
    if pictures:
        from sowl_lib.report.episode import write_episode_pictures

        files += write_episode_pictures(record, folder)

    summary = summarize(record)
    if as_json:
        output.print_json({**summary, "files": [str(file) for file in files]})
    else:
        method = method_name(resolved)
        title = (
            f"{resolved.name}, {method}, seed {resolved.seed}, {summary['steps']} steps on {record.backend}"
        )
        output.print_table(title, [*_summary_rows(summary), ("saved", "\n".join(map(str, files)))])


def _unused_folder(scenario: "Scenario") -> Path:
    """A folder under out/ that holds no earlier result."""
    stem = output.folder_name(scenario.name) + ("-paper" if scenario.paper else "")
    folders = (Path("out") / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return make_folder(next(folder for folder in folders if not folder.exists() or not any(folder.glob("*"))))


def _summary_rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    from sowl_lib.episodes.metrics import verdict

    def show(key: str, form: str) -> str:
        return "not measured" if summary[key] is None else form.format(summary[key])

    over = max(summary["off_track"] or 0.0, summary["corner_off_track"] or 0.0)
    road = f"left the road by {over:.3f} m" if over else "on the road throughout"
    closest = f"closest {show('min_distance', '{:.3f} m')} between centres"
    if summary["min_gap"] is not None and not summary["contact"]:
        closest += f", {summary['min_gap']:.3f} m between bodies"
    if summary["contact"]:
        closest = (
            f"{'within' if summary['contact_covered'] else 'outside'} the guard's assumptions; {closest}"
        )
    meetings = f"overtakes {summary['overtakes']}, crossings {summary['crossings']}"
    if summary["lap_time"] is not None:
        meetings += f"; best lap {summary['lap_time']:.2f} s"
    return [
        ("safety", f"{verdict(summary)}; {closest}; {road}"),
        ("progress", f"{show('progress', '{:.2f}')}; {meetings}"),
        ("ADE", f"{show('ade', '{:.3f} m')}; after the first lap {show('ade_after_first_lap', '{:.3f} m')}"),
        ("coverage", show("coverage", "{:.1%}")),
        ("step time", f"mean {show('step_ms_mean', '{:.1f} ms')}; p99 {show('step_ms_p99', '{:.1f} ms')}"),
    ]
