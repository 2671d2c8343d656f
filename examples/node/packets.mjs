// Two sessions over a carrier that loses packets.

import { setTimeout as sleep } from "node:timers/promises";
import { Identity, Session } from "hushwire";

const [a, b] = [Identity.generate(), Identity.generate()];
const client = Session.client({ identity: a, trust: b.publicKey, datagram: true });
const server = Session.server({ identity: b, trust: a.publicKey, datagram: true });

let count = 0;
function carry(from, to) {
  from.tick();
  for (let packet = from.outgoing(); packet.length > 0; packet = from.outgoing()) {
    if (++count % 5 !== 0) to.receive(packet); // Every fifth is lost.
  }
}

client.send("hello");
while (!client.close()) {
  carry(client, server);
  for (const message of server) console.log(String(message));
  carry(server, client);
  await sleep(1);
}
