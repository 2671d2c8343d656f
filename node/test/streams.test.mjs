import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { test } from "node:test";
import { pair, startProxy, testBoth, until, warnings } from "./support.mjs";

testBoth("bytes go there and back, whatever the size of a chunk", async (t) => {
  const { client, server } = await pair(t, { client: { maxMessage: 100_000 } });
  const data = randomBytes(3 << 20);
  const [near, far] = [client.toDuplex(), server.toDuplex()];
  await client.send("");
  const [echoed] = await Promise.all([buffer(near), pipeline(Readable.from([data]), near), pipeline(far, far)]);
  assert.ok(echoed.equals(data));
});

testBoth("a stream that is only read closes cleanly", async (t) => {
  const { client, server } = await pair(t);
  const reading = buffer(server.toDuplex());
  await pipeline(Readable.from(["a", "b"]), client.toDuplex());
  assert.equal(String(await reading), "ab");
  assert.equal(await client.recv(), null);
});

testBoth("a source that fails is not a clean end", async (t) => {
  const { client, server } = await pair(t);
  async function* source() {
    yield "half";
    throw new RangeError();
  }
  await Promise.all([
    assert.rejects(buffer(server.toDuplex()), { kind: "closed_by_peer", code: 1 }),
    assert.rejects(pipeline(source, (await client.openChannel("file")).toDuplex()), RangeError).then(async () => {
      await assert.rejects(buffer((await server.acceptChannel()).toDuplex()), { kind: "closed_by_peer", code: 1 });
      await assert.rejects(pipeline(source, client.toDuplex()), RangeError);
    }),
  ]);
});

test("a stream doesn't finish unless the peer has everything", async (t) => {
  const proxy = startProxy();
  const { client } = await pair(t, { route: proxy.route });
  await proxy.ask("drop to-server");
  const seen = warnings(t);
  const failing = assert.rejects(pipeline(Readable.from(["lost"]), client.toDuplex()), { kind: "unconfirmed" });
  await until(() => proxy.count("dropped"));
  await proxy.ask("cut");
  await failing;
  await until(() => seen.some(({ code }) => code === "HUSHWIRE_LOSS"));
});

testBoth("a stream reads at most one message ahead", async (t) => {
  const { client, server } = await pair(t);
  const stream = server.toDuplex();
  await client.sendMany(["a", "b", "c", "d"]);
  await once(stream, "readable");
  await client.ping();
  await client.ping();
  assert.equal(server.stats().messagesReceived, 1);
});
