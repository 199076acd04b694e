import pytest

from adapt_tools.kernels import native


@pytest.fixture(params=[4, 8, 16])
def lanes(request):
    if native.limit_lanes(request.param) != request.param:
        pytest.skip(f"this processor has no vectors of {request.param} floats")
    yield
    native.limit_lanes(16)
