"""Reads .wbt and .proto files into nodes, checking names, types, IS and DEF/USE on the way."""

import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import tomli

HEADER = "#VRML_SIM R2025a utf8"
TOKEN = re.compile(r'#.*|"(?:[^"\\]|\\["\\n])*"|[{}\[\]]|[^\s,{}\[\]"#]+|"')
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
IDENTIFIER = re.compile(r"[A-Za-z_][\w-]*")
VECTOR_SIZES = {"Vec2f": 2, "Vec3f": 3, "Color": 3, "Rotation": 4}
FIELD_TYPE = re.compile(r"[SM]F(Bool|Int32|Float|String|Node|Vec2f|Vec3f|Color|Rotation)")
DEFINITIONS = tomli.loads(Path(__file__).with_name("nodes.toml").read_text())


class SceneError(Exception):
    """Something that Webots would refuse, skip or warn of. The message starts with file and line."""


@dataclass(eq=False)
class Field:
    type: str
    value: object


@dataclass(eq=False)
class Node:
    """A base node. A PROTO's instance is its root, with an `interface` whose fields IS shares with it."""

    type: str
    place: str
    fields: dict
    interface: dict | None = None
    definition: str | None = None
    proto: str | None = None
    hidden: dict = field(default_factory=dict)  # the state that Webots saves with a PROTO's instance

    def __getitem__(self, name):
        return self.fields[name].value

    def is_a(self, *types):
        return any(ancestor in types for ancestor in lineage(self.type))

    def links(self):
        """(field name, node) for each node directly below this one."""
        for name, one in self.fields.items():
            if one.type.endswith("Node"):
                nodes = one.value if one.type == "MFNode" else filter(None, [one.value])
                yield from ((name, node) for node in nodes)

    def walk(self, into_protos=True):
        yield self
        if into_protos or self.interface is None:
            for _, node in self.links():
                yield from node.walk(into_protos)


@cache
def lineage(node_type):
    parent = DEFINITIONS[node_type].get("extends")
    return (*lineage(parent), node_type) if parent else (node_type,)


@cache
def defaults(node_type):
    entries = {name: text for ancestor in lineage(node_type) for name, text in DEFINITIONS[ancestor].items()}
    fields = {
        name: text.split(" ", 1) for name, text in entries.items() if name not in ("extends", "choices")
    }
    return {name: (kind, Reader(text, "nodes.toml").value(kind)) for name, (kind, text) in fields.items()}


def read_world(path):
    """The world's nodes, as the children of a Group."""
    reader = Reader.of_file(Path(path))
    nodes = []
    while reader.peek():
        nodes.append(reader.node())
    return Node("Group", f"'{path}':1", {"children": Field("MFNode", nodes)})


