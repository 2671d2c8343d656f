// The main job, for a package that has just been installed.

import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { connect, Identity, listen, Trust } from "hushwire";

assert.equal(createRequire(import.meta.url)("hushwire").Identity, Identity);

const [logger, sensor] = [Identity.loadOrCreate("logger.key"), Identity.loadOrCreate("sensor.key")];
const large = "x".repeat(1 << 20);
for (const address of ["127.0.0.1:0", "udp://127.0.0.1:0"]) {
  const listener = await listen(address, { identity: logger, trust: Trust.file("sensor.key.pub") });
  const log = [];
  const serving = listener.serve(async (conn) => {
    for await (const message of conn) log.push(`${conn.peerName} ${message}`);
  });

  const conn = await connect(listener.address, { identity: sensor, trust: logger.publicKey });
  await conn.send("21.5");
  await conn.send(large);
  await conn.close();
  await assert.rejects(connect(listener.address, { trust: logger.publicKey }), { kind: "refused" });
  await listener.close();
  await serving;
  assert.deepEqual(log, ["sensor 21.5", `sensor ${large}`]);
}
console.log("delivered");
