from concurrent.futures import ThreadPoolExecutor

import pytest

pytest.register_assert_rewrite("support")

import hushwire  # noqa: E402
from support import AS_SERVER, LOCAL, LOCAL_UDP, OnLoop, connected, running_loop  # noqa: E402


@pytest.fixture(params=["blocking", "asyncio"])
def api(request):
    if request.param == "blocking":
        yield hushwire
    else:
        with running_loop() as loop:
            yield OnLoop(loop, hushwire.aio)


@pytest.fixture(params=[LOCAL, LOCAL_UDP], ids=["tcp", "udp"])
def local(request):
    """An address to listen at."""
    return request.param


@pytest.fixture
def pair(api, local):
    with connected(api, local) as ends:
        yield ends


@pytest.fixture
def listener(local):
    with hushwire.listen(local, **AS_SERVER) as listener:
        yield listener


@pytest.fixture
def background():
    """Starts a call on another thread, and gives its future."""
    pool = ThreadPoolExecutor(16)
    yield pool.submit
    pool.shutdown(wait=False)
