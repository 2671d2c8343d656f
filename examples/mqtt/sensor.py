"""Publishes a reading through a broker that can neither read nor change it. Usage: sensor.py HOST PORT"""

import sys

import hushwire
from paho.mqtt import publish

TOPIC = "home/kitchen/celsius"

me = hushwire.Identity.load("sensor.key")
logger = hushwire.PublicKey.load("logger.key.pub")

# With the topic as the context, the broker can't move a reading to another topic.
envelope = hushwire.Envelope.seal("21.5", logger, sender=me, context=TOPIC)
publish.single(TOPIC, envelope.data, qos=1, hostname=sys.argv[1], port=int(sys.argv[2]))
