// A sensor that can start before its logger.

import { connect, Identity, Trust } from "hushwire";

const options = { identity: Identity.load("sensor.key"), trust: Trust.file("logger.key.pub"), reconnect: true };
const conn = await connect("tcp://logger:7411", options);
console.log(conn.state); // "reconnecting" if the logger isn't up yet
await conn.sendMany(["21.5", "21.6"]);
await conn.flush(); // Waits for as long as the logger is away.
await conn.close();
