import pytest

from osd_pyod._command.reading import ReadOptions, read_table


@pytest.fixture
def read(tmp_path):
    """Return a function that saves text or bytes as a file, and reads it with these options."""

    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(str(path), ReadOptions(**options))

    return read
