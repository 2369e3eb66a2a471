"""`sowl track`: check a track before driving on it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sowl_lib.cli import log_options as log
from sowl_lib.cli.output import JsonOption, print_json, print_note, print_table
from sowl_lib.errors import SowlError

PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


def track(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A track file, a pose log, or a built-in name.")
    ],
    scale: Annotated[float, typer.Option("--scale", help="Multiply the track's size.")] = 1.0,
    half_width: Annotated[
        float | None, typer.Option("--half-width", help="Metres from centre line to edge, after scaling.")
    ] = None,
    close: Annotated[bool, typer.Option("--close", help="Join the ends of an open path.")] = False,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="PNG", help="The picture (default: out/tracks/NAME.png)."),
    ] = None,
    as_json: JsonOption = False,
    line: Annotated[
        str | None, typer.Option("--line", metavar="FILE", help="A race line to check on it.")
    ] = None,
    degrees: log.Degrees = False,
    millimetres: log.Millimetres = False,
    time_unit: log.TimeUnit = None,
    columns: log.Columns = None,
    topic: log.Topic = None,
    car_name: log.Car = None,
    encoding: log.Encoding = None,
    yaw_offset: log.YawOffset = None,
    rate: log.Rate = None,
    up: log.Up = None,
) -> None:
    """Print a track's facts and draw it."""
    from sowl_lib.logs import LogOptions
    from sowl_lib.report.style import save_figure
    from sowl_lib.report.track import track_figure
    from sowl_lib.scenario.sections import VehicleSettings
    from sowl_lib.track import load_track
    from sowl_lib.track.facts import track_facts, track_warnings
    from sowl_lib.track.line import RaceLine
    from sowl_lib.track.line_reading import read_line

    if out is not None and out.suffix.lower() not in PICTURE_SUFFIXES:
        raise SowlError(f"--out {out}: name a file that ends in {', '.join(PICTURE_SUFFIXES)}.")
    options = log.log_options(
        degrees, millimetres, time_unit, columns, topic, car_name, encoding, yaw_offset, rate, up
    )
    given = None if options == LogOptions() else options
    road = load_track(file, scale, half_width=half_width, close=close, log_options=given)
    facts, notes, car, race = track_facts(road), list(road.notes), VehicleSettings(), None
    if line is not None:
        points, line_notes = read_line(line, road, scale, close)
        race, notes = RaceLine(points, road, line), notes + [f"Race line: {note}" for note in line_notes]
        facts |= race.facts()
    warnings = track_warnings(road, car.min_turn_radius, car.width, scale, half_width)
    picture = out or Path("out", "tracks", f"{road.name}.png")
    save_figure(track_figure(road, car.min_turn_radius, race), picture)
    if as_json:
        print_json({**facts, "notes": notes, "warnings": warnings, "picture": str(picture)})
        return
    narrowest, widest = f"{facts['min_width']:.2f}", f"{facts['max_width']:.2f}"
    print_table(
        road.name,
        [
            ("Length", f"{road.length:,.2f} m, through {facts['points']:,} points"),
            ("Size", f"{facts['size_x']:,.1f} x {facts['size_y']:,.1f} m"),
            ("Direction", facts["direction"]),
            ("Crossings", facts["crossings"]),
            ("Road width", f"{narrowest} m" if narrowest == widest else f"{narrowest} to {widest} m"),
            (
                "Tightest radius",
                f"{facts['min_radius']:.2f} m (the car turns at {car.min_turn_radius:.2f} m)",
            ),
            *([("Race line", _line_row(facts))] if race else []),
            *(("Note", note) for note in notes),
            ("Picture", picture),
        ],
    )
    for warning in warnings:
        print_note(f"warning: {warning}")


def _line_row(facts: dict[str, Any]) -> str:
    row = f"{facts['line_length']:,.2f} m, at least {facts['line_room']:.2f} m from the edges"
    return row if facts["line_time"] is None else f"{row}, {facts['line_time']:.2f} s at its own speeds"
