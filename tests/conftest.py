import signal

import matplotlib
import pytest

from helpers import FORCED_ONLY, PAPERS

matplotlib.use("Agg")


@pytest.fixture(params=PAPERS)
def symmetry(request):
    return request.param


@pytest.fixture(params=["born", "forced"])
def measurement(request):
    return request.param


@pytest.fixture(params=FORCED_ONLY)
def forced_only(request):
    return request.param


@pytest.fixture(params=PAPERS + FORCED_ONLY)
def any_class(request):
    return request.param


@pytest.fixture
def ctrl_c():
    """A shell's background job ignores Ctrl-C, so a test that presses it would never end."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
