"""The load test, small enough for CI."""

import json
import sys

import pytest
from harness import ROOT, run


@pytest.mark.parametrize("scheme", ["tcp", "udp"])
@pytest.mark.parametrize("language", ["rust", "node"])
def test_many_connections_lose_nothing_beside_idlers(language, scheme):
    result = run(ROOT / "ci/tests/load/measure.py", language, scheme, 200, 2, 50, command=[sys.executable])
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["complete"] == 200
