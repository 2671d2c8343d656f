import assert from "node:assert/strict";
import { randomBytes, randomInt } from "node:crypto";
import { getEventListeners } from "node:events";
import { test } from "node:test";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { pair, startProxy, testBoth, texts, until } from "./support.mjs";

const numbers = (count, width = 0) => Array.from({ length: count }, (_, index) => String(index).padStart(width));

testBoth("messages around every internal size arrive whole", async (t) => {
  const { client, server } = await pair(t);
  const edges = [1, 128, 4096, 16384, 32768, 65519, 65536, 131072, 262144];
  const sizes = [...edges.flatMap((edge) => [edge - 1, edge, edge + 1]), 16 << 20];
  const sent = sizes.map((size) => randomBytes(size));
  const sending = Promise.all(sent.map((message) => client.send(message)));
  const received = [];
  for (const _ of sent) received.push(await server.recv());
  await sending;
  assert.ok(received.every((message, index) => Buffer.isBuffer(message) && message.equals(sent[index])));
  await assert.rejects(client.send(Buffer.alloc((16 << 20) + 1)), { kind: "too_large", message: /maxMessage/ });
  await client.sendMany(["still", "open"]);
  assert.equal(String(await server.recv()), "still");
});

testBoth("text and every form of bytes can be sent", async (t) => {
  const { client, server } = await pair(t);
  const { buffer } = new TextEncoder().encode("abcd");
  const forms = ["é🌡\0", buffer, new Uint8Array(buffer, 1, 2), new DataView(buffer, 2), new Uint16Array(buffer, 2)];
  for (const form of forms) await client.send(form);
  await client.sendMany(forms);
  client.finish();
  const expected = ["é🌡\0", "abcd", "bc", "cd", "cd"];
  assert.deepEqual(await texts(server), [...expected, ...expected]);
});

for (const ending of ["close", "finish", "flush"]) {
  testBoth(`un-awaited sends past a full buffer keep their bytes and their order, ahead of ${ending}`, async (t) => {
    const { client, server } = await pair(t, { client: { sendBuffer: 1000 } });
    const expected = numbers(3000, 100);
    const reused = Buffer.alloc(100);
    const sends = expected.map((text, index) => {
      reused.write(text);
      return index % 2 ? client.send(reused) : client.sendMany([reused]);
    });
    reused.fill(0);
    const receiving = texts(server);
    await client[ending]();
    if (ending !== "finish") assert.equal(server.stats().messagesReceived, expected.length);
    await Promise.all([...sends, client.close()]);
    assert.deepEqual(await receiving, expected);
  });
}

test("a burst of awaited sends shares its records", async (t) => {
  const { client, server } = await pair(t);
  const before = client.stats().bytesSent;
  for (const text of numbers(500, 100)) await client.send(text);
  for (let count = 0; count < 500; count++) await server.recv();
  // A record of its own would add 22 bytes to each.
  assert.ok(client.stats().bytesSent - before < 500 * 112);
});

test("the first message of a turn is written at once, and the rest share a write", async (t) => {
  const { client, server } = await pair(t);
  const writtenAtOnce = async (count) => {
    const written = numbers(count).map((text) => {
      void client.send(text);
      return client.stats().bytesQueued === 0;
    });
    for (const text of numbers(count)) assert.equal(String(await server.recv()), text);
    await nextTurn();
    return written;
  };
  await writtenAtOnce(1);
  assert.deepEqual(await writtenAtOnce(1), [true]);
  assert.deepEqual(await writtenAtOnce(3), [true, false, false]);
  assert.deepEqual(await writtenAtOnce(3), [true, false, false]);
});

testBoth("a loop of sends or receives lets the event loop turn", async (t) => {
  const { client, server } = await pair(t);
  const work = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
  let first;
  void server.recv().then((message) => {
    first = message;
  });
  for (let count = 0; count < 20_000 && !first; count++, work()) await client.send("x");
  assert.equal(String(first), "x");

  await client.sendMany(numbers(1000));
  await client.ping();
  let turned = false;
  setImmediate(() => {
    turned = true;
  });
  for (let count = 0; count < 1000 && !turned; count++, work()) await server.recv();
  assert.ok(turned);
});

testBoth("only what the application was handed is confirmed", async (t) => {
  const { client, server } = await pair(t);
  await client.sendMany(numbers(10));
  for await (const message of server) if (String(message) === "2") break;
  await server.close();
  await assert.rejects(client.close(), { kind: "unconfirmed", unconfirmed: 7 });
});

testBoth("with manual confirmation, flush waits for confirm", async (t) => {
  const { client, server } = await pair(t, { server: { confirm: "manual" } });
  await client.send("x");
  await server.recv();
  await assert.rejects(client.flush({ timeout: 50 }), { kind: "unconfirmed", unconfirmed: 1 });
  server.confirm();
  await client.flush();
  assert.equal(client.stats().messagesUnconfirmed, 0);
});

testBoth("a peer that doesn't read makes send wait, and a send that gives up is not sent", async (t) => {
  const { client, server } = await pair(t, { client: { sendBuffer: 100_000 } });
  const message = Buffer.alloc(10_000);
  let sent = 0;
  await assert.rejects(
    async () => {
      for (; sent < 1000; sent++) await client.send(message, { timeout: 300 });
    },
    { kind: "timeout" },
  );
  assert.ok(sent < 30);
  client.finish();
  assert.equal((await texts(server)).length, sent);
});

