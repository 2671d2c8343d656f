import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import * as net from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { Trust } from "hushwire";
import {
  clientScript,
  dial,
  folder,
  listening,
  logger,
  pair,
  portOf,
  script,
  sensor,
  startProxy,
  tcpServer,
  testBoth,
  texts,
  until,
  warnings,
} from "./support.mjs";

testBoth("a connection knows its peer, and can ping, rekey and export a key", async (t) => {
  const psk = randomBytes(32);
  const { client, server } = await pair(t, { client: { psk }, server: { psk, memoryBudget: 32 << 20 } });
  assert.ok(client.peer === logger.publicKey && server.peer === sensor.publicKey);
  assert.deepEqual([client.peerName, server.peerName, client.state], [null, "sensor", "open"]);
  assert.ok((await client.ping()) > 0);
  await client.rekey();
  assert.equal(client.stats().keyEpoch, 1);
  const key = client.exportKey("app", "one", 48);
  assert.equal(key.length, 48);
  assert.deepEqual(server.exportKey("app", Buffer.from("one"), 48), key);
  assert.notDeepEqual(server.exportKey("app", "two", 48), key);

  assert.equal(client.nextEvent().kind, "connected");
  await client[Symbol.asyncDispose]();
  const events = [];
  for await (const { kind, error } of client.events()) events.push([kind, error]);
  assert.deepEqual(events, [
    ["rekeyed", null],
    ["closed", null],
  ]);
  assert.deepEqual([client.nextEvent(), client.state], [null, "ended"]);
});

for (const [address, form] of [
  ["localhost:0", /^tcp:\/\/127\.0\.0\.1:[1-9]/],
  ["tcp://[::1]:0", /^tcp:\/\/\[::1\]:[1-9]/],
  ["udp://localhost:0", /^udp:\/\/127\.0\.0\.1:[1-9]/],
  ["udp://[::1]:0", /^udp:\/\/\[::1\]:[1-9]/],
]) {
  test(`listening at ${address}`, async (t) => {
    const listener = await listening(t, {}, address);
    assert.match(listener.address, form);
    const client = await dial(address.replace(/0$/, portOf(listener.address)));
    assert.equal((await listener.accept()).peer, sensor.publicKey);
    await client.close();
    await assert.rejects(listening(t, {}, listener.address), { kind: "io", message: /choose another address/ });
  });
}

test("a Unix socket replaces a stale file, spares a live one, and is removed", async (t) => {
  const path = join(folder(t), "s");
  const address = `unix:${path}`;
  await script(t, `await listen("${address}", options); process.kill(process.pid, "SIGKILL")`).done;
  assert.ok(existsSync(path));
  await script(t, `await listen("${address}", options); process.exit()`).done;
  assert.ok(!existsSync(path));

  const listener = await listening(t, {}, address);
  assert.equal(listener.address, address);
  await assert.rejects(listening(t, {}, address), { kind: "io" });
  const client = await dial(address);
  await client.send("local");
  assert.equal(String(await (await listener.accept()).recv()), "local");
  await Promise.all([client.close(), listener[Symbol.asyncDispose]()]);
  assert.ok(!existsSync(path));
  await assert.rejects(listening(t, {}, address + "s".repeat(120)), { kind: "invalid_argument" });
});

test("failures to connect say what happened", async (t) => {
  const { address } = await listening(t);
  await assert.rejects(dial(address, { psk: randomBytes(32) }), { kind: "handshake_failed" });
  const web = await tcpServer(t, (socket) => socket.write("HTTP/1.1 400 Bad Request\r\n\r\n"));
  await assert.rejects(dial(web), { kind: "not_hushwire", message: /HTTP/ });
  const silent = await tcpServer(t, () => {});
  await assert.rejects(dial(silent, { connectTimeout: 100 }), { kind: "timeout", message: /0\.1 s.*connectTimeout/ });
});

test("a silent client holds up nobody, and times out with an event", async (t) => {
  const [patient, hasty] = [await listening(t), await listening(t, { connectTimeout: 100 })];
  const [held, dropped] = [patient, hasty].map(({ address }) => net.connect(portOf(address), "127.0.0.1").resume());
  const closings = [once(held, "close"), once(dropped, "close")];
  await until(() => patient.stats().handshaking === 1);
  await (await dial(patient.address)).close();
  assert.equal((await hasty.events().next()).value.error.kind, "timeout");
  assert.equal(hasty.stats().timedOut, 1);
  await patient.close();
  await Promise.all(closings);
});

