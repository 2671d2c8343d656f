// Connections that outlive their links, and the listeners that they come back to.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Identity, Session, Trust } from "hushwire";
import {
  dial,
  eventOf,
  listening,
  logger,
  pair,
  sensor,
  startProxy,
  tcpServer,
  testBoth,
  testOver,
  texts,
  until,
  vacantAddress,
} from "./support.mjs";

/** Dials with `reconnect`. On UDP only `connectTimeout` ends an attempt that nobody answers. */
async function redialling(t, address, options = {}) {
  const conn = await dial(address, { reconnect: true, connectTimeout: 500, closeTimeout: 100, ...options });
  t.after(() => conn.close().catch(() => {}));
  return conn;
}

async function accepted(t, listener) {
  const conn = await listener.accept();
  t.after(() => conn.close().catch(() => {}));
  return conn;
}

const next = async (channel) => String(await channel.recv());

testBoth("a logger that isn't up yet gets everything, and meanwhile send pushes back", async (t) => {
  const address = await vacantAddress(t);
  const client = await redialling(t, address, { sendBuffer: 1000 });
  assert.deepEqual([client.state, client.peer, client.peerName], ["reconnecting", null, null]);
  assert.equal((await eventOf(client, "dial_failed")).error.retryable, true);
  await client.send("a".repeat(1000));
  await assert.rejects(client.send("never", { timeout: 1 }), { kind: "timeout" });
  const waiting = client.send("b");

  const server = await accepted(t, await listening(t, {}, address));
  assert.deepEqual([await next(server), await next(server)], ["a".repeat(1000), "b"]);
  await Promise.all([waiting, client.flush()]);
  assert.deepEqual([client.state, client.peer], ["open", logger.publicKey]);
});

test("across many cuts, numbered messages arrive exactly once in each direction", async (t) => {
  const COUNT = 20_000;
  // Every fourth cut falls in the handshake. Most others come late enough for a whole record to get through.
  const limit = (link) => (link % 4 === 0 ? (link * 131) % 2500 : 3000 + ((link * 79_193) % 300_000));
  const { route } = startProxy(`cut-after both ${Array.from({ length: 1000 }, (_, n) => limit(n + 1)).join(" ")}`);
  const { client, server, listener } = await pair(t, { client: { reconnect: true }, route });
  const numbered = (n) => String(n).padEnd(n % 400, ".");
  async function send(end) {
    for (let n = 1; n <= COUNT; n++) await end.send(numbered(n));
    end.finish();
    await end.flush();
  }
  async function receive(end) {
    let n = 0;
    for await (const message of end) {
      assert.equal(String(message), numbered(++n));
      assert.ok(end.messageId.endsWith(`-0-${n}`));
    }
    assert.equal(n, COUNT);
  }
  await Promise.all([send(client), send(server), receive(client), receive(server)]);
  const { reconnects, messagesResent } = client.stats();
  assert.ok(reconnects >= 20 && listener.stats().resumed >= 20, `${reconnects} reconnects`);
  assert.deepEqual([messagesResent, listener.stats().accepted], [0, 1]);
});

testOver("udp", "across outages, numbered messages arrive exactly once in each direction", async (t) => {
  const proxy = startProxy();
  const options = { reconnect: true, idleTimeout: 300, connectTimeout: 1000 };
  const { client, server, listener } = await pair(t, { client: options, route: proxy.route });
  for (let round = 0; round < 3; round++) {
    const batch = Array.from({ length: 200 }, (_, n) => `${round} ${n}`.padEnd(500));
    for (const end of [client, server]) await end.sendMany(batch.slice(0, 100));
    assert.equal(await next(server), batch[0]);
    await proxy.ask("down");
    for (const end of [client, server]) await end.sendMany(batch.slice(100));
    await until(() => client.state === "reconnecting");
    await proxy.ask("up");
    for (const text of batch.slice(1)) assert.equal(await next(server), text);
    for (const text of batch) assert.equal(await next(client), text);
    for (const end of [client, server]) await eventOf(end, "resumed");
  }
  assert.ok(listener.stats().resumed >= 3);
  assert.deepEqual([client.stats().messagesResent, listener.stats().connections], [0, 1]);
});

