from itertools import count

import pytest


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Saves text or bytes as a new file. Of session scope, so that property tests may use it."""
    folder, numbers = tmp_path_factory.mktemp("files"), count()

    def save(content, suffix=".csv"):
        path = folder / f"file{next(numbers)}{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
