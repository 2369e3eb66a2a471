"""`sowl falsify`: a search over starts and opponents for the closest call."""

import shlex
from typing import TYPE_CHECKING, Annotated

import typer

from sowl_lib.cli import output
from sowl_lib.cli.study import JobsOption, LineOption, SchedulerOption, default_folder, print_rows, resumable
from sowl_lib.errors import RunError

if TYPE_CHECKING:
    from sowl_lib.experiments.studies.folder import StudyFolder
    from sowl_lib.experiments.studies.study import Study


def falsify(
    scenario: output.ScenarioArgument = "lemniscate",
    paper: output.PaperOption = False,
    track: output.TrackOption = None,
    scale: output.ScaleOption = None,
    line: LineOption = None,
    settings: output.SetOption = None,
    episodes: Annotated[int, typer.Option(help="Encounters to try, shared among the behaviours.")] = 300,
    behaviour: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Try only this behaviour; may be repeated.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the search, and of its first encounter's noise.")] = 0,
    steps: Annotated[int | None, typer.Option(help="Most control steps in an encounter.")] = None,
    worst: Annotated[int, typer.Option(min=0, help="How many of the worst episodes to animate.")] = 3,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    out: output.OutOption = None,
    as_json: output.JsonOption = False,
) -> None:
    """Search for the closest call. The same command resumes the search; more --episodes extends it."""
    from sowl_lib.experiments.falsification.search import plan_search, run_search
    from sowl_lib.experiments.studies.folder import StudyFolder
    from sowl_lib.scenario import Scenario

    flags = {"track.source": track, "track.scale": scale, "track.line": line, "steps": steps}
    overrides = output.parse_overrides(settings, flags)
    search = plan_search(
        scenario, paper=paper, overrides=overrides, episodes=episodes, seed=seed, only=behaviour or ()
    )
    for remark in Scenario.model_validate(search.cells[0].scenario).track_remarks():
        output.print_note(remark)
    folder = StudyFolder(out or default_folder(["falsify", search.name, *["paper"] * paper]))
    with resumable(search, folder) as set_done:
        ran = run_search(search, folder, jobs=jobs, scheduler=scheduler, on_progress=set_done)
    if ran < search.size:
        output.print_note(f"{search.size - ran} of {search.size} episodes were already in {folder.path}.")
    _print_findings(search, folder, worst, as_json)


def _print_findings(search: "Study", folder: "StudyFolder", count: int, as_json: bool) -> None:
    from sowl_lib.experiments.falsification.findings import Findings, describe, outcome
    from sowl_lib.experiments.studies.folder import CSV_NAME
    from sowl_lib.experiments.studies.table import repeating_command, trial_row
    from sowl_lib.report.search_report import write_worst

    findings, versions = Findings(search, folder.results(search)), folder.versions()
    worst = findings.worst(count)
    animations = write_worst(search, folder, worst)
    if as_json:
        rows = [
            trial_row(search, result) | {"outcome": outcome(result), "animation": path and str(path)}
            for result, path in zip(worst, animations, strict=True)
        ]
        code = {"code": versions.counts, "mixed_code": versions.mixed}
        output.print_json(
            {"name": search.name, "folder": str(folder.path), **code, **findings.as_dict(), "worst": rows}
        )
    else:
        print_rows(f"{search.name}: a search for the closest call", findings.rows())
        print(findings.verdict())
        for place, (result, path) in enumerate(zip(worst, animations, strict=True), 1):
            print(f"\n{place}. {search.cells[result.trial.cell].name}: {describe(result)}")
            print(f"   {path or 'Its record was deleted, so it has no animation.'}")
            print(f"   {repeating_command(search, result)}")
        output.print_note(f"A row for each episode: {folder.path / CSV_NAME}")
        output.print_note(f"For the figures: sowl report {shlex.quote(str(folder.path))}")
    if versions.mixed:
        output.print_note(versions.warning())
    if findings.crashes:
        first = findings.crashes[0]
        raise RunError(
            f"{len(findings.crashes)} of {search.size} episodes crashed; the first: {first.error}; "
            f"to repeat it: {repeating_command(search, first)}"
        )
