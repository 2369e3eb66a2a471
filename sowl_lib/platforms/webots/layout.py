"""A world's `.wbproj` file: a window with the 3D view and the console, and no scene tree or text editor.

Webots stores the layout as the hexadecimal bytes of Qt's `QMainWindow.saveState` and `QSplitter.saveState`.
"""

import struct

from sowl_lib.platforms.webots.installation import RELEASE

WIDTH, VIEW_HEIGHT, CONSOLE_HEIGHT, EDITOR_WIDTH = 1600, 800, 110, 500  # pixels; Qt stretches the view
LEFT, RIGHT, TOP, BOTTOM = range(4)  # Qt's dock areas
HORIZONTAL, VERTICAL = 1, 2
UNLIMITED = 0xFFFFFF


def layout_text() -> str:
    window = b"".join(
        [
            struct.pack(">iiBi", 0xFF, 0, 0xFD, 2),  # marker, version, marker, number of dock areas
            _dock(RIGHT, "TextEditor", (EDITOR_WIDTH, VIEW_HEIGHT), VERTICAL, visible=False),
            _dock(BOTTOM, "ConsoleAllAll", (WIDTH, CONSOLE_HEIGHT), HORIZONTAL, visible=True),
            struct.pack(">2i", WIDTH, VIEW_HEIGHT),
            struct.pack(">4i", 1 << TOP, 1 << TOP, 1 << BOTTOM, 1 << BOTTOM),  # who has each corner
            struct.pack(">Bi", 0xFC, 0),  # no tool bars
        ]
    )
    # Marker, version, the widths of scene tree and view; collapsible, handle, opaque, direction, opaque set.
    splitter = struct.pack(">5i?i?i?", 0xFF, 1, 2, 0, WIDTH, True, 2, True, HORIZONTAL, False)
    return (
        f"Webots Project File version {RELEASE}\n"
        f"perspectives: {window.hex()}\n"
        f"simulationViewPerspectives: {splitter.hex()}\n"
        "maximizedDockId: -1\n"
        "centralWidgetVisible: 1\n"
        "textFiles: -1\n"
        "consoles: Console:All:All\n"
    )


def _dock(area: int, name: str, size: tuple[int, int], direction: int, visible: bool) -> bytes:
    """A dock area that holds one widget."""
    text = name.encode("utf-16-be")
    head = struct.pack(">3iBBiBi", area, *size, 0xFC, direction, 1, 0xFB, len(text))
    return head + text + struct.pack(">?4i", visible, 0, size[direction == VERTICAL], 0, UNLIMITED)
