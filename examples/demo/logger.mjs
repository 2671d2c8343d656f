// Prints what trusted sensors send, and who is refused.
//
// Usage: logger.mjs ADDRESS KEY-FILE TRUSTED-KEYS-FILE

import { Identity, listen, Trust } from "hushwire";

const [address, key, trusted] = process.argv.slice(2);
const listener = await listen(address, { identity: Identity.load(key), trust: Trust.file(trusted) });
console.log("listening on", listener.address);

listener.serve(async (conn) => {
  for await (const message of conn) console.log(conn.peerName, JSON.stringify(JSON.parse(message)));
});
for await (const event of listener.events()) console.log(event.kind, event.address, event.error?.message);
