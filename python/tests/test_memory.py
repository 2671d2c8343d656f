"""A blocking logger's memory follows its budget, not its number of threads."""

import concurrent.futures
import resource
import sys

import hushwire
import pytest
from support import AS_CLIENT, PATIENCE, program

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")

LOGGER = """
    def mebibytes(field):
        return next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith(field)) >> 10

    def serve(count):
        "Gives each of that many peers a thread, which lives until all have sent their message."
        everyone = threading.Barrier(count + 1)
        def handle(conn):
            with conn:
                conn.send("ready")
                conn.recv()
                everyone.wait()
                everyone.wait()
        threads = [threading.Thread(target=handle, args=[listener.accept()]) for _ in range(count)]
        for thread in threads: thread.start()
        everyone.wait()
        print(mebibytes("VmRSS") - at_rest, mebibytes("VmHWM") - at_rest, flush=True)
        everyone.wait()
        for thread in threads: thread.join()

    listener = hushwire.listen(LOCAL, **AS_SERVER)
    at_rest = mebibytes("VmRSS")
    print(listener.address, flush=True)
    for count in sys.stdin: serve(int(count))
"""


def visit(logger, address, count, message):
    """Gives how many MiB the logger has grown by, once it has had every message and at its peak."""
    print(count, file=logger.stdin, flush=True)
    sensors = [hushwire.connect(address, **AS_CLIENT) for _ in range(count)]

    def report(sensor):
        sensor.recv(PATIENCE)
        sensor.send(message)

    with concurrent.futures.ThreadPoolExecutor(32) as pool:
        list(pool.map(report, sensors))
    grown = [int(figure) for figure in logger.stdout.readline().split()]
    for sensor in sensors:
        sensor.close()
    return grown


@pytest.fixture
def logger(monkeypatch):
    usual = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (usual[1], usual[1]))
    # As many arenas as glibc makes on four cores, and no debugging allocator, which would copy every message.
    monkeypatch.setenv("MALLOC_ARENA_MAX", "32")
    monkeypatch.setenv("PYTHONMALLOC", "pymalloc")
    with program(LOGGER) as child:
        yield child, child.stdout.readline().strip()
    resource.setrlimit(resource.RLIMIT_NOFILE, usual)


def test_a_thousand_handlers_that_leave_and_return_cost_no_more(logger):
    grown = [visit(*logger, 1000, b"21.5")[0] for _ in range(3)]
    assert max(grown) < 100, grown


def test_large_messages_to_many_threads_stay_near_the_budget(logger):
    now, peak = visit(*logger, 32, bytes(16 << 20))
    # The budget, and the copies that a few threads hold at that moment.
    assert now < 128 and peak < 256 + 12 * 16, (now, peak)
