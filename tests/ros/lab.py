"""A lab on one ROS domain: the product's processes, and a node through which a test acts as their user."""

import itertools
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from std_msgs.msg import Header
from std_srvs.srv import SetBool

from tests.jetracer.car import ROOT

EGO, WORLD = (str(ROOT / "controllers" / name / f"{name}.py") for name in ("ego", "world"))
SOWL = ("-m", "sowl_lib")
HAS_ACKERMANN = find_spec("ackermann_msgs") is not None  # run.sh says why if not, or fails
COMMAND_TYPE = "ackermann" if HAS_ACKERMANN else "twist"
PATIENCE = 120.0  # s; only a failing test waits this long
_domains = itertools.count(1)


def header(seconds):
    """The tests stamp with the monotonic clock: far from the nodes' own, as another machine's may be."""
    return Header(stamp=Time(nanoseconds=round(1e9 * seconds)).to_msg())


def parameters(values):
    return [word for name, value in values.items() for word in ("-p", f"{name}:={value}")]


# A busy machine stalls a process for longer than the defaults allow. The benchmark uses the defaults.
LENIENT = parameters({"pose_timeout": 1.0, "peer_timeout": 1.0, "stall_timeout": 1.5, "deadman_timeout": 0.7})
QUICK = parameters({"settings.planner.horizon": 10})  # a planner that is built in a quarter of the time


class Process(psutil.Popen):
    def __init__(self, name, arguments, folder, environment):
        self.log = folder / f"{name}.log"
        with self.log.open("w") as log:
            command = [sys.executable, *map(str, arguments)]
            super().__init__(command, stdout=subprocess.PIPE, stderr=log, cwd=folder, env=environment)

    def output(self):
        return self.stdout.read().decode()

    def end(self):
        with suppress(psutil.NoSuchProcess):
            for process in (*self.children(), self):
                process.kill()
        self.communicate()


class Lab:
    def __init__(self, folder):
        if [name for _, name in socket.if_nameindex() if name != "lo" and psutil.net_if_stats()[name].isup]:
            raise RuntimeError("ROS 2 would reach this machine's network; start with `bash tests/ros/run.sh`")
        self.folder, self.processes, domain = Path(folder), [], next(_domains)
        os.environ["ROS_LOG_DIR"] = str(self.folder / "ros-log")
        self.environment = {**os.environ, "ROS_DOMAIN_ID": str(domain), "PYTHONPATH": str(ROOT)}
        self.environment["XDG_STATE_HOME"] = str(self.folder / "state")  # where an emergency stop is kept
        self._context = rclpy.Context()
        rclpy.init(
            args=[], context=self._context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO
        )
        self.node = Node("user", context=self._context, start_parameter_services=False)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self.reports = {}  # the latest DiagnosticStatus of each node
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._note, 50)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        """Our node goes first: Fast DDS can crash closing a port whose lock a killed process holds."""
        try:
            self.node.destroy_node()
            self._context.shutdown()
        finally:
            for process in self.processes:
                process.end()

    def start(self, name, *arguments):
        process = Process(f"{len(self.processes)}-{name}", arguments, self.folder, self.environment)
        self.processes.append(process)
        return process

    def wait(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, f"gave up waiting for {what}\n{self.logs()}"
            self._executor.spin_once(timeout_sec=0.02)
        return result

    def spin(self, seconds):
        """For showing that something does not happen."""
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end, "time to pass")

    def logs(self):
        files = [*(each.log for each in self.processes), *self.folder.glob("out/ros2/logs/*")]
        return "\n".join(f"--- {file.name}\n{file.read_text()[-1500:]}" for file in files)

    def state(self, node):
        return self.reports[node].message if node in self.reports else ""

    def value(self, node, key):
        return (
            {pair.key: pair.value for pair in self.reports[node].values}.get(key)
            if node in self.reports
            else None
        )

    def wait_for_state(self, node, words):
        self.wait(lambda: words in self.state(node), f"{node} to say {words!r}")

    def exit_code(self, process, send=None):
        if send is not None:
            process.send_signal(send)
        self.wait(lambda: process.poll() is not None, f"{process.log.stem} to end")
        return process.returncode

    def interrupt(self, process):
        return self.exit_code(process, signal.SIGINT)

    def listen(self, kind, topic, qos=qos_profile_sensor_data):
        """A list that grows with each message."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready, service)

        def answer():  # DDS drops the reply to a client that the server has not discovered yet
            future, retry_at = client.call_async(kind.Request(**fields)), time.monotonic() + 3
            self.wait(lambda: future.done() or time.monotonic() > retry_at, service)
            return future.result()

        response = self.wait(answer, f"an answer from {service}")
        self.node.destroy_client(client)
        return response

    def arm(self, *namespaces):
        """All at once. The state says whether it worked, since a reply can be lost."""
        clients = {
            f"{name}/controller": self.node.create_client(SetBool, f"{name}/arm") for name in namespaces
        }
        for node, client in clients.items():
            self.wait_for_state(node, "ready to arm")
            self.wait(client.service_is_ready, f"{node} to offer arming")

        def driving():
            waiting = [client for node, client in clients.items() if self.state(node) != "driving"]
            for client in waiting:
                client.call_async(SetBool.Request(data=True))
            self.spin(0.1 if waiting else 0.0)
            return not waiting

        self.wait(driving, f"{' and '.join(namespaces)} to arm")
        for client in clients.values():
            self.node.destroy_client(client)

    def records(self):
        return sorted(self.folder.glob("out/ros2/*/episode.npz"))

    def _note(self, message):
        self.reports.update({status.name: status for status in message.status})
