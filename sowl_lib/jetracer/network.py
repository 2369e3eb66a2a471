"""The car's addresses. Fast DDS reads them only at its start, which at boot can be before WiFi is up."""

import socket
import struct
from contextlib import suppress

GET_FLAGS, GET_ADDRESS = 0x8913, 0x8915  # from linux/sockios.h
RUNNING = 0x40  # Fast DDS passes over an interface without this flag


def addresses() -> set[str]:
    """The IPv4 address of each running interface. It only asks the kernel, and sends nothing."""
    import fcntl

    found = set()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        for _, name in socket.if_nameindex():
            request = struct.pack("16s24x", name.encode())
            with suppress(OSError):  # it has no address, or has just gone
                if struct.unpack_from("H", fcntl.ioctl(handle, GET_FLAGS, request), 16)[0] & RUNNING:
                    found.add(socket.inet_ntoa(fcntl.ioctl(handle, GET_ADDRESS, request)[20:24]))
    return found
