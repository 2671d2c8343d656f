// Compiled against the installed types, and then run.

import {
  type Connection,
  connect,
  Identity,
  type LogEntry,
  LogReader,
  listen,
  type Member,
  SignedLog,
  type Team,
  Trust,
} from "hushwire";

async function main(): Promise<void> {
  const identity = Identity.generate();
  await using listener = await listen("127.0.0.1:0", { identity, trust: Trust.anyone() });
  const sending = (async () => {
    await using conn = await connect(listener.address, { trust: identity.publicKey });
    await conn.send("typed");
  })();
  await using conn: Connection = await listener.accept({ timeout: 60_000 });
  for await (const message of conn) console.log(message.toString("utf8"));
  console.log(await conn.recv());
  await sending;
}

export async function mistakes(conn: Connection): Promise<void> {
  // @ts-expect-error: trust is required
  await connect("127.0.0.1:1", {});
  // @ts-expect-error: a listener needs an identity
  await listen("127.0.0.1:0", { trust: Trust.anyone() });
  // @ts-expect-error: the address says which link a connection has
  await connect("udp://127.0.0.1:1", { trust: Trust.anyone(), datagram: true });
  // @ts-expect-error: a message is bytes or text
  await conn.send(21.5);
  // @ts-expect-error: a reconnecting client may have no peer yet
  conn.peer.toString();
  // @ts-expect-error: there is no such counter
  conn.stats().mesagesSent.toFixed();
  // @ts-expect-error: there may be no message
  (await conn.recv()).toString();
}

export async function teamwork(team: Team, { name, labels }: Member): Promise<LogEntry[]> {
  await connect(name, { trust: team });
  team.grant(name, "celsius", labels.main ?? "read");
  // @ts-expect-error: there is no such role
  team.promote(name, "king");
  // @ts-expect-error: a sync connects once
  await team.sync(name, { reconnect: true });
  return team.sync(name, { connectTimeout: 1000, signal: AbortSignal.timeout(1000) });
}

export async function logging(identity: Identity): Promise<number> {
  using log = SignedLog.open("log", identity);
  using reader = LogReader.open("log", identity.publicKey, { knownHash: log.append("21.5") });
  for await (const { time, message } of reader) console.log(new Date(time), message.toString("utf8"));
  return reader.verify();
}

void main();
