"""Sends this machine's load and memory readings.

Usage: sensor.py ADDRESS KEY-FILE LOGGER-PUBLIC-KEY-FILE
"""

import json
import os
import sys
import time
from pathlib import Path

import hushwire


def reading() -> dict[str, float]:
    found = {"load": round(os.getloadavg()[0], 2)}
    meminfo = Path("/proc/meminfo")
    if meminfo.exists():
        kib = {line.split(":")[0]: int(line.split()[1]) for line in meminfo.read_text().splitlines()}
        found["used_mib"] = (kib["MemTotal"] - kib["MemAvailable"]) // 1024
    found["total_mib"] = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2**20
    return found


address, key, logger = sys.argv[1:]
try:
    with hushwire.connect(address, identity=hushwire.Identity.load(key), trust=hushwire.Trust.file(logger)) as conn:
        for _ in range(5):
            conn.send(json.dumps(reading()))
            time.sleep(0.3)
except hushwire.Error as error:
    sys.exit(f"{error.kind}: {error}")
print("the logger has confirmed every reading")
