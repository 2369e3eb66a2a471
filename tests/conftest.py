import os
import tempfile
from pathlib import Path

import pytest

# Before NumPy loads: tests run side by side, and child processes inherit it.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

if "PYTEST_XDIST_WORKER" not in os.environ:
    # One fresh pretraining cache for the whole run, never the user's.
    _cache = tempfile.TemporaryDirectory(prefix="sowl-test-cache-")
    os.environ["SOWL_CACHE"] = str(Path(_cache.name))

try:
    from hypothesis import settings
except ImportError:  # the ROS environment has none
    pass
else:
    settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
    settings.load_profile("seeded")


@pytest.fixture
def unrendered(monkeypatch):
    """Figures are built but saved blank. Rendering is most of a report's cost."""
    from matplotlib.figure import Figure

    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda _, *given, **named: save(Figure((1, 1)), *given, **named))
