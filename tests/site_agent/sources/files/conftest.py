import pytest


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    """Write text or bytes to a file and give its path. Property tests may call it many times."""
    folder = tmp_path_factory.mktemp("files")

    def write(content, name="edges.csv"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return write