test("the handshake survives one-byte reads, and a clock that says 1970", async (t) => {
  t.mock.method(Date, "now", () => 0);
  const proxy = startProxy("pace 1 0.001");
  const { client, server } = await pair(t, { route: proxy.route });
  await client.send("slowly");
  assert.equal(String(await server.recv()), "slowly");
});

test("a cut link is truncated, after the messages that came, and close counts the loss", async (t) => {
  const proxy = startProxy();
  const { client, server } = await pair(t, { route: proxy.route });
  await client.sendMany(["one", "two"]);
  await client.ping();
  await client.ping();
  await proxy.ask("cut");
  await assert.rejects(client.close(), { kind: "unconfirmed", unconfirmed: 2, retryable: true });
  assert.deepEqual([String(await server.recv()), String(await server.recv())], ["one", "two"]);
  await assert.rejects(texts(server), { kind: "truncated" });
});

test("an altered record is tampered", async (t) => {
  const proxy = startProxy();
  const { client, server } = await pair(t, { route: proxy.route });
  await proxy.ask("damage to-server");
  await client.send("x");
  await assert.rejects(server.recv(), { kind: "tampered" });
});

testBoth("timers run with no call waiting: keys are replaced, and a silent peer is given up on", async (t) => {
  const busy = await pair(t, { client: { rekeyAfter: 20 } });
  await until(() => busy.server.stats().keyEpoch >= 2);
  const proxy = startProxy();
  const settings = { client: { keepalive: 50, idleTimeout: 300 }, server: { closeTimeout: 100 } };
  const { client } = await pair(t, { route: proxy.route, ...settings });
  await proxy.ask("drop to-server");
  await until(() => client.state === "ended");
  await assert.rejects(client.send("x"), { kind: "timeout" });
});

testBoth("a program that wakes after its peer has given up learns so, with an error worth retrying", async (t) => {
  const { server, child, line, done } = await clientScript(
    t,
    `console.log(); await conn.recv().catch((error) => console.log(error.kind, error.retryable))`,
    { server: { idleTimeout: 1000 } },
  );
  await line();
  child.kill("SIGSTOP");
  await assert.rejects(server.recv(), { kind: "timeout" });
  await server.close();
  child.kill("SIGCONT");
  assert.match((await done).stdout, /^\n(timeout|truncated) true\n$/);
});

test("a peer's last record is reported even when a write finds it gone", async (t) => {
  const { child, line } = script(
    t,
    `const listener = await listen("unix:${join(folder(t), "s")}", options);
     console.log(listener.address);
     const conn = await listener.accept();
     await conn.recv();
     options.trust.remove(conn.peer);
     await conn.recv().catch(() => setImmediate(process.exit));`,
  );
  const client = await dial(await line(), { trust: Trust.anyone() });
  await client.send("go");
  await new Promise(process.nextTick);
  // The event loop stays still until the peer is a zombie, so that the write below comes before any read.
  const isGone = () => /State:\tZ.*Threads:\t1\n/s.test(readFileSync(`/proc/${child.pid}/status`, "utf8"));
  for (let tries = 0; tries < 6000 && !isGone(); tries++)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
  void client.send(Buffer.alloc(200_000));
  await assert.rejects(client.recv(), { kind: "revoked" });
  await assert.rejects(client.close(), { kind: "revoked" });
});

testBoth("closing gives the peer its code, and ends this end's loops quietly", async (t) => {
  const { client, server } = await pair(t);
  const reading = texts(client);
  const waiting = assert.rejects(client.acceptChannel(), { kind: "closed" });
  await Promise.all([client.close(42, "bye"), client.close(), waiting]);
  assert.deepEqual(await reading, []);
  await assert.rejects(server.recv(), { kind: "closed_by_peer", code: 42, reason: "bye" });
});

testBoth("close gives up at closeTimeout", async (t) => {
  const { client } = await pair(t, { client: { closeTimeout: 100 } });
  await client.send("unread");
  await assert.rejects(client.close(), { kind: "unconfirmed", unconfirmed: 1 });
});

