"""Sends this machine's load and memory, in readings that it numbers from FIRST to LAST.

Usage: sensor.py ADDRESS KEY-FILE LOGGER-PUBLIC-KEY-FILE OUTBOX FIRST LAST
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


address, key, logger, outbox, first, last = sys.argv[1:]
me, trust = hushwire.Identity.load(key), hushwire.Trust.file(logger)
with hushwire.connect(address, identity=me, trust=trust, outbox=outbox) as conn:
    for number in range(int(first), int(last) + 1):
        conn.send(json.dumps({"number": number, **reading()}))
        print("sent", number, flush=True)
        time.sleep(0.3)
    conn.flush()
    print("the logger has confirmed every reading", flush=True)
