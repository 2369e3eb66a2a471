import pytest

from tests.studies.support import Faults


@pytest.fixture
def faults(tmp_path_factory, monkeypatch):
    faults = Faults(tmp_path_factory.mktemp("faults"))
    for name, value in faults.variables.items():
        monkeypatch.setenv(name, value)
    return faults
