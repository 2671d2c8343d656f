"""Posts a reading through proxies that can read neither it nor the answer. Usage: client.py URL"""

import sys
from urllib.request import urlopen

import hushwire

me = hushwire.Identity.load("sensor.key")
logger = hushwire.PublicKey.load("logger.key.pub")

envelope = hushwire.Envelope.seal("21.5", logger, sender=me, context="POST /readings")
with urlopen(f"{sys.argv[1]}/readings", envelope.data) as response:
    print(envelope.open_reply(response.read()).message.decode())
