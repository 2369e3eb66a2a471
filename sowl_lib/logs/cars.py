"""One car's rows, from a table in which several take turns."""

import re
from collections.abc import Sequence

from sowl_lib.errors import SowlError
from sowl_lib.files.cells import NUMBER
from sowl_lib.files.columns import Column
from sowl_lib.files.tables import Table
from sowl_lib.logs.poses import choose
from sowl_lib.logs.sources import of_source

_THINGS = "car|object|subject|segment|robot|vehicle|agent|(rigid ?)?body|rb|model|tracker|trackable|asset"
_NAME_LABEL = re.compile(rf"name|id|({_THINGS})( ?(name|id))?|.*\b(child frame( id)?|({_THINGS}) name)")
_MOST_COLUMNS = 200


def one_car(table: Table, x: Column, car: str | None) -> Table:
    """The rows of `car`, or all rows if there is one car only."""
    named = [c for c in table.columns if _NAME_LABEL.fullmatch(" ".join(c.words))]
    own = of_source([*named, *table.columns[:_MOST_COLUMNS]], x) if len(named) > 1 else named
    options = _name_columns(table, [column.index for column in named if column in own])
    if car is not None and not any(car in names for names in options) and not NUMBER.fullmatch(car):
        # Whatever its label, a column in which that name stands is the one.
        indices = range(min(table.width, _MOST_COLUMNS))
        holding = {i for cells in table.cells(indices) for i in indices if _name(cells[i]) == car}
        options = _name_columns(table, sorted(holding)) or options
    if not options:
        if car is not None:
            raise SowlError("no column holds cars' names; leave out --car, and see --column x=NAME.")
        return table
    names = max(options, key=lambda names: (car in names, len(set(names) - {""}) > 1))
    car = choose(set(names) - {""}, car, "car", "--car")
    return table.select([row for row, name in enumerate(names) if name in (car, "")])


def _name_columns(table: Table, indices: Sequence[int]) -> list[list[str]]:
    """The text of those columns that hold a few names, and not a row number."""
    columns = ([_name(cell) for (cell,) in table.cells([index])] for index in indices[:8])
    return [names for names in columns if 0 < len(set(names) - {""}) <= len(names) / 4]


def _name(cell: str) -> str:
    return cell.strip("\"'")  # ROS prints a string with its quotes
