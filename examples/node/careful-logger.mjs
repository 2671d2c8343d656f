// A logger that confirms only what it has written, with the id that shows a repeat after a crash.

import { appendFile } from "node:fs/promises";
import { Identity, listen, Trust } from "hushwire";

const options = { identity: Identity.load("logger.key"), trust: Trust.file("sensors.keys"), confirm: "manual" };
const listener = await listen("tcp://0.0.0.0:7411", options);
process.once("SIGTERM", () => listener.shutdown(5000)); // Sensors come back after 5 s.
await listener.serve(async (conn) => {
  for await (const message of conn) {
    await appendFile("readings.log", `${conn.messageId} ${message}\n`);
    conn.confirm();
  }
});
