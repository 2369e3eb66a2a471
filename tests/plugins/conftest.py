import sys
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def forget_plugins(monkeypatch, tmp_path):
    """Each test imports its plugins afresh, in an empty current folder."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)
    yield
    for name, module in list(sys.modules.items()):
        if Path(vars(module).get("__file__") or "/").is_relative_to(tmp_path) or name.startswith("own_"):
            del sys.modules[name]
