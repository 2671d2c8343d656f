// What can go wrong only on UDP.

import assert from "node:assert/strict";
import { randomBytes, randomInt } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { Identity, Trust } from "hushwire";
import {
  dial,
  folder,
  listening,
  logger,
  node,
  pair,
  portOf,
  script,
  startProxy,
  testBoth,
  testOver,
  texts,
  udpSocket,
  until,
} from "./support.mjs";

const test = (name, body) => testOver("udp", name, body);

async function talk(client, server) {
  await client.send("there");
  assert.equal(String(await server.recv()), "there");
  await server.send("back");
  assert.equal(String(await client.recv()), "back");
}

async function roaming(server) {
  for await (const event of server.events({ timeout: 60_000 })) if (event.kind === "roamed") return event;
}

test("a server that restarts with the same key is noticed with no timeout", async (t) => {
  const path = join(folder(t), "logger.key");
  logger.save(path);
  const { child, line, done } = script(
    t,
    `const listener = await listen("udp://127.0.0.1:0", { ...options, identity: Identity.load("${path}") });
     console.log(listener.address);`,
  );
  const address = await line();
  const client = await dial(address, { idleTimeout: 0 });
  await client.ping();
  child.kill("SIGKILL");
  await done;
  const listener = await listening(t, {}, address);
  await client.send("anyone there?");
  await assert.rejects(client.recv({ timeout: 60_000 }), { kind: "truncated", retryable: true, message: /restarted/ });
  await assert.rejects(client.close(), { kind: "unconfirmed", unconfirmed: 1 });
  await talk(await dial(address), await listener.accept());
});

test("a NAT that changes the client's port in the middle of a message gives a roamed event", async (t) => {
  const proxy = startProxy();
  const { client, server } = await pair(t, { route: proxy.route });
  const moved = await proxy.ask("move 100");
  const message = randomBytes(1 << 20);
  await client.send(message);
  assert.ok((await server.recv()).equals(message));
  const { address, peer } = await roaming(server);
  assert.deepEqual([address, peer], [moved, server.peer]);
  await talk(client, server);
});

test("each rebind gives a roamed event, and lets go of the old socket", async (t) => {
  const { client, server } = await pair(t);
  const receiving = client.recv();
  await client.ping();
  const addresses = [];
  for (let round = 0; round < 3; round++) {
    await client.rebind();
    addresses.push((await roaming(server)).address);
  }
  assert.ok(new Set(addresses).size > 1);
  await Promise.all([client.rebind(), client.rebind()]);
  await (await listening(t, {}, addresses[0])).close();
  await server.send("found you");
  assert.equal(String(await receiving), "found you");
});

testBoth("a rebind at the server's end, or around a close, harms nothing", async (t) => {
  const { client, server } = await pair(t);
  await Promise.all([server.rebind(), client.rebind()]);
  await talk(client, server);
  await Promise.all([client.close(), client.rebind()]);
  await client.rebind();
  assert.deepEqual([await texts(server), client.state], [[], "ended"]);
});

test("the handshake survives the loss of any one packet, and none has more than 1,200 bytes", async (t) => {
  const listener = await listening(t);
  /** Gives how many packets the handshake took. */
  async function shakeHands(...commands) {
    const proxy = startProxy(...commands);
    const client = await dial(await proxy.route(listener.address));
    const count = (await proxy.packets("both")).length;
    await talk(client, await listener.accept());
    await client.close();
    // The later packets, whose headers are short, may probe for a wider path.
    assert.ok((await proxy.packets("both")).every((packet) => packet.length <= 1200 || packet[0] < 0x80));
    return count;
  }
  const count = await shakeHands();
  assert.ok(count >= 6);
  for (let lost = 0; lost < count; lost++) await shakeHands(`drop both ${lost}:${lost + 1}`);
  assert.equal(listener.stats().refused, 0);
});

test("messages cross a link that loses, repeats and damages packets, and the counters show it", async (t) => {
  const proxy = startProxy();
  const { client, server } = await pair(t, { route: proxy.route });
  for (const way of ["to-server", "to-client"]) {
    for (const fault of [`damage ${way} 12::13`, `drop ${way} 10::11`, `repeat ${way} 6::7`]) await proxy.ask(fault);
  }
  const sent = Array.from({ length: 100 }, () => randomBytes(1500).toString("hex"));
  const receiving = texts(server);
  await client.sendMany(sent);
  await client.rekey();
  await client.flush();
  const { packetsSent, packetsLost, bytesRetransmitted, congestionWindow } = client.stats();
  assert.ok(packetsSent > packetsLost && packetsLost > 0 && bytesRetransmitted > 0 && congestionWindow > 0);
  assert.ok(server.stats().packetsRejected > 0);
  await client.close();
  assert.deepEqual(await receiving, sent);
});

