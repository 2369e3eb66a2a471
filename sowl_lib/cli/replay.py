"""`sowl replay`: how well the forecasters would have foreseen a recorded car."""

from pathlib import Path
from typing import Annotated

import typer

from sowl_lib.cli import log_options as reading
from sowl_lib.cli import output
from sowl_lib.errors import SowlError
from sowl_lib.files.atomic import make_folder


def replay(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A CSV file, a ROS bag or an episode record.")],
    paper: output.PaperOption = False,
    model: Annotated[
        str | None, typer.Option("--model", metavar="FILE", help="Start from a model from `sowl train`.")
    ] = None,
    warm_up: Annotated[
        float | None,
        typer.Option("--warm-up", metavar="SECONDS", help="Not scored: 20, or half of a log under 25 s."),
    ] = None,
    settings: output.SetOption = None,
    out: output.OutOption = None,
    pictures: Annotated[bool, typer.Option(help="Draw the forecasts and their errors.")] = True,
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
    """Score a forecaster and its baselines on recorded poses."""
    from sowl_lib.experiments.replay import LABELS, Replay, contenders
    from sowl_lib.logs import load_log

    scenarios = contenders(paper, output.parse_overrides(settings, {"forecaster.model": model}))
    chosen = next(iter(scenarios))
    options = reading.log_options(
        degrees, millimetres, time_unit, columns, topic, car, encoding, yaw_offset, rate, up
    )
    poses = load_log(log, options)
    try:
        session = Replay(poses, scenarios, warm_up)
    except SowlError as error:
        raise SowlError(f"{log}: {error}") from error
    name = log.resolve().name
    files = (
        [make_folder(out or Path("out", "replay")) / f"{Path(name).stem}-{chosen}.png"] if pictures else []
    )
    with output.progress_bar(name, session.updates) as set_done:
        scores = session.run(set_done)
    for file in files:
        from sowl_lib.report.replay import replay_figure
        from sowl_lib.report.style import save_figure

        save_figure(replay_figure(name, session, scores), file)

    figures, notes = {key: score.figures() for key, score in scores.items()}, poses.notes + session.notes
    if as_json:
        facts = {"log": str(log), "warm_up": session.warm_up, "forecasts": len(session.time), "notes": notes}
        result = {"forecaster": chosen, **figures[chosen], "forecasters": figures, **facts}
        output.print_json({**result, "files": [str(file) for file in files]})
        return
    for note in notes:
        output.print_note(note)
    output.print_table(
        f"{name}: {len(session.time)} forecasts of {session.ahead[-1]:g} s, "
        f"after the first {session.warm_up:.3g} s",
        [
            (
                LABELS[key],
                f"{row['ade']:.3f} m",
                f"{row['coverage']:.1%}",
                f"{row['margin_median']:.3f} m",
                f"{row['margin_across_median']:.3f} m",
            )
            for key, row in figures.items()
        ],
        ("forecaster", "ADE", "coverage", "median margin", "across the heading"),
    )
    for file in files:
        output.print_note(f"saved {file}")
