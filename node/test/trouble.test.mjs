// Trouble that passes ends no reconnecting client, and what each end is told of it is true.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Trust } from "hushwire";
import { dial, eventOf, listening, pair, sensor, testBoth, texts, until, vacantAddress, warnings } from "./support.mjs";

const NUMBERS = Array.from({ length: 10 }, (_, number) => String(number));
const MANUAL = { confirm: "manual" };

testBoth("keepTrying outlives a refusal and a close, and warns once of each", async (t) => {
  const [seen, trust] = [warnings(t), Trust.keys([])];
  const listener = await listening(t, { trust });
  const client = await dial(listener.address, { keepTrying: true });
  await client.send("reading");
  for (let count = 0; count < 2; count++) assert.equal((await eventOf(client, "dial_failed")).error.kind, "refused");
  trust.add(sensor.publicKey);
  await (await listener.accept()).close(7);
  const [received] = await Promise.all([listener.accept().then((server) => server.use(texts)), client.close()]);
  assert.deepEqual(received, ["reading"]);
  assert.deepEqual(
    seen.map(({ code, message }) => [code, /trust our key|code 7/.exec(message)?.[0]]),
    [
      ["HUSHWIRE_NOTICE", "trust our key"],
      ["HUSHWIRE_NOTICE", "code 7"],
    ],
  );
});

test("a listener warns that keepTrying is not for it", async (t) => {
  const seen = warnings(t);
  await listening(t, { keepTrying: true });
  await until(() => seen.length > 0);
  assert.match(seen[0].message, /^`keepTrying` is for `connect`/);
});

test("rebind ends the back-off", { timeout: 60_000 }, async (t) => {
  const client = await dial(await vacantAddress(t), { reconnect: true });
  // Left alone, a client takes some minutes over this many attempts.
  for (let count = 0; count < 30; count++) {
    await eventOf(client, "dial_failed");
    await client.rebind();
  }
  assert.equal(client.state, "reconnecting");
  await client.close();
});

testBoth("a handler that throws leaves the channel to the next", async (t) => {
  const [listener, stored] = [await listening(t, MANUAL), []];
  const store = (failsAt) => async (channel) => {
    for await (const message of channel) {
      if (String(message) === failsAt) throw new Error("the disk failed");
      stored.push(String(message));
      channel.confirm();
    }
  };
  const handle = async (failsAt) =>
    (await listener.accept()).use(async (conn) => (await conn.acceptChannel()).use(store(failsAt)));
  const client = await dial(listener.address, { reconnect: true });
  await (await client.openChannel("logs")).use((logs) => logs.sendMany(NUMBERS));
  await assert.rejects(handle("3"), /the disk failed/);
  await handle();
  await client.close();
  assert.deepEqual(stored, NUMBERS);
});

for (const [when, hasBacklog, delay] of [
  ["wait together", false, 0],
  ["start together on a backlog", true, 0],
  ["take turns", true, 5],
]) {
  test(`two loops that ${when} get an error, and never the other's id`, async (t) => {
    const { client, server } = await pair(t, { server: MANUAL, client: { closeTimeout: 100 } });
    const send = () => client.sendMany(NUMBERS.map((number) => String(Number(number) + 1)));
    const read = async (wait) => {
      if (wait) await sleep(wait);
      for await (const message of server) {
        assert.equal(server.messageId.split("-")[2], String(message));
        await sleep(20);
      }
    };
    if (hasBacklog) await send().then(() => client.ping());
    const loops = Promise.allSettled([read(0), read(delay)]);
    if (!hasBacklog) await send();
    for (const { reason } of await loops) assert.match(reason.message, /several tasks read this channel/);
    assert.throws(() => server.confirm(), { kind: "invalid_argument" });
  });
}

test("a greeting and then a loop are one reader", async (t) => {
  const { client, server } = await pair(t, { server: MANUAL });
  await client.sendMany(NUMBERS);
  client.finish();
  await server.recv();
  await server.messages().next();
  for await (const _ of server) server.confirm(server.messageId);
  await client.flush();
  assert.match(server.messageId, /-0-10$/);
});

test("confirming by id leaves the later messages", async (t) => {
  const { client, server } = await pair(t, { server: MANUAL });
  await client.sendMany(["1", "2", "3"]);
  const ids = [];
  while (ids.length < 3) ids.push((await server.recv()) && server.messageId);
  assert.throws(() => server.confirm("3"), { kind: "invalid_argument" });
  assert.throws(() => server.confirm(3), { kind: "invalid_argument" });
  server.confirm(ids[1]);
  await until(() => client.stats().messagesUnconfirmed === 1);
  server.confirm();
});

for (const whole of [false, true]) {
  testBoth(`half a photo doesn't pass for all of it, with whole: ${whole}`, async (t) => {
    const first = await listening(t);
    const client = await dial(first.address, { reconnect: true });
    const photo = await client.openChannel("photo", { whole });
    await photo.send("head");
    const old = await (await first.accept()).acceptChannel();
    assert.deepEqual([String(await old.recv()), old.startsMidway], ["head", false]);
    await photo.flush();
    await first.shutdown();
    await photo.send("tail");
    photo.finish();

    const server = await (await listening(t, {}, first.address)).accept();
    const rest = await server.acceptChannel();
    assert.deepEqual([rest.startsMidway, server.startsMidway], [true, false]);
    if (whole) {
      await assert.rejects(rest.recv(), { kind: "truncated" });
      await assert.rejects(client.close(), /has to be whole/);
    } else {
      assert.deepEqual(await texts(rest), ["tail"]);
      await client.close();
    }
    await server.close();
  });
}

test("only finish ends a whole channel cleanly", async (t) => {
  const [seen, { client, server }] = [warnings(t), await pair(t)];
  for (const finishes of [true, false]) {
    const channel = await client.openChannel("photo", { whole: true });
    await channel.send("piece");
    if (finishes) channel.finish();
    channel.close();
    const reading = texts(await server.acceptChannel());
    if (finishes) assert.deepEqual(await reading, ["piece"]);
    else await assert.rejects(reading, { kind: "closed_by_peer", code: 1 });
  }
  assert.deepEqual(
    seen.map(({ message }) => message.includes("without `finish`")),
    [true],
  );
});
