// A box, an envelope, a signed log and a sealed file.

import { Envelope, Identity, LogReader, SecretBox, SignedLog, sealFile, unsealFile } from "hushwire";

const [sensor, logger] = [Identity.generate(), Identity.generate()];

const box = new SecretBox(SecretBox.generateKey());
console.log(String(box.open(box.seal("21.5", "kitchen"), "kitchen"))); // 21.5

const envelope = Envelope.seal("21.5", logger.publicKey, { sender: sensor });
const letter = Envelope.open(envelope.data, logger, sensor.publicKey);
console.log(String(envelope.openReply(letter.reply("thanks")).message)); // thanks

const log = SignedLog.open("readings.log", sensor);
const knownHash = log.append(letter.message);
log.close();

await sealFile("readings.log", "readings.age", logger.publicKey);
await unsealFile("readings.age", "copy.log", logger);

for await (const record of LogReader.open("copy.log", sensor.publicKey, { knownHash })) {
  console.log(record.sequence, String(record.message)); // 1 21.5
}