test("a client that comes back takes the place of a socket that the listener still holds", async (t) => {
  const proxy = startProxy();
  const { client, server } = await pair(t, { client: { reconnect: true }, route: proxy.route });
  await proxy.ask("hide");
  await proxy.ask("cut");
  await client.send("after");
  await until(async () => (await proxy.count("stale")) === 0);
  assert.equal(await next(server), "after");
  assert.equal((await eventOf(server, "disconnected")).error.kind, "truncated");
  assert.equal((await eventOf(server, "resumed")).peer, sensor.publicKey);
});

test("an absent client is counted, and forgotten after resumeTimeout", async (t) => {
  for (const resumeTimeout of [60_000, 20]) {
    const proxy = startProxy();
    const settings = { client: { reconnect: true }, server: { resumeTimeout }, route: proxy.route };
    const { client, server, listener } = await pair(t, settings);
    await proxy.ask("down");
    await client.send("queued");
    if (resumeTimeout > 20) {
      await eventOf(server, "disconnected");
      assert.deepEqual([server.state, listener.stats().absent], ["reconnecting", 1]);
      await proxy.ask("up");
      assert.equal(await next(server), "queued");
    } else {
      await assert.rejects(server.recv(), { kind: "truncated", message: /resumeTimeout/ });
      await proxy.ask("up");
      assert.equal(await next(await accepted(t, listener)), "queued");
      await eventOf(client, "restarted");
    }
    assert.equal(listener.stats().absent, 0);
    await client.flush();
  }
});

testBoth("a refusal is final, at the first attempt or a later one", async (t) => {
  const strict = { trust: Identity.generate().publicKey };
  const first = await listening(t, strict);
  await assert.rejects(dial(first.address, { reconnect: true }), { kind: "refused", retryable: false });

  const address = await vacantAddress(t);
  const client = await redialling(t, address);
  await client.send("unwanted");
  const later = await listening(t, strict, address);
  await assert.rejects(client.flush(), { kind: "refused", unconfirmed: 1 });
  await assert.rejects(client.send("more"), { kind: "refused" });
  assert.equal(client.state, "ended");
  // The listener may also have caught the tail of an attempt that ran out of time.
  const refusals = Array.from({ length: later.stats().refused }, () => later.nextEvent().error.kind);
  assert.equal(refusals.filter((kind) => kind === "untrusted_peer").length, 1, String(refusals));
});

testBoth("a close by the listener's application is final", async (t) => {
  const { client, server } = await pair(t, { client: { reconnect: true } });
  await Promise.all([
    server.close(1, "go away"),
    assert.rejects(client.recv(), { kind: "closed_by_peer", retryable: false, retryAfter: null }),
  ]);
});

testBoth("shutdown invites clients back, and frees the port for another key", async (t) => {
  const successor = Identity.generate();
  const listener = await listening(t);
  const trust = [`${logger.publicKey} old`, `${successor.publicKey} new`];
  const client = await redialling(t, listener.address, { trust, connectTimeout: 60_000 });
  const server = await accepted(t, listener);
  const [plain, unaccepted] = [await dial(listener.address), await dial(listener.address)];
  await accepted(t, listener);
  await client.sendMany(["taken", "left"]);
  assert.equal(await next(server), "taken");
  await server.send("last words");

  await assert.rejects(listener.shutdown(-1), { kind: "invalid_argument" });
  const invitation = { kind: "closed_by_peer", code: 1, retryable: true, retryAfter: 125 };
  const [, words] = await Promise.all([
    listener.shutdown(125),
    next(client),
    ...[plain, unaccepted].map((conn) => assert.rejects(conn.recv(), invitation)),
  ]);
  const again = await listening(t, { identity: successor }, listener.address);
  assert.deepEqual([words, server.state, listener.stats().connections], ["last words", "ended", 0]);
  assert.equal((await eventOf(client, "disconnected")).error.retryAfter, 125);
  assert.equal(await next(await accepted(t, again)), "left");
  assert.deepEqual([client.peer, client.peerName, client.stats().messagesResent], [successor.publicKey, "new", 1]);
});