testBoth("use closes cleanly, or with code 1 and the original exception", async (t) => {
  const good = await pair(t);
  const reading = texts(good.server);
  assert.equal(await good.client.use((conn) => conn.send("all").then(() => 5)), 5);
  assert.deepEqual(await reading, ["all"]);

  const seen = warnings(t);
  const { client, server } = await pair(t, { client: { closeTimeout: 200 } });
  await assert.rejects(
    client.use(() => client.send("half").then(() => Promise.reject(new RangeError()))),
    RangeError,
  );
  await assert.rejects(texts(server), { kind: "closed_by_peer", code: 1 });
  await until(() => seen.some(({ code }) => code === "HUSHWIRE_LOSS"));
});

test("a signal cancels every call that waits", async (t) => {
  const seen = warnings(t);
  const proxy = startProxy();
  const { client, listener } = await pair(t, { route: proxy.route, client: { sendBuffer: 10 } });
  const silent = await tcpServer(t, () => {});
  await proxy.ask("drop to-server");
  await client.send(Buffer.alloc(200_000));
  client.nextEvent();
  const calls = [
    (options) => dial(silent, options),
    (options) => listening(t, options),
    (options) => listener.serve(() => {}, options),
    ...["connections", "events"].map((name) => (options) => listener[name](options).next()),
    (options) => listener.accept(options),
    (options) => client.send("x", options),
    (options) => client.sendMany(["x"], options),
    ...["messages", "events"].map((name) => (options) => client[name](options).next()),
    ...["recv", "flush", "acceptChannel", "recvDatagram", "ping", "rekey"].map(
      (name) => (options) => client[name](options),
    ),
    (options) => client.close(0, "", options),
  ];
  const expected = { kind: "cancelled", name: "AbortError", cause: "why" };
  await assert.rejects(client.openChannel("x", { signal: AbortSignal.abort("why") }), expected);
  for (const call of calls) {
    const controller = new AbortController();
    const pending = call({ signal: controller.signal });
    controller.abort("why");
    await assert.rejects(pending, expected);
    await assert.rejects(call({ signal: controller.signal }), expected);
  }
  await proxy.ask("cut");
  await until(() => seen.length > 0);
  assert.deepEqual(
    seen.map(({ code, cause }) => [code, cause.unconfirmed]),
    [["HUSHWIRE_LOSS", 1]],
  );
});

testBoth("closing a listener ends its loops and turns away those who wait", async (t) => {
  const { client, server, listener } = await pair(t);
  await assert.rejects(listener.accept({ timeout: 1 }), { kind: "timeout" });
  const unaccepted = await dial(listener.address);
  assert.deepEqual([listener.stats().accepted, listener.stats().waiting], [2, 1]);
  const events = texts(listener.events());
  await listener.close();
  await listener.close();
  assert.deepEqual([await events, await texts(listener)], [[], []]);
  await assert.rejects(listener.accept(), { kind: "closed" });
  await assert.rejects(unaccepted.recv(), { kind: "closed_by_peer", code: 1 });
  await client.send("on");
  assert.equal(String(await server.recv()), "on");
});

for (const reporter of ["a warning", "onError", "an onError that throws"]) {
  testBoth(`serve reports a failure through ${reporter}, and goes on`, async (t) => {
    const seen = warnings(t);
    const listener = await listening(t);
    const failure = new Error("bad reading");
    const onError = {
      onError: (cause, conn) => seen.push({ cause, message: conn.peerName }),
      "an onError that throws": (error) => Promise.reject(error),
    }[reporter];
    const serving = listener.serve(
      async (conn) => {
        if (String(await conn.recv()) === "bad") throw failure;
        await conn.send("thanks");
      },
      { onError },
    );
    const [bad, good] = [await dial(listener.address), await dial(listener.address)];
    await bad.send("bad");
    await assert.rejects(bad.recv(), { kind: "closed_by_peer", code: 1 });
    await listener.close();
    await good.send("good");
    assert.deepEqual(await texts(good), ["thanks"]);
    await serving;
    await until(() => seen.length === 1);
    assert.equal(seen[0].cause, failure);
    assert.match(seen[0].message, /sensor/);
  });
}
