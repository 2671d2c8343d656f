// A Session over a WebSocket, with both ends in one program. It needs the package `ws`.

import { once } from "node:events";
import { Identity, Session } from "hushwire";
import { WebSocket, WebSocketServer } from "ws";

/** Drives `session` on an open socket. Call the function that this gives after using the session from elsewhere. */
function drive(session, socket, onMessage) {
  let timer;
  let failed = false;
  function pump() {
    try {
      if (!failed) for (const message of session) onMessage(message);
    } catch (error) {
      console.error(error.message);
      failed = true;
    }
    const bytes = session.outgoing();
    if (bytes.length > 0) socket.send(bytes);
    clearTimeout(timer);
    if (failed || session.state === "ended") socket.close();
    else if (session.timeout() !== null) timer = setTimeout(tick, session.timeout());
  }
  function tick() {
    session.tick();
    pump();
  }
  socket.on("message", (bytes) => {
    session.receive(bytes);
    pump();
  });
  socket.on("close", () => {
    session.receiveEnd();
    pump();
  });
  socket.on("error", (error) => console.error(error.message));
  pump();
  return pump;
}

const [logger, sensor] = [Identity.generate(), Identity.generate()];

const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
server.on("connection", (socket) => {
  const session = Session.server({ identity: logger, trust: `${sensor.publicKey} sensor` });
  drive(session, socket, (message) => console.log(session.peerName, String(message)));
});
await once(server, "listening");

const socket = new WebSocket(`ws://127.0.0.1:${server.address().port}`);
await once(socket, "open");
const session = Session.client({ identity: sensor, trust: logger.publicKey });
const pump = drive(session, socket, () => {});
session.send('{"celsius": 21.5}'); // It waits in the session until the handshake is done.
session.close();
pump();

await once(socket, "close");
console.log("delivered:", session.close()); // This throws if anything was not confirmed.
server.close();
