import warnings

import pytest

from netepi import NetepiWarning


@pytest.fixture(autouse=True)
def no_unexpected_guess():
    with warnings.catch_warnings(action="error", category=NetepiWarning):
        yield


@pytest.fixture
def write(tmp_path):
    """A function that saves text or bytes under a name, and gives the path."""

    def write(content, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write
