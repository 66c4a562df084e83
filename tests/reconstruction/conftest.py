import numpy as np
import pytest

from obvc import _kernels


@pytest.fixture(params=["vector", "portable"])
def path(request):
    if _kernels.allow_vectors(request.param == "vector") != (request.param == "vector"):
        pytest.skip("this processor has no vector path")
    yield
    _kernels.allow_vectors(True)


@pytest.fixture
def random():
    return np.random.default_rng(1)
