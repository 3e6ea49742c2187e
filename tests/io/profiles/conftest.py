import pytest

from dgray.io.profiles.options import ReadOptions
from dgray.io.profiles.read import read_series


@pytest.fixture
def read(tmp_path):
    """Reads lines of text, bytes or a path as a profile."""

    def run(content, columns=None, *, encoding="utf-8", every_column=False, **options):
        path = content
        if isinstance(content, list | bytes):
            path = tmp_path / "profile.csv"
            text = content if isinstance(content, bytes) else "\n".join(content).encode(encoding)
            path.write_bytes(text)
        return read_series(path, columns, ReadOptions(**options), every_column=every_column)

    return run
