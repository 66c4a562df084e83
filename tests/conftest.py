import pytest
from clips import SMALL, gradients, write_clip

import obvc
from obvc import _kernels
from obvc.tools.main import run


@pytest.fixture(scope="session")
def pan(tmp_path_factory):
    """A lossless file of the small scene."""
    return write_clip(tmp_path_factory.mktemp("pan") / "pan.mkv", SMALL)


@pytest.fixture(scope="session")
def coded_pan(pan):
    obvc.encode(pan, path := pan.with_suffix(".obvc"), mode="sprite", shape="pixel", crf=28)
    return path


@pytest.fixture(params=["vector", "portable"])
def path(request):
    if _kernels.allow_vectors(request.param == "vector") != (request.param == "vector"):
        pytest.skip("this processor has no vector path")
    yield
    _kernels.allow_vectors(True)


@pytest.fixture
def tiny(tmp_path):
    return write_clip(tmp_path / "tiny.mkv", gradients(10))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in the test's folder, checks its status, and returns its output and its lines of errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OBVC_TRACEBACK", raising=False)

    def call(*words, status=0):
        result = run(list(map(str, words)))
        out, errors = capsys.readouterr()
        assert result == status, errors
        assert "internal error" not in errors
        assert not status or sum("note:" not in line for line in errors.splitlines()) == 1
        return out, errors

    return call
