import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { Session, Trust } from "hushwire";
import {
  dial,
  eventOf,
  folder,
  listening,
  logger,
  pair,
  script,
  sensor,
  testBoth,
  texts,
  vacantAddress,
  warnings,
} from "./support.mjs";

const READING = "r".repeat(1000);

/** Runs `code` in another process, with `conn` on the outbox. */
function sensorScript(t, address, outbox, code) {
  const start = `const conn = await connect("${address}", { ...options, outbox: ${JSON.stringify(outbox)} });`;
  return script(t, `${start}\n${code}`, "--disable-warning=HushwireWarning").done;
}

for (const [ending, code] of Object.entries({
  "is killed": `process.kill(process.pid, "SIGKILL")`,
  "calls process.exit": "process.exit(0)",
  "runs out": "",
})) {
  testBoth(`a program that ${ending} with the logger away loses nothing`, async (t) => {
    const [address, outbox] = [await vacantAddress(t), folder(t)];
    const sending = `conn.send("one"); (await conn.openChannel("heat")).send("21"); conn.send("two");`;
    const { stderr } = await sensorScript(t, address, outbox, `${sending} ${code}`);
    assert.doesNotMatch(stderr, /not confirmed/);

    const listener = await listening(t, {}, address);
    const heir = await dial(address, { outbox: pathToFileURL(outbox) });
    assert.deepEqual([heir.peer, heir.nextEvent().count], [null, 3]);
    const server = await listener.accept();
    const heat = await server.acceptChannel();
    assert.deepEqual([heat.label, String(await heat.recv())], ["heat", "21"]);
    const [received] = await Promise.all([texts(server), heir.close()]);
    assert.deepEqual([received, heir.stats().outboxMessages], [["one", "two"], 0]);
  });
}

for (const ending of ["await conn.close()", "process.exit(0)", ""]) {
  test(`a job that sends and ends with "${ending}" delivers, once`, async (t) => {
    const [listener, outbox] = [await listening(t, { trust: Trust.anyone() }), folder(t)];
    for (const text of ["first", "second"]) {
      const done = sensorScript(t, listener.address, outbox, `await conn.send("${text}"); ${ending}`);
      assert.deepEqual(await texts(await listener.accept()), [text]);
      assert.deepEqual(await done, { status: 0, stdout: "", stderr: "" });
    }
  });
}

test("a full outbox holds send and save up, and giving up loses nothing", async (t) => {
  const seen = warnings(t);
  const [address, outbox] = [await vacantAddress(t), join(folder(t), "new")];
  const client = await dial(address, { outbox, outboxLimit: 65_536 });
  await assert.rejects(dial(address, { outbox }), { kind: "io", message: /another program or connection/ });
  await assert.rejects(
    async () => {
      for (;;) await client.send(READING, { timeout: 200 });
    },
    { kind: "timeout" },
  );
  const fitted = (await eventOf(client, "outbox_full")).count;
  await client.save();
  const waiting = client.send(READING);
  await assert.rejects(client.save({ timeout: 50 }), { kind: "timeout" });

  const listener = await listening(t, {}, address);
  const received = listener.accept().then(texts);
  await Promise.all([waiting, client.save()]);
  await client.close();
  assert.equal((await received).length, fitted + 1);
  assert.ok(seen.some(({ message }) => message.includes("is full")));
});

test("both ends count what is dropped", async (t) => {
  warnings(t);
  const address = await vacantAddress(t);
  const client = await dial(address, { outbox: folder(t), outboxLimit: 65_536, outboxFull: "drop_oldest" });
  for (let count = 0; count < 200; count++) await client.send(READING);
  const server = await (await listening(t, {}, address)).accept();
  const [received, { count }] = await Promise.all([texts(server), eventOf(server, "dropped"), client.close()]);
  assert.deepEqual([client.stats().messagesDropped, server.stats().messagesMissed], [count, count]);
  assert.equal(received.length + count, 200);
});

test("recvMany gives what is ready, with ids, and nothing at a clean end", async (t) => {
  const { client, server } = await pair(t, { server: { confirm: "manual" } });
  await assert.rejects(client.save(), { kind: "invalid_argument" });
  await assert.rejects(server.recvMany(0), { kind: "invalid_argument" });
  await assert.rejects(server.recvMany(5, { timeout: 1 }), { kind: "timeout" });
  await assert.rejects(server.recvMany({ max: 5, signal: AbortSignal.abort() }), { kind: "cancelled" });
  await client.sendMany(["one", "", "three"]);
  const [first, second, ...none] = await server.recvMany(2);
  assert.deepEqual([String(first.data), second.data.length, second.id, none], ["one", 0, server.messageId, []]);
  assert.equal(first.id, second.id.replace(/2$/, "1"));
  assert.equal(String((await server.recvMany({ timeout: 60_000 }))[0].data), "three");
  server.confirm();
  await client.close();
  assert.deepEqual(await server.recvMany(), []);
});

test("a session has recvMany and no outbox", (t) => {
  const settings = { identity: sensor, trust: logger.publicKey };
  assert.throws(() => Session.client({ ...settings, outbox: folder(t) }), { kind: "invalid_argument" });
  const [client, server] = [Session.client(settings), Session.server({ identity: logger, trust: sensor.publicKey })];
  client.sendMany(["a", "b"]);
  assert.deepEqual(server.recvMany(), []);
  for (let turn = 0; turn < 4; turn++) {
    server.receive(client.outgoing() ?? Buffer.alloc(0));
    client.receive(server.outgoing() ?? Buffer.alloc(0));
  }
  assert.equal(
    server
      .recvMany()
      .map(({ data }) => data)
      .join(),
    "a,b",
  );
});
