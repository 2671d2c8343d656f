// Two sessions that hand their bytes to each other.

import { Identity, Session } from "hushwire";

const [a, b] = [Identity.generate(), Identity.generate()];
const client = Session.client({ identity: a, trust: b.publicKey });
const server = Session.server({ identity: b, trust: a.publicKey });

client.send("hello");
while (!client.close()) {
  server.receive(client.outgoing());
  for (const message of server) console.log(String(message));
  client.receive(server.outgoing());
}
