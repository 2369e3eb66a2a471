"""Runs a command where loopback is the only network and shared memory is private: isolate.py COMMAND...

No DDS setting is a firewall; a namespace is. This needs no package, not even iproute2.
"""

import ctypes
import fcntl
import os
import socket
import struct
import sys
from pathlib import Path

NEW_MOUNTS, NEW_IPC, NEW_USER, NEW_NETWORK = 0x20000, 0x8000000, 0x10000000, 0x40000000
RECURSIVELY_PRIVATE = 0x4000 | 0x40000
SET_INTERFACE_FLAGS, UP = 0x8914, 0x1

libc = ctypes.CDLL(None, use_errno=True)


def check(result):
    if result:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def isolate():
    spaces, user, group = NEW_NETWORK | NEW_IPC | NEW_MOUNTS, os.geteuid(), os.getegid()
    if libc.unshare(spaces):  # not root, so ask for a user namespace too
        check(libc.unshare(spaces | NEW_USER))
        maps = {"setgroups": "deny", "uid_map": f"{user} {user} 1", "gid_map": f"{group} {group} 1"}
        for name, text in maps.items():
            Path("/proc/self", name).write_text(text)
    # DDS also talks through shared memory, which a network namespace does not confine.
    check(libc.mount(None, b"/", None, ctypes.c_ulong(RECURSIVELY_PRIVATE), None))
    check(libc.mount(b"tmpfs", b"/dev/shm", b"tmpfs", ctypes.c_ulong(0), None))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        fcntl.ioctl(handle, SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", UP))


if __name__ == "__main__":
    try:
        isolate()
    except OSError as error:
        sys.exit(error.strerror)
    os.execvp(sys.argv[1], sys.argv[1:])
