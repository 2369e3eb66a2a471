"""The entry point of `sowl`. Each command lives in the module of its name."""

import io
import sys

import typer

from sowl_lib.cli import (
    bench,
    deploy,
    doctor,
    falsify,
    lab,
    rehearse,
    replay,
    report,
    run,
    study,
    track,
    train,
    world,
)
from sowl_lib.errors import SowlError


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="SOWL-MPC: learn other cars' driving online, forecast it, and pass them.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for command in (
        run.run,
        study.study,
        falsify.falsify,
        report.report,
        replay.replay,
        train.train,
        track.track,
        world.world,
        bench.bench,
    ):
        app.command()(command)
    app.command(context_settings={"ignore_unknown_options": True})(lab.lab)  # for --ros-args
    app.command(context_settings={"ignore_unknown_options": True})(rehearse.rehearse)
    app.command()(deploy.deploy)
    app.command()(doctor.doctor)
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a name that its encoding lacks
    try:
        build_app()(prog_name="sowl")
    except SowlError as error:
        print(f"sowl: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except MemoryError:
        print("sowl: out of memory; use smaller input, or free memory", file=sys.stderr)
        sys.exit(SowlError.exit_code)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"sowl: {error.filename}: {error.strerror}; give another path", file=sys.stderr)
        sys.exit(SowlError.exit_code)
