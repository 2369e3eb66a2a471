"""`sowl train`: a model of a car's driving, from its logs."""

from pathlib import Path
from typing import Annotated

import typer

from sowl_lib.cli import log_options as reading
from sowl_lib.cli import output
from sowl_lib.errors import SowlError
from sowl_lib.files.atomic import make_folder


def train(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="CSV files, ROS bags or episode records of one car."),
    ],
    out: Annotated[Path, typer.Option("--out", metavar="MODEL", help="The file to write, such as car.npz.")],
    paper: output.PaperOption = False,
    online: Annotated[
        bool, typer.Option("--online", help="Save what a forecaster learns by watching, instead of a fit.")
    ] = False,
    settings: output.SetOption = None,
    as_json: output.JsonOption = False,
    degrees: reading.Degrees = False,
    millimetres: reading.Millimetres = False,
    time_unit: reading.TimeUnit = None,
    columns: reading.Columns = None,
    topic: reading.Topic = None,
    car: reading.Car = None,
    encoding: reading.Encoding = None,
    yaw_offset: reading.YawOffset = None,
    rate: reading.Rate = None,
    up: reading.Up = None,
) -> None:
    """Fit a model to recorded poses. A scenario names it as forecaster.model."""
    from sowl_lib.experiments.replay import forecaster_scenario
    from sowl_lib.experiments.training import train_model
    from sowl_lib.forecast.storage import OUTPUTS, save_model
    from sowl_lib.logs import load_log

    scenario = forecaster_scenario(paper, output.parse_overrides(settings))
    options = reading.log_options(
        degrees, millimetres, time_unit, columns, topic, car, encoding, yaw_offset, rate, up
    )
    _check_target(out)
    loaded = [load_log(log, options) for log in logs]
    notes = [f"{path}: {note}" for path, log in zip(logs, loaded, strict=True) for note in log.notes]
    make_folder(out.parent)
    model, facts = train_model(loaded, scenario, online)
    save_model(model, out)

    if as_json:
        output.print_json({"model": str(out), **facts, "notes": notes})
        return
    for note in notes:
        output.print_note(note)
    output.print_table(
        f"{out}: learned from {facts['samples']} samples in {facts['seconds']:.0f} s of poses",
        [
            (
                name.replace("_", " "),
                f"{facts[name]['mean']:.2f} {unit}",
                f"{facts[name]['rms_error']:.3f} {unit}",
                facts[name]["inducing_points"],
            )
            for name, unit in zip(OUTPUTS, ("m/s", "rad/s"), strict=True)
        ],
        ("input", "prior mean", "RMS error on these samples", "inducing points"),
    )


def _check_target(out: Path) -> None:
    """A slip such as `--out lap.csv` must not destroy a recording."""
    from sowl_lib.forecast import load_model

    if out.exists():
        try:
            load_model(out)
        except SowlError:
            raise SowlError(
                f"{out}: exists and is not a readable model; give --out another name, or remove it first"
            ) from None