test("shutdown doesn't wait for absent clients or for handshakes", async (t) => {
  const proxy = startProxy();
  const settings = { client: { reconnect: true, closeTimeout: 1 }, server: { closeTimeout: 600_000 } };
  const { server, listener } = await pair(t, { ...settings, route: proxy.route });
  await proxy.ask("drop to-server");
  await proxy.ask("cut");
  await until(() => listener.stats().absent === 1 && listener.stats().handshaking === 1);
  await listener.shutdown();
  assert.equal(server.state, "ended");
});

testBoth("a closed listener invites back the clients that it had not handed out", async (t) => {
  const listener = await listening(t);
  const client = await redialling(t, listener.address);
  await until(() => listener.stats().waiting === 1);
  await listener.close();
  assert.equal((await eventOf(client, "disconnected")).error.retryAfter, 0);
});

testBoth("a listener at maxConnections turns clients away until there is room", async (t) => {
  const { client, listener } = await pair(t, { server: { maxConnections: 1 } });
  await assert.rejects(dial(listener.address), { kind: "io", retryable: true });
  assert.match((await eventOf(listener, "refused")).error.message, /maxConnections of 1/);
  const patient = await redialling(t, listener.address);
  await patient.send("my turn");
  assert.deepEqual([patient.state, listener.stats().connections], ["reconnecting", 1]);
  await client.close();
  assert.equal(await next(await accepted(t, listener)), "my turn");
});

testBoth("a handler that throws lets the client come back, with what it had not confirmed", async (t) => {
  const listener = await listening(t, { confirm: "manual" });
  const [seen, errors] = [[], []];
  async function handler(conn) {
    for await (const message of conn) {
      if (seen.push([String(message), conn.messageId]) === 1) throw new Error("disk full");
      conn.confirm();
    }
  }
  const serving = listener.serve(handler, { onError: (error) => errors.push(error.message) });
  const client = await dial(listener.address, { reconnect: true });
  await client.send("reading");
  await client.flush();
  await Promise.all([client.close(), listener.close(), serving]);
  assert.deepEqual([seen.length, seen[0][0], seen[1], errors], [2, "reading", seen[0], ["disk full"]]);
});

test("a cancelled connect hangs up and dials no more", async (t) => {
  const stop = new AbortController();
  const sockets = [];
  const address = await tcpServer(t, (socket) => sockets.push(socket.resume()) && stop.abort());
  await assert.rejects(dial(address, { reconnect: true, signal: stop.signal }), { kind: "cancelled" });
  await until(() => sockets[0].closed);
  // Another client's attempts show that the first has had the time for its own.
  const other = await redialling(t, await vacantAddress(t));
  for (let attempt = 0; attempt < 4; attempt++) await eventOf(other, "dial_failed");
  assert.equal(sockets.length, 1);
});

test("each channel and session has the id of its last message", async (t) => {
  const { client, server } = await pair(t);
  const ours = await client.openChannel("logs");
  await ours.sendMany(["a", "b"]);
  ours.close();
  const theirs = await server.acceptChannel();
  assert.equal(theirs.messageId, null);
  await texts(theirs);
  assert.match(theirs.messageId, /^[0-9a-f]{32}-[1-9]\d*-2$/);
  assert.deepEqual([server.messageId, ours.messageId], [null, null]);

  const options = { identity: logger, trust: Trust.anyone() };
  const [a, b] = [Session.client(options), Session.server(options)];
  a.send("hello");
  while (b.recv() === null) {
    assert.equal(b.messageId, null);
    a.receive(b.outgoing());
    b.receive(a.outgoing());
  }
  assert.match(b.messageId, /^[0-9a-f]{32}-0-1$/);
  assert.throws(() => Session.client({ ...options, reconnect: true }), { kind: "invalid_argument" });
});
