import json
import os
import sys

import hushwire

me = hushwire.Identity.load("sensor.key")
with hushwire.connect(sys.argv[1], identity=me, trust=hushwire.Trust.file("logger.key.pub")) as conn:
    conn.send(json.dumps({"load": os.getloadavg()[0]}))
