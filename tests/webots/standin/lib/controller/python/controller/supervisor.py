import math

from controller.line import integer, number, require
from controller.robot import Robot


class Field:
    def __init__(self, line, handle, kind):
        self._line, self._handle, self._kind = line, handle, kind

    def getSFVec3f(self):
        return self._get("SFVec3f")

    def getSFRotation(self):
        return self._get("SFRotation")

    def getSFString(self):
        return self._get("SFString")

    def getMFNode(self, index):
        return _node(self._line, self._get("MFNode", integer(index)))

    def setSFString(self, value):
        require(self._kind == "SFString" and isinstance(value, str), "wrong type")
        self._line.writes.append([self._handle, value])

    def setSFVec3f(self, value):
        self._set("SFVec3f", value, 3)

    def setSFRotation(self, value):
        require(any(value[:3]), "the rotation has no axis")
        self._set("SFRotation", value, 4)

    def importMFNodeFromString(self, position, nodeString):
        require(self._kind == "MFNode" and isinstance(nodeString, str), "wrong type")
        self._line.ask("insert", self._handle, integer(position), nodeString, flush=True)

    def _get(self, kind, index=None):
        require(self._kind == kind, f"the field is {self._kind}")
        return self._line.ask("get", self._handle, index, flush=True)

    def _set(self, kind, value, size):
        require(self._kind == kind, f"the field is {self._kind}")
        require(isinstance(value, list) and len(value) == size, f"give a list of {size}")
        require(all(map(math.isfinite, value)), "the value is not finite")
        self._line.writes.append([self._handle, [number(part) for part in value]])


class Node:
    def __init__(self, line, handle):
        self._line, self._handle = line, handle

    def getField(self, fieldName):
        found = self._line.ask("field", self._handle, fieldName)
        return found and Field(self._line, *found)

    def getPose(self):
        return self._line.ask("pose", self._handle) or [0.0] * 16  # no answer while Webots quits

    def saveState(self, stateName):
        self._line.ask("save_state", self._handle, str(stateName))

    def loadState(self, stateName):
        self._line.ask("load_state", self._handle, str(stateName))

    def resetPhysics(self):
        self._line.ask("reset_physics", self._handle)

    def restartController(self):
        self._line.ask("restart_controller", self._handle)

    def remove(self):
        self._line.ask("remove", self._handle)


def _node(line, handle):
    return None if handle is None else Node(line, handle)


class Supervisor(Robot):
    SIMULATION_MODE_PAUSE, SIMULATION_MODE_REAL_TIME, SIMULATION_MODE_FAST = range(3)

    def __init__(self):
        super().__init__()
        require(self._facts["supervisor"], "the robot's supervisor field is FALSE")

    def getRoot(self):
        return _node(self._line, self._line.ask("root"))

    def getFromDef(self, d):
        return _node(self._line, self._line.ask("find", d))

    def setLabel(self, id, label, x, y, size, color, transparency, font="Arial"):
        require(0 <= integer(id) < 65535 and 0 <= integer(color) <= 0xFFFFFF, "id or colour out of range")
        require(all(0 <= number(share) <= 1 for share in (x, y, size, transparency)), "not within 0 to 1")
        require(label.isascii(), "the label is not ASCII")
        self._line.ask("label", label)

    def movieStartRecording(self, filename, width, height, codec, quality, acceleration, caption):
        require(self.movieIsReady(), "movie recording has already been started")
        require(isinstance(filename, str) and filename.endswith(".mp4"), "the file must be an .mp4")
        require(min(map(integer, (width, height, acceleration, codec + 1))) > 0, "not positive")
        require(1 <= integer(quality) <= 100, "quality is not within 1 to 100")
        self._line.ask("start_movie", filename, width, height)

    def movieStopRecording(self):
        self._line.ask("stop_movie")

    def movieIsReady(self):
        return self._line.ask("movie_status") in ("ready", "failed")

    def movieFailed(self):
        return self._line.ask("movie_status") == "failed"

    def simulationSetMode(self, mode):
        require(integer(mode) in range(3), "no such mode")
        self._line.ask("mode", mode)

    def simulationReset(self):
        self._line.ask("reset")

    def worldReload(self):
        self._line.ask("reload")

    def simulationQuit(self, status):
        self._line.ask("quit", integer(status))
