// The Node peer of the cross-language tests. ci/tests/interop/README.md has its commands.

import { createInterface } from "node:readline";
import {
  connect,
  Envelope,
  HushwireError,
  Identity,
  LogReader,
  listen,
  Opener,
  SecretBox,
  SignedLog,
  sealFile,
  Trust,
  unsealFile,
} from "hushwire";

let listener;
let connection;
let channel;
let envelope;
/** A channel that is no longer current stays open, whenever the garbage collector runs. */
const held = [];

const fromHex = (word) => Buffer.from(word === "-" ? "" : word, "hex");
const toHex = (bytes) => Buffer.from(bytes).toString("hex") || "-";
const hexOrEnd = (bytes) => (bytes === null ? "end" : toHex(bytes));
const given = (word) => (word === "-" ? undefined : word);
const box = (secret) => new SecretBox(fromHex(secret));
const settings = (key, trust) => ({ identity: Identity.load(key), trust: Trust.file(trust) });

function adopt(newConnection) {
  connection = newConnection;
  channel = newConnection;
  return `${connection.peer?.fingerprint ?? "-"} ${connection.peerName ?? "-"}`;
}

const commands = {
  async listen(address, key, trust) {
    await listener?.close();
    listener = await listen(address, settings(key, trust));
    return listener.address;
  },
  connect: async (address, key, trust) => adopt(await connect(address, settings(key, trust))),
  reconnect: async (address, key, trust) => adopt(await connect(address, { ...settings(key, trust), reconnect: true })),
  async outbox(address, key, trust, outbox) {
    adopt(await connect(address, { ...settings(key, trust), outbox }));
  },
  save: () => connection.save(),
  counter: (name) => String(connection.stats()[name.replace(/_(.)/g, (_, letter) => letter.toUpperCase())]),
  "recv-many": async (max) =>
    (await channel.recvMany(Number(max))).map(({ id, data }) => `${id}:${toHex(data)}`).join(" "),
  accept: async () => adopt(await listener.accept()),
  async event() {
    const { kind, error, peer } = (await listener.events().next()).value;
    return `${kind} ${error?.kind ?? "-"} ${(peer ?? error?.key)?.fingerprint ?? "-"}`;
  },
  shutdown: (seconds) => listener.shutdown(seconds * 1000),
  async await(wanted) {
    for await (const { kind, error } of connection.events()) {
      if (kind === wanted) return typeof error?.retryAfter === "number" ? Math.round(error.retryAfter) : "-";
    }
    throw new Error(`the connection ended with no ${wanted} event`);
  },
  "message-id": () => channel.messageId ?? "-",
  send: (hex) => channel.send(fromHex(hex)),
  text: (hex) => channel.send(fromHex(hex).toString()),
  recv: async () => hexOrEnd(await channel.recv()),
  flush: () => channel.flush(),
  finish: () => channel.finish(),
  abort: (code, hex) => channel.abort(Number(code), fromHex(hex).toString()),
  async open(label, way, priority) {
    channel = await connection.openChannel(label, { oneWay: way === "one-way", priority: Number(priority) });
    held.push(channel);
  },
  async "accept-channel"() {
    const accepted = await connection.acceptChannel();
    if (accepted === null) return "end";
    channel = accepted;
    held.push(channel);
    return channel.label || "-";
  },
  main() {
    channel = connection;
  },
  "send-datagram": (hex) => connection.sendDatagram(fromHex(hex)),
  "recv-datagram": async () => hexOrEnd(await connection.recvDatagram()),
  async ping() {
    await connection.ping();
  },
  rebind: () => connection.rebind(),
  async rekey() {
    await connection.rekey();
    return connection.stats().keyEpoch;
  },
  export: (label, hex, length) => toHex(connection.exportKey(label, fromHex(hex), Number(length))),
  close: (code, hex) => connection.close(Number(code), fromHex(hex).toString()),
  detach: (label, hex) => toHex(connection.sealer(label).seal(fromHex(hex))),
  attach(label, hex) {
    const opener = connection.opener(label);
    return `${toHex(opener.open(fromHex(hex)))} ${Opener.sequence(fromHex(hex))} ${opener.missing}`;
  },
  "box-seal": (secret, context, hex) => toHex(box(secret).seal(fromHex(hex), fromHex(context))),
  "box-open": (secret, context, hex) => toHex(box(secret).open(fromHex(hex), fromHex(context))),
  "box-sign": (secret, context, hex) => toHex(box(secret).sign(fromHex(hex), fromHex(context))),
  "box-verify": (secret, context, hex, tag) => box(secret).verify(fromHex(hex), fromHex(tag), fromHex(context)),
  "envelope-seal"(key, file, context, hex) {
    const entries = Trust.file(file).list();
    const to = entries.map((entry) => entry.key);
    envelope = Envelope.seal(fromHex(hex), to, { sender: given(key) && Identity.load(key), context: fromHex(context) });
    return toHex(envelope.data);
  },
  "envelope-open"(key, file, context, hex, reply) {
    const trust = given(file) ? Trust.file(file) : Trust.anyone();
    const letter = Envelope.open(fromHex(hex), Identity.load(key), trust, { context: fromHex(context) });
    const sender = `${letter.sender?.fingerprint ?? "-"} ${letter.senderName ?? "-"}`;
    return `${toHex(letter.message)} ${sender} ${toHex(letter.reply(fromHex(reply)))}`;
  },
  "envelope-reply"(hex) {
    const { message, sender } = envelope.openReply(fromHex(hex));
    return `${toHex(message)} ${sender.fingerprint}`;
  },
  "file-seal": (source, target, to, how) =>
    sealFile(source, target, String(fromHex(to)), { armor: how === "armor", split: Number(how) || undefined }),
  "file-unseal": (source, target, key) => unsealFile(source, target, Identity.load(key)),
  "log-append"(file, key, hex) {
    const log = SignedLog.open(file, Identity.load(key));
    try {
      const hash = log.append(fromHex(hex));
      return `${log.count} ${hash}`;
    } finally {
      log.close();
    }
  },
  async "log-read"(file, trust, hash) {
    const reader = LogReader.open(file, Trust.file(trust), { knownHash: given(hash) });
    const records = [];
    for await (const { sequence, time, message } of reader) records.push(`${sequence}:${time}:${toHex(message)}`);
    return [reader.signerName ?? "-", reader.lastHash, ...records].join(" ");
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...words] = line.split(" ");
  try {
    const answer = await commands[name](...words);
    console.log(answer === undefined ? "ok" : `ok ${answer}`);
  } catch (error) {
    if (!(error instanceof HushwireError)) throw error;
    const { kind, code, reason, key } = error;
    console.log(`error ${kind} ${code ?? "-"} ${toHex(reason ?? "")} ${key?.fingerprint ?? "-"}`);
  }
}
await listener?.close();