test("a full socket holds messages back, and they all follow once it drains", async (t) => {
  const proxy = startProxy();
  const { client, server } = await pair(t, {
    route: proxy.route,
    client: { maxMessage: 64 << 20 },
    server: { maxMessage: 64 << 20 },
  });
  const message = randomBytes(48 << 20);
  const receiving = server.recv();
  // By then the server has given credit for the whole message.
  await proxy.ask("hold 200000");
  await client.send(message);
  await until(() => proxy.count("held"));
  await sleep(300);
  assert.ok(client.stats().bytesQueued > 8 << 20);
  await proxy.ask("release");
  assert.ok((await receiving).equals(message));
});

testBoth("cancelled and timed-out receives leave no gap", async (t) => {
  const { client, server } = await pair(t);
  const expected = numbers(300);
  const sending = (async () => {
    for (const text of expected) {
      await client.send(text);
      await (randomInt(4) ? nextTurn() : sleep(2));
    }
  })();
  const received = [];
  let givenUp = 0;
  while (received.length < expected.length) {
    const controller = new AbortController();
    [queueMicrotask, setImmediate, () => {}][randomInt(3)](() => controller.abort());
    try {
      received.push(String(await server.recv({ signal: controller.signal, timeout: randomInt(2) })));
    } catch (error) {
      assert.match(error.kind, /^(cancelled|timeout)$/);
      givenUp++;
      await nextTurn();
    }
  }
  await sending;
  assert.deepEqual(received, expected);
  assert.ok(givenUp > 0);
});

testBoth("receivers are served in order, a timeout of 0 takes what is there, and signals are let go", async (t) => {
  const { client, server } = await pair(t);
  const { signal } = new AbortController();
  const receives = [server.recv({ signal }), server.recv({ timeout: Infinity }), server.recv({ timeout: 2 ** 32 })];
  await sleep(10);
  await client.sendMany(numbers(4));
  assert.deepEqual((await Promise.all(receives)).map(String), numbers(3));
  await sleep(10);
  assert.equal(String(await server.recv({ timeout: 0 })), "3");
  assert.equal(getEventListeners(signal, "abort").length, 0);
});

test("receivers that give up at the front, in the middle and at the back leave the others in order", async (t) => {
  const { client, server } = await pair(t);
  const controller = new AbortController();
  const receives = [0, 1, 2, 3, 4].map((place) => server.recv(place % 2 ? {} : { signal: controller.signal }));
  controller.abort();
  const outcomes = Promise.all([...receives, server.recv()].map((call) => call.then(String, ({ kind }) => kind)));
  await client.sendMany(numbers(3));
  assert.deepEqual(await outcomes, ["cancelled", "0", "cancelled", "1", "cancelled", "2"]);
});

test("detaching a message's memory does no harm to the next", async (t) => {
  const { client, server } = await pair(t);
  await client.sendMany(["the first message", "next"]);
  const first = await server.recv();
  try {
    new ReadableStream({ type: "bytes", start: (controller) => controller.enqueue(first) });
  } catch {
    return t.skip("this release of Node refuses to detach it");
  }
  assert.equal(first.length, 0);
  assert.equal(String(await server.recv()), "next");
});

test("a message's memory shows nothing of another connection's", async (t) => {
  const [a, b] = [await pair(t), await pair(t)];
  await a.client.send("secret");
  await b.client.send("public");
  await a.server.recv();
  assert.ok(!Buffer.from((await b.server.recv()).buffer).includes("secret"));
});

testBoth("channels carry their own messages and end on their own", async (t) => {
  const { client, server } = await pair(t);
  const logs = await client.openChannel("logs", { oneWay: true, priority: -1 });
  const chat = await client.openChannel("chat");
  const [theirLogs, theirChat] = [await server.acceptChannel(), await server.acceptChannel()];
  assert.deepEqual([theirLogs.label, theirChat.label, server.label], ["logs", "chat", ""]);
  await assert.rejects(theirLogs.send("back"), { kind: "invalid_argument" });

  await logs.send("line");
  await logs[Symbol.asyncDispose]();
  logs.close();
  await assert.rejects(logs.send("late"), { kind: "closed" });
  assert.deepEqual(await texts(theirLogs), ["line"]);

  const reading = texts(chat);
  chat.abort(7, "enough");
  assert.deepEqual(await reading, []);
  await assert.rejects(theirChat.recv(), { kind: "closed_by_peer", code: 7, reason: "enough" });

  const failing = await client.openChannel("file");
  await assert.rejects(
    failing.use(() => Promise.reject(new RangeError())),
    RangeError,
  );
  await assert.rejects(texts(await server.acceptChannel()), { kind: "closed_by_peer", code: 1 });

  await client.close();
  assert.equal(await server.acceptChannel(), null);
});

testBoth("a channel that nobody reads holds up no other, and an urgent message overtakes a long one", async (t) => {
  const { client, server } = await pair(t);
  const [ignored, urgent] = [await client.openChannel("ignored"), await client.openChannel("urgent", { priority: 1 })];
  const [, theirUrgent] = [await server.acceptChannel(), await server.acceptChannel()];
  await ignored.send(Buffer.alloc(1 << 20));
  const order = [];
  const arrivals = [server, theirUrgent].map((channel) => channel.recv().then(({ length }) => order.push(length)));
  await client.send(Buffer.alloc(16 << 20));
  while (client.stats().bytesSent < 200_000) await nextTurn();
  await urgent.send("now");
  await Promise.all(arrivals);
  assert.deepEqual(order, [3, 16 << 20]);
  ignored.abort();
});

testBoth("datagrams", async (t) => {
  const { client, server } = await pair(t);
  client.sendDatagram("now");
  assert.equal(String(await server.recvDatagram()), "now");
  assert.throws(() => client.sendDatagram(Buffer.alloc(client.maxDatagramSize + 1)), { kind: "too_large" });
  await client.close();
  assert.equal(await server.recvDatagram(), null);
});
