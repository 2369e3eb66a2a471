"""Bags that a script flattened to CSV, in which an empty column stands for a message's nested part."""

from dataclasses import replace

from sowl_lib.files.columns import Column
from sowl_lib.files.tables import Table

_LEAVES = {"x", "y", "z", "w", "sec", "secs", "nsec", "nsecs", "nanosec"}


def name_groups(table: Table) -> Table:
    """Turn `position,x,y,z,orientation,x,y,z,w` into `position x` and so on, if the table is of that kind."""
    labels = [column.label.lower() for column in table.columns]
    if labels.count("x") < 2 or len(labels) < table.width:
        return table
    filled = [any(cells) for cells in zip(*table.sample().cells(range(len(labels))), strict=True)]
    columns, group = [], ""
    for column, label, has_values in zip(table.columns, labels, filled, strict=True):
        if label not in _LEAVES:
            group = "" if has_values else column.label
        is_member = group and label in _LEAVES
        columns.append(Column.named(column.index, f"{group} {column.label}") if is_member else column)
    return replace(table, columns=columns)