@dataclass
class Reader:
    text: str
    path: str | Path
    protos: dict = field(default_factory=dict)  # name to path
    interface: dict | None = None

    def __post_init__(self):
        lines = enumerate(self.text.splitlines(), start=1)
        self.tokens = [(word, at) for at, line in lines for word in TOKEN.findall(line) if word[0] != "#"]
        self.tokens.reverse()
        self.line, self.defined, self.connected = 1, {}, set()

    @classmethod
    def of_file(cls, path):
        reader = cls(path.read_text(encoding="utf-8"), path)
        reader.require(reader.text.startswith(HEADER + "\n"), f"the first line must be {HEADER}")
        reader.require(reader.text.isascii(), "the file is not ASCII")
        while reader.accept("EXTERNPROTO"):
            url = reader.single("String")
            proto = path.parent / url
            reader.require("://" not in url, f"EXTERNPROTO {url} needs the network")
            reader.require(proto.is_file(), f"EXTERNPROTO {url} does not exist")
            reader.require(proto.stem not in DEFINITIONS, f"EXTERNPROTO {url} is named as a base node")
            reader.protos[proto.stem] = proto
        return reader

    @property
    def place(self):
        return f"'{self.path}':{self.line}"

    def require(self, condition, message):
        if not condition:
            raise SceneError(f"{self.place}: {message}")

    def peek(self):
        return self.tokens[-1][0] if self.tokens else ""

    def take(self, pattern=None, expected=""):
        self.require(self.tokens, "the file ends too early")
        word, self.line = self.tokens.pop()
        self.require(pattern is None or re.fullmatch(pattern, word), f"expected {expected}, found {word}")
        return word

    def accept(self, word):
        return self.peek() == word and self.take()

    def expect(self, word):
        self.take(re.escape(word), word)

    def value(self, kind):
        if kind.startswith("SF"):
            return None if kind == "SFNode" and self.accept("NULL") else self.single(kind[2:])
        if not self.accept("["):
            return [self.single(kind[2:])]
        items = []
        while not self.accept("]"):
            items.append(self.single(kind[2:]))
        return items

    def single(self, kind):
        if kind == "Node":
            return self.node()
        if kind == "Bool":
            return self.take("TRUE|FALSE", "TRUE or FALSE") == "TRUE"
        if kind == "Int32":
            return int(self.take(r"[-+]?\d+", "an integer"))
        if kind == "Float":
            return float(self.take(NUMBER, "a number"))
        if kind == "String":
            quoted = self.take('".*"', "a string")
            return re.sub(r"\\(.)", lambda escape: escape[1].replace("n", "\n"), quoted[1:-1])
        vector = [self.single("Float") for _ in range(VECTOR_SIZES[kind])]
        self.require(kind != "Color" or all(0 <= part <= 1 for part in vector), "a colour lies within 0 to 1")
        self.require(kind != "Rotation" or any(vector[:3]), "a rotation needs an axis")
        return vector

    def node(self):
        if self.accept("USE"):
            name = self.take()
            self.require(name in self.defined, f"USE {name} has no DEF before it in this file")
            solid = any(
                one.is_a("Solid", "HingeJoint", "JointParameters") for one in self.defined[name].walk()
            )
            self.require(not solid, f"USE {name}: Solids and joints cannot be reused")
            return self.defined[name]
        definition = self.take(IDENTIFIER, "a DEF name") if self.accept("DEF") else None
        name = self.take(IDENTIFIER, "a node")
        if name in self.protos:
            proto = Reader.of_file(self.protos[name])
            hidden = {}
            self._fill(name, proto.declarations(name), hidden)
            node = proto.body()
            node.proto, node.hidden = name, hidden
        else:
            self.require(name in DEFINITIONS, f"unknown node {name}, or a PROTO with no EXTERNPROTO")
            node = Node(name, self.place, {key: Field(*default) for key, default in defaults(name).items()})
            self._fill(name, node.fields)
        if definition:
            node.definition, self.defined[definition] = definition, node
        return node

    def _fill(self, owner, fields, hidden=None):
        self.expect("{")
        given = set()
        while not self.accept("}"):
            name = self.take()
            if name == "hidden" and hidden is not None:
                name = self.take(r"(position2?_\d+|(linear|angular)Velocity)_\d+", "a hidden field")
                hidden[name] = self.single("Vec3f" if "Velocity" in name else "Float")
                continue
            self.require(name in fields, f"unknown field {name} in {owner}")
            self.require(name not in given, f"{owner} has {name} twice")
            given.add(name)
            fields[name] = (
                self._connect(fields[name].type) if self.accept("IS") else self._field(fields[name].type)
            )
            choices = DEFINITIONS.get(owner, {}).get("choices", {}).get(name)
            self.require(not choices or fields[name].value in choices, f"{name} must be one of {choices}")

    def _field(self, kind):
        return Field(kind, self.value(kind))

    def _connect(self, kind):
        self.require(self.interface is not None, "IS outside a PROTO")
        name = self.take()
        self.require(name in self.interface, f"IS {name}: the PROTO has no such field")
        self.require(
            self.interface[name].type == kind, f"IS {name}: {self.interface[name].type} is not {kind}"
        )
        self.connected.add(name)
        return self.interface[name]

    def declarations(self, name):
        for word in ("PROTO", name, "["):
            self.expect(word)
        fields = {}
        while not self.accept("]"):
            self.expect("field")
            kind, key = self.take(FIELD_TYPE, "a field type"), self.take(IDENTIFIER, "a field name")
            self.require(key not in fields, f"{name} declares {key} twice")
            fields[key] = self._field(kind)
        self.interface = fields
        return fields

    def body(self):
        self.expect("{")
        root = self.node()
        self.expect("}")
        self.require(not self.tokens, "text follows the PROTO")
        unused = sorted(self.interface.keys() - self.connected)
        self.require(not unused, f"no IS uses {unused}")
        root.interface, root.definition = self.interface, None
        return root
