"""The stand-in's movie recorder. Its "movie" is a line of JSON that says what was filmed.

As in Webots, encoding goes on in the background after the stop, and a quit before its end leaves no file.
"""

import json
import os
import sys
import time
from pathlib import Path

ENCODING = 0.3  # s


class Recorder:
    def __init__(self, visible):
        self._visible, self._status = visible, "ready"

    def start(self, now, scene, path, width, height):
        assert self._visible, "a minimized window, or one that does not render, films nothing"
        self._path, self._status = Path(path), "recording"
        self._facts = {"from": now, "size": [width, height], **scene}

    def stop(self, now):
        assert self._status == "recording"
        self._facts["to"], self._status, self._done = now, "saving", time.monotonic() + ENCODING

    def status(self):
        if self._status == "saving" and time.monotonic() > self._done:
            if os.environ.get("STANDIN_NO_ENCODER"):
                print("ERROR: Video generation failed.", file=sys.stderr, flush=True)
                self._status = "failed"
            else:
                self._path.write_text(json.dumps(self._facts))
                self._status = "ready"
        return self._status
