// A logger that trusts a team, and prints one channel of each member.

import { Identity, listen, Trust } from "hushwire";

const listener = await listen("tcp://0.0.0.0:7411", {
  identity: Identity.load("logger.key"),
  trust: Trust.team("logger.team"),
});
await listener.serve(async (conn) => {
  const channel = await conn.acceptChannel();
  for await (const message of channel ?? []) console.log(conn.peerName, channel.label, String(message));
});
