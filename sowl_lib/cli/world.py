"""`sowl world`: a Webots project for a scenario."""

from pathlib import Path
from typing import Annotated

import typer

from sowl_lib.cli import output

DEFAULT_FOLDER = Path("out/webots")


def world(
    scenario: output.ScenarioArgument = "lemniscate",
    paper: output.PaperOption = False,
    track: output.TrackOption = None,
    scale: output.ScaleOption = None,
    settings: output.SetOption = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help=f"The project's folder; {DEFAULT_FOLDER} if not given."),
    ] = None,
    gui: Annotated[bool, typer.Option("--open", help="Then open the world in Webots.")] = False,
) -> None:
    """Write a Webots project: the scenario's world, the PROTOs and the controllers."""
    from sowl_lib.platforms.webots.installation import open_gui
    from sowl_lib.platforms.webots.project import shipped_world, write_project
    from sowl_lib.scenario import load_scenario

    flags = {"track.source": track, "track.scale": scale}
    resolved = load_scenario(scenario, paper, output.parse_overrides(settings, flags))
    for remark in resolved.track_remarks():
        output.print_note(remark)
    path = shipped_world(resolved) if gui and out is None else None
    if path is None:
        project = write_project(resolved, out or DEFAULT_FOLDER)
        path = project.world
        for note in project.notes:
            output.print_note(note)
    print(path, flush=True)
    if gui:
        open_gui(path)
