import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Session, Trust } from "hushwire";
import { logger, PATIENT, sensor, until } from "./support.mjs";

function sessions(clientOptions = {}) {
  const client = Session.client({ identity: sensor, trust: logger.publicKey, ...PATIENT, ...clientOptions });
  const server = Session.server({ identity: logger, trust: `${sensor.publicKey} sensor`, ...PATIENT });
  function exchange() {
    for (let round = 0; round < 4; round++) {
      server.receive(client.outgoing());
      client.receive(server.outgoing());
    }
  }
  return { client, server, exchange };
}

test("a session sends, flushes and closes with no waiting", () => {
  const { client, server, exchange } = sessions();
  const large = randomBytes(1 << 20);
  client.send("early");
  client.sendMany([large, ""]);
  assert.deepEqual([client.state, client.peer, server.recv(), server.atEnd], ["handshaking", null, null, false]);
  exchange();
  assert.ok(client.peer === logger.publicKey && server.peerName === "sensor");
  assert.equal(client.flush(), false);
  assert.equal(String(server.recv()), "early");
  exchange();
  assert.deepEqual([...server], [large, Buffer.alloc(0)]);
  client.finish();
  exchange();
  assert.deepEqual([client.flush(), server.atEnd, client.close()], [true, true, false]);
  exchange();
  assert.deepEqual([client.close(), client.state, [...client]], [true, "ended", []]);
});

test("a full buffer is would_block, and a carrier that ends is a loss", () => {
  const { client, server, exchange } = sessions({ sendBuffer: 10 });
  exchange();
  client.send("0123456789");
  assert.throws(() => client.send("x"), { kind: "would_block", retryable: true });
  assert.throws(() => client.sendMany(["x"]), { kind: "would_block" });
  client.receiveEnd();
  server.receiveEnd();
  assert.throws(() => client.flush(), { kind: "unconfirmed", unconfirmed: 1 });
  assert.throws(() => client.close(), { kind: "unconfirmed", unconfirmed: 1 });
  assert.throws(() => [...server], { kind: "truncated" });
});

test("a session has channels, datagrams, pings, rekeys and exported keys", () => {
  const { client, server, exchange } = sessions({ confirm: "manual" });
  exchange();
  assert.deepEqual([server.acceptChannel(), server.recvDatagram()], [null, null]);
  const [kept, aborted] = [server.openChannel("kept", { oneWay: true, priority: 1 }), server.openChannel("aborted")];
  kept.send("x");
  aborted.abort(3, "no");
  client.sendDatagram(Buffer.alloc(client.maxDatagramSize));
  client.rekey();
  exchange();
  const theirs = client.acceptChannel();
  assert.deepEqual([theirs.label, String(theirs.recv()), kept.flush()], ["kept", "x", false]);
  assert.throws(() => client.acceptChannel().recv(), { kind: "closed_by_peer", code: 3, reason: "no" });
  theirs.confirm();
  exchange();
  assert.equal(kept.flush(), true);
  kept.close();
  exchange();
  assert.equal(theirs.atEnd, true);
  assert.equal(server.recvDatagram().length, client.maxDatagramSize);
  assert.deepEqual(
    [client.nextEvent().kind, client.nextEvent().kind, client.nextEvent()],
    ["connected", "rekeyed", null],
  );
  assert.deepEqual(client.exportKey("a", "b", 32), server.exportKey("a", "b", 32));
  assert.equal(client.outgoing().length, 0);
  client.ping();
  assert.ok(client.outgoing().length > 0);
  assert.equal(client.stats().keyEpoch, 1);
});

test("timeout is in milliseconds, and tick acts on it", async () => {
  assert.ok(sessions().client.timeout() > 1000);
  const { client } = sessions({ connectTimeout: 20 });
  await sleep(client.timeout() + 5);
  client.tick();
  assert.throws(() => client.recv(), { kind: "timeout" });
  assert.equal(client.timeout(), null);
});

/** Two sessions whose packets are lost, repeated and reordered. `run` drives them until `isDone`. */
function lossySessions() {
  const options = { datagram: true, ...PATIENT };
  const client = Session.client({ identity: sensor, trust: logger.publicKey, ...options });
  const server = Session.server({ identity: logger, trust: sensor.publicKey, ...options });
  let count = 0;
  function carry(from, to) {
    const packets = [];
    for (let packet = from.outgoing(); packet.length > 0; packet = from.outgoing()) {
      assert.ok(packet.length <= 1200);
      if (++count % 7 !== 0) packets.unshift(...Array(count % 5 === 0 ? 2 : 1).fill(packet));
    }
    for (const packet of packets) to.receive(packet);
  }
  const run = (isDone) =>
    until(() => {
      for (let round = 0; round < 10; round++) {
        for (const session of [client, server]) if (session.timeout() === 0) session.tick();
        carry(client, server);
        carry(server, client);
      }
      return isDone();
    });
  return { client, server, run };
}

test("over a lossy carrier of packets, messages arrive once and in order, across a rekey and a rebind", async () => {
  const { client, server, run } = lossySessions();
  const sent = [0, 1, 1199, 1200, 1201, 100_000, 5].map((size) => randomBytes(size));
  const received = [];
  client.sendMany(sent);
  await run(() => received.push(...server) === sent.length);
  client.rekey();
  client.rebind();
  client.sendMany(sent);
  await run(() => received.push(...server) === sent.length * 2 && client.flush() && client.stats().keyEpoch === 1);
  assert.deepEqual(received, [...sent, ...sent]);
  assert.ok(client.stats().packetsLost > 0);
  await run(() => client.close() && server.atEnd);
});

test("a rebind gives a session over packets something to send, and an ordered one nothing", async () => {
  const { client, server, run } = lossySessions();
  await run(() => client.state === "open" && server.state === "open" && client.outgoing().length === 0);
  client.rebind();
  assert.ok(client.outgoing().length > 0);

  const ordered = sessions();
  ordered.exchange();
  ordered.client.rebind();
  assert.equal(ordered.client.outgoing().length, 0);
});

test("with ask, an unknown key pauses the handshake", () => {
  const trust = Trust.keys([]);
  const { client, exchange } = sessions({ trust, ask: true });
  exchange();
  const { kind, peer } = client.nextEvent();
  assert.deepEqual([kind, client.state], ["unknown_peer", "handshaking"]);
  trust.add(peer);
  exchange();
  assert.equal(client.state, "open");
});
