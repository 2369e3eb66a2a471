import math
import sys

from controller.line import Line, integer, number, require


class Device:
    def __init__(self, line, name, fields):
        self._line, self._name, self._fields = line, name, fields

    def _command(self, action, value):
        self._line.commands.append([action, self._name, value])


class Sensor(Device):
    _enabled, _reading = False, None

    def enable(self, p):
        require(integer(p) > 0, "the sampling period must be positive")
        self._enabled = True
        self._command("enable", p)

    def _update(self, reading):
        self._reading = reading

    def _value(self):
        require(self._reading is not None, f"{self._name} is read before its first sample")
        return list(self._reading)


class GPS(Sensor):
    def getValues(self):
        return self._value()[:3]

    def getSpeedVector(self):
        return self._value()[3:]


class InertialUnit(Sensor):
    def getRollPitchYaw(self):
        return self._value()


class Receiver(Sensor):
    _queue = ()

    def getQueueLength(self):
        require(self._enabled, f"{self._name} is not enabled")
        return len(self._queue)

    def getBytes(self):
        return self._queue[0].encode("latin-1")

    def nextPacket(self):
        self._queue = self._queue[1:]

    def _update(self, reading):
        self._queue = (*self._queue, *reading)


class Keyboard(Sensor):
    LEFT, UP, RIGHT, DOWN, KEY = 314, 315, 316, 317, 0xFFFF

    def getKey(self):
        """Each held key once a step, then -1."""
        require(self._enabled, "the keyboard is not enabled")
        return self._reading.pop() if self._reading else -1


class Emitter(Device):
    def send(self, message):
        require(isinstance(message, bytes) and message, "send one or more bytes")
        self._command("send", message.decode("latin-1"))


class RotationalMotor(Device):
    _position = 0.0

    def setPosition(self, position):
        self._position = number(position)
        self._command("position", self._position)

    def setVelocity(self, velocity):
        require(number(velocity) >= 0 or math.isinf(self._position), "negative velocity in position mode")
        self._command("velocity", number(velocity))

    def setAvailableTorque(self, torque):
        require(number(torque) >= 0, "negative torque")
        self._command("torque", number(torque))

    def getMaxTorque(self):
        return self._fields["maxTorque"]

    def getMinPosition(self):
        return self._fields["minPosition"]

    def getMaxVelocity(self):
        return self._fields["maxVelocity"]

    def getMaxPosition(self):
        return self._fields["maxPosition"]


DEVICES = {kind.__name__: kind for kind in (GPS, InertialUnit, Receiver, Emitter, RotationalMotor)}


class Robot:
    _created = False

    def __init__(self):
        require(not Robot._created, "only one Robot in a process")
        Robot._created, self._line = True, Line()
        self._facts = self._line.ask("hello") or sys.exit()
        devices = self._facts["devices"].items()
        self._devices = {name: DEVICES[fields["type"]](self._line, name, fields) for name, fields in devices}
        self._devices[":keyboard"] = Keyboard(self._line, ":keyboard", {})

    def step(self, time_step):
        require(integer(time_step) > 0 and time_step % self._facts["step"] == 0, "not whole basic steps")
        if (reply := self._line.step(time_step)) is None:
            return -1
        self._facts["time"] = reply["time"]
        for name, reading in reply["readings"].items():
            self._devices[name]._update(reading)
        return 0

    def getDevice(self, name):
        return self._devices.get(name)

    def getKeyboard(self):
        return self._devices[":keyboard"]

    def getTime(self):
        return self._facts["time"] / 1000

    def getBasicTimeStep(self):
        return self._facts["step"]

    def getName(self):
        return self._facts["name"]

    def getWorldPath(self):
        return self._facts["world"]
