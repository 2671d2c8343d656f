// Stores each reading of a trusted sensor once, and says who is refused.
//
// Usage: logger.mjs ADDRESS KEY-FILE TRUSTED-KEYS-FILE READINGS-FILE

import { appendFileSync, fsyncSync, openSync, readFileSync } from "node:fs";
import { Identity, listen, Trust } from "hushwire";

const [address, key, trusted, readings] = process.argv.slice(2);
const file = openSync(readings, "a");
const known = new Set(readFileSync(readings, "utf8").match(/^\S+/gm));

const options = { identity: Identity.load(key), trust: Trust.file(trusted), confirm: "manual" };
const listener = await listen(address, options);
console.log("listening on", listener.address);

listener.serve(async (conn) => {
  for (let batch = await conn.recvMany(); batch.length > 0; batch = await conn.recvMany()) {
    for (const { id, data } of batch) {
      const reading = JSON.stringify(JSON.parse(data));
      if (!known.has(id)) appendFileSync(file, `${id} ${reading}\n`);
      console.log(known.has(id) ? "already had" : "stored", conn.peerName, reading);
      known.add(id);
    }
    fsyncSync(file);
    conn.confirm();
  }
});
for await (const event of listener.events()) console.log(event.kind, event.address, event.error?.message);
