"""The entry point of `sowl`. Each command lives in the module of its name."""

import io
import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from sowl_lib.errors import SowlError

COMMANDS = (
    "run",
    "study",
    "report",
    "replay",
    "train",
    "track",
    "world",
    "bench",
    "rehearse",
    "deploy",
    "doctor",
)


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="SOWL-MPC: learn other cars' driving online, forecast it, and pass them.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for name in COMMANDS:
        if find_spec(f"sowl_lib.cli.{name}") and (
            len(sys.argv) < 2 or sys.argv[1] not in COMMANDS or sys.argv[1] == name
        ):
            app.command(name, context_settings={"ignore_unknown_options": name == "rehearse"})(
                getattr(import_module(f"sowl_lib.cli.{name}"), name)
            )
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a name that its encoding lacks
    try:
        build_app()(prog_name="sowl")
    except SowlError as error:
        print(f"sowl: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"sowl: {error.filename}: {error.strerror}; give another path", file=sys.stderr)
        sys.exit(SowlError.exit_code)
