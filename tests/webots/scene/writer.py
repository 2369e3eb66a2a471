"""Writes a live scene as Webots' Save does: no comments, and each moving PROTO's state in `hidden` fields."""

import json

from tests.webots.scene.parser import HEADER, Node, defaults


def world_text(world, root, live_fields):
    """`live_fields(node)` gives a top node's present values by name, those of hidden fields included."""
    protos = [line for line in world.read_text().splitlines() if line.startswith("EXTERNPROTO")]
    return "\n".join([HEADER, *protos, *(_node(node, live_fields(node)) for node in root["children"]), ""])


def _node(node, live):
    fields = node.fields if node.interface is None else node.interface
    lines = [f"hidden {name} {_value(value)}" for name, value in live.items() if name not in fields]
    for name, field in fields.items():
        value = live.get(name, field.value)
        if node.interface is not None or value != defaults(node.type)[name][1]:
            lines.append(f"{name} [ {_value(value)} ]" if field.type[0] == "M" else f"{name} {_value(value)}")
    head = f"DEF {node.definition} " if node.definition else ""
    return "\n".join([f"{head}{node.proto or node.type} {{", *lines, "}"])


def _value(value):
    if isinstance(value, Node):
        return _node(value, {})
    if isinstance(value, list):
        return " ".join(map(_value, value))
    return str(value).upper() if isinstance(value, bool) else json.dumps(value)