test("a silent port gives timeout, leaves a remembered key alone, and can be given up on", async () => {
  const { url } = await udpSocket();
  const trust = Trust.firstUse();
  await assert.rejects(dial(url, { trust, connectTimeout: 200 }), { kind: "timeout", retryable: true, key: null });
  assert.deepEqual(trust.list(), []);
  await assert.rejects(dial(url, { signal: AbortSignal.timeout(50) }), { kind: "cancelled" });
});

test("a connect that fails or is cancelled leaves nothing to keep the process alive", async (t) => {
  const { url } = await udpSocket();
  const { done } = script(
    t,
    `const controller = new AbortController();
     const tries = [{ connectTimeout: 100 }, { signal: controller.signal }, { signal: AbortSignal.timeout(50) }];
     const kinds = tries.map((more) => connect("${url}", { ...options, ...more }).catch(({ kind }) => kind));
     controller.abort();
     console.log(...(await Promise.all(kinds)));`,
  );
  assert.deepEqual(await done, { status: 0, stdout: "timeout cancelled cancelled\n", stderr: "" });
});

test("a different pre-shared key fails the handshake", async (t) => {
  const { address } = await listening(t);
  await assert.rejects(dial(address, { psk: randomBytes(32) }), { kind: "handshake_failed" });
});

test("a client that falls silent in its handshake holds up nobody, and times out with an event", async (t) => {
  const listener = await listening(t, { connectTimeout: 2000 });
  const proxy = startProxy("drop to-client");
  const controller = new AbortController();
  const stalled = dial(await proxy.route(listener.address), { signal: controller.signal });
  await until(() => listener.stats().handshaking === 1);
  await proxy.ask("drop to-server");
  controller.abort();
  await assert.rejects(stalled, { kind: "cancelled" });
  await talk(await dial(listener.address), await listener.accept());
  const { kind, error } = (await listener.events().next()).value;
  assert.deepEqual([kind, error.kind, listener.stats().timedOut], ["refused", "timeout", 1]);
});

test("garbage and replayed packets harm neither a listener nor a client", async (t) => {
  const proxy = startProxy();
  const { client, server, listener } = await pair(t, { route: proxy.route });
  await talk(client, server);
  const recorded = await proxy.packets("to-server");
  const garbage = [0, 1, 20, 1200, 8000].flatMap((size) => Array.from({ length: 10 }, () => randomBytes(size)));
  const cut = recorded.map((packet) => packet.subarray(0, randomInt(packet.length)));
  const stranger = await udpSocket();
  for (const packet of [...garbage, ...cut, ...recorded]) {
    await promisify(stranger.send).call(stranger, packet, portOf(listener.address), "127.0.0.1");
    await proxy.ask(`inject ${packet.toString("hex")}`);
  }
  await talk(client, server);
  assert.ok(listener.stats().packetsRejected > 0 && client.stats().packetsRejected > 0);
  assert.deepEqual([server.nextEvent().kind, server.nextEvent()], ["connected", null]);
  await talk(await dial(listener.address), await listener.accept());
});

test("many peers share one port, and each gets its own answers", async (t) => {
  const listener = await listening(t, { trust: Trust.anyone() });
  const serving = listener.serve(async (conn) => {
    for await (const message of conn) await conn.send(`${message} ${conn.peer.fingerprint}`);
  });
  const visit = async (_, number) => {
    const identity = Identity.generate();
    const client = await dial(listener.address, { identity });
    await client.send(String(number));
    assert.equal(String(await client.recv()), `${number} ${identity.publicKey.fingerprint}`);
    await client.close();
  };
  await Promise.all(Array.from({ length: 150 }, visit));
  assert.equal(listener.stats().accepted, 150);
  await listener.close();
  await serving;
});

test("a closed listener turns clients away, and keeps its port until its last connection has ended", async (t) => {
  const { client, server, listener } = await pair(t);
  await listener.close();
  await assert.rejects(dial(listener.address), { kind: "io", retryable: true, message: /closed/ });
  await assert.rejects(listening(t, {}, listener.address), { kind: "io" });
  await talk(client, server);
  await Promise.all([client.close(), server.close()]);
  assert.equal((await listening(t, {}, listener.address)).address, listener.address);
});

test("the workers of a cluster don't share sockets", async (t) => {
  const listener = await listening(t, { trust: Trust.anyone() });
  const path = join(folder(t, process.cwd()), "cluster.mjs");
  writeFileSync(
    path,
    `import cluster from "node:cluster";
     import { connect, Trust } from "hushwire";
     if (cluster.isPrimary) for (const _ of [1, 2]) cluster.fork();
     else {
       const conn = await connect("${listener.address}", { trust: Trust.anyone(), connectTimeout: 60000 });
       console.log(String(await conn.recv()));
       await conn.close();
       cluster.worker.disconnect();
     }`,
  );
  const { done } = node(t, [path]);
  for (const server of [await listener.accept(), await listener.accept()]) await server.send("yours");
  assert.deepEqual(await done, { status: 0, stdout: "yours\nyours\n", stderr: "" });
});
