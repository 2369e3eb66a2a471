"""`sowl world`: a Webots project for a scenario."""

from pathlib import Path
from typing import Annotated

import typer

from sowl_lib.cli import output

DEFAULT_FOLDER = Path("out/webots")

ViewOption = Annotated[
    str | None, typer.Option("--view", metavar="top|chase", help="Where Webots' camera starts.")
]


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
    view: ViewOption = None,
    extern: Annotated[
        list[str] | None,
        typer.Option(
            "--extern", metavar="CAR", help="You start this car's script yourself; may be repeated."
        ),
    ] = None,
) -> None:
    """Write a Webots project: the scenario's world, the PROTOs and the controllers."""
    from sowl_lib.platforms.webots.installation import open_gui, python_remark
    from sowl_lib.platforms.webots.project import write_project
    from sowl_lib.platforms.webots.world import car_script, robot_names
    from sowl_lib.scenario import load_scenario

    flags = {"track.source": track, "track.scale": scale}
    resolved = load_scenario(scenario, paper, output.parse_overrides(settings, flags))
    for remark in resolved.track_remarks():
        output.print_note(remark)
    project = write_project(resolved, out or DEFAULT_FOLDER, view, extern or ())
    for note in project.notes:
        output.print_note(note)
    for car in extern or ():
        script = project.world.parents[1] / "controllers" / car_script(car) / f"{car_script(car)}.py"
        robot = robot_names(resolved)[car]
        output.print_note(f"Webots will wait until you run {script} with WEBOTS_CONTROLLER_URL={robot}")
    if not gui and (trouble := python_remark()):
        output.print_note(f"warning: {trouble}")
    print(project.world, flush=True)
    if gui:
        open_gui(project.world)
