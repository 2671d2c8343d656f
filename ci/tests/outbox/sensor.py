"""Sends numbers, odd ones on a labelled channel, and keeps in a file how far it has sent and how far it has saved.

Usage: sensor.py ADDRESS OUTBOX FIRST LAST PROGRESS-FILE
"""

import mmap
import sys
import time
import warnings

import hushwire

address, outbox, first, last, path = sys.argv[1:]
with open(path, "r+b") as file:
    progress = memoryview(mmap.mmap(file.fileno(), 0)).cast("Q")
SENT, SAVED = 0, 1

warnings.simplefilter("ignore")
me, logger = hushwire.Identity.load("client.key"), hushwire.Trust.file("server.key.pub")
with hushwire.connect(address, identity=me, trust=logger, outbox=outbox, outbox_limit=16 << 20) as conn:
    channels = [conn, conn.open_channel("odd", one_way=True)]
    for number in range(int(first), int(last) + 1):
        channels[number % 2].send(b"%0100d" % number)
        progress[SENT] = number
        if number % 97 == 0:
            conn.save()
            progress[SAVED] = number
            time.sleep(0.001)
    for channel in channels:
        channel.flush()
