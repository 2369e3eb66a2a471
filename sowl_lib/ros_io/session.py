"""One rclpy node with its checked parameters, spun by hand on one thread."""

import gc
import time
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import rclpy
from rcl_interfaces.msg import SetParametersResult
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from sowl_lib.errors import SowlError
from sowl_lib.ros_io.parameters import Parameters, parse_parameters
from sowl_lib.ros_io.signals import StopSignal

CATCH_UP = 0.005  # s that a late step spends on its queues; bounded, so that no flood of messages holds it


class Session:
    def __init__(self, node: Node, parameters: Parameters, signal: StopSignal) -> None:
        self.node, self.parameters, self.signal = node, parameters, signal
        self.log = node.get_logger()
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)

    def spin_until(self, deadline: float) -> None:
        """Handle messages until `deadline` on the monotonic clock, and then those that already wait."""
        while (remaining := deadline - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=remaining)
        enough = time.monotonic() + CATCH_UP
        while self._handle_round() and time.monotonic() < enough:
            pass

    def _handle_round(self) -> bool:
        """One waiting message of each subscription. False if there was none."""
        handled = False
        with suppress(TimeoutException):  # raised at the round's end
            while True:
                handler, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
                handler()
                handler.result()  # raises what the callback raised
                handled = True
        return handled

    def every(self, period: float) -> Callable[[], float]:
        """A function that spins until the next multiple of `period` and returns the time."""
        deadline = time.monotonic()

        def wait() -> float:
            nonlocal deadline
            deadline = max(deadline + period, time.monotonic())  # missed periods are not made up
            self.spin_until(deadline)
            return time.monotonic()

        return wait


def shorten_pauses() -> None:
    """Call before driving. A garbage collection that walks every loaded library takes a control period."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


@contextmanager
def open_session(name: str, arguments: Sequence[str], **defaults: Any) -> Iterator[Session]:
    """Start node `name` in the namespace of its car. With no `car` among `defaults` it serves all cars."""
    signal = StopSignal()  # rclpy's own handlers shut the context before a stop command could be sent
    try:
        try:
            rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise SowlError(f"cannot use these ROS arguments: {' '.join(str(error).split())}") from error
        yield Session(*_create_node(name, defaults), signal)
    except NameValidationException as error:
        raise SowlError(" ".join(str(error).split()).rstrip(" ^")) from error
    finally:
        rclpy.try_shutdown()
        signal.restore()


def _create_node(name: str, defaults: dict[str, Any]) -> tuple[Node, Parameters]:
    def create(namespace: str) -> tuple[Node, Parameters, list[str]]:
        node = Node(name, namespace=namespace, automatically_declare_parameters_from_overrides=True)
        given = {key: entry.value for key, entry in node.get_parameters_by_prefix("").items()}
        given = {key: list(value) if isinstance(value, array) else value for key, value in given.items()}
        return node, *parse_parameters({"car": "_", **defaults, **given})

    node, parameters, foreign = create(defaults.get("car", ""))
    if parameters.car != defaults.get("car", parameters.car):
        node.destroy_node()  # only a node can read `car`, which picks the node's default namespace
        node, parameters, foreign = create(parameters.car)
    if foreign:
        node.get_logger().warning(f"Ignoring parameters that are not SOWL-MPC's: {', '.join(foreign)}")
    for key, value in parameters.scalars().items():
        if not node.has_parameter(key):
            node.declare_parameter(key, value)
    node.add_on_set_parameters_callback(
        lambda _: SetParametersResult(successful=False, reason="read once; restart the node to change it")
    )
    return node, parameters
