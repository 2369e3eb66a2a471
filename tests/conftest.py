import os
import tempfile
from pathlib import Path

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
