"""`sowl bench`: what things cost, as ratios within one run."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from sowl_lib.cli import output
from sowl_lib.errors import SowlError

USUAL_PARTS = ("step", "growth")
COLUMNS = ("learn", "forecast", "plan", "step", "p99")
Result = dict[str, Any]


def bench(
    parts: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PART]...", help="step, growth (the default two), memory, files or studies."),
    ] = None,
    steps: Annotated[int, typer.Option(help="Control steps in an episode; growth takes half.")] = 2000,
    as_json: output.JsonOption = False,
) -> None:
    """Time the paper's method and the default side by side. Leave the machine idle meanwhile."""
    from sowl_lib.experiments import bench as steps_bench
    from sowl_lib.experiments.bench_files import measure_files
    from sowl_lib.experiments.studies.scaling import measure_scaling

    def tell(what: str) -> None:
        output.print_note(f"measuring {what}")

    half = (steps + 1) // 2
    known: dict[str, tuple[Callable[[], Result], Callable[[Result], None]]] = {
        "step": (lambda: steps_bench.step_cost(steps, tell), _print_step),
        "growth": (lambda: steps_bench.growth(half, tell), _print_growth),
        "memory": (lambda: steps_bench.memory(steps, tell), _print_memory),
        "files": (measure_files, _print_files),
        "studies": (lambda: measure_scaling(steps=half), _print_studies),
    }
    if steps < 1:
        raise SowlError(f"--steps {steps}: give 1 or more")
    for part in set(parts or ()) - known.keys():
        raise SowlError(f"unknown part {part!r}; give any of {', '.join(known)}")
    results = {}
    for part in parts or USUAL_PARTS:
        measure, show = known[part]
        results[part] = measure()
        if not as_json:
            show(results[part])
    if as_json:
        output.print_json(results)


def _milliseconds(figures: Result) -> list[str]:
    return [f"{figures[column]:.2f}" for column in COLUMNS]


def _print_step(tracks: Result) -> None:
    for track, result in tracks.items():
        rows = [[mode, *_milliseconds(result[mode])] for mode in ("paper", "default")]
        title = (
            f"{track}, ms: the default is {result['speed_up']:.1f} times as fast, "
            f"and its p99 is {result['p99_over_paper_mean']:.2f} of the paper's mean"
        )
        output.print_table(title, rows, ("method", *COLUMNS))


def _print_growth(sizes: Result) -> None:
    for size, values in sizes.items():
        rows = [
            [value, mode, *_milliseconds(modes[mode])]
            for mode in ("paper", "default")
            for value, modes in values.items()
        ]
        name = size.replace("_", " ")
        output.print_table(f"Growth with {name}, ms", rows, (name, "method", *COLUMNS))


def _print_memory(modes: Result) -> None:
    rows = [
        [mode, f"{sizes['early_mib']:.0f}", f"{sizes['late_mib']:.0f}", f"{sizes['ratio']:.2f}"]
        for mode, sizes in modes.items()
    ]
    header = "method", "early", "ten times later", "ratio"
    output.print_table("Resident memory in one episode, MiB", rows, header)


def _print_files(kinds: Result) -> None:
    keys = "usual_ms", "tenfold_ms", "time_ratio", "memory_ratio"
    rows = [[kind, cost["usual_rows"], *(f"{cost[key]:.1f}" for key in keys)] for kind, cost in kinds.items()]
    header = "file", "rows", "ms", "tenfold, ms", "time ratio", "memory ratio"
    output.print_table("Reading a file, and one ten times its size", rows, header)


def _print_studies(result: Result) -> None:
    times = f"{result['seconds_one_job']:.0f} s with one job, {result['seconds_two_jobs']:.0f} s with two"
    rows = [
        (f"{result['trials']} trials", f"{times}: {result['speedup']:.2f} times as fast"),
        *(
            (
                f"{role}'s memory",
                f"{size['early_mb']:.0f} MB, then {size['late_mb']:.0f} MB at four times the trials",
            )
            for role, size in result["memory"].items()
        ),
    ]
    output.print_table(f"A study on {result['cores']} cores", rows)
