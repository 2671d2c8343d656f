// Prints the readings that trusted sensors publish. Usage: logger.mjs mqtt://HOST:PORT

import { Envelope, Identity, Trust } from "hushwire";
import mqtt from "mqtt";

const identity = Identity.load("logger.key");
const trust = Trust.file("sensor.key.pub");

const client = await mqtt.connectAsync(process.argv[2]);
client.on("message", (topic, data) => {
  try {
    const letter = Envelope.open(data, identity, trust, { context: topic });
    console.log(letter.senderName, topic, String(letter.message));
  } catch (error) {
    console.log("dropped:", error.kind);
  }
});
await client.subscribeAsync("home/#", { qos: 1 });
console.log("subscribed");
