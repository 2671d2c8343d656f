import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import {
  connect,
  Envelope,
  HushwireError,
  Identity,
  listen,
  Opener,
  PublicKey,
  SecretBox,
  Session,
  Team,
  Trust,
} from "hushwire";
import { dial, folder, logger, pair } from "./support.mjs";

const INVALID = { kind: "invalid_argument", name: "HushwireError" };

test("bad options are refused before any socket is opened", async (t) => {
  const address = `unix:${join(folder(t), "nothing")}`;
  const bad = [
    { trust: undefined },
    { trust: {} },
    { identity: "sensor.key" },
    { identity: null },
    { connect_timeout: 1 },
    { connectTimeout: 0 },
    { closeTimeout: -1 },
    { keepalive: Number.NaN },
    { idleTimeout: "60" },
    { maxMessage: 1.5 },
    { sendBuffer: -1 },
    { psk: "a password of thirty-two letters" },
    { psk: Buffer.alloc(31) },
    { confirm: "never" },
    { ask: 1 },
    { datagram: true },
    { signal: {} },
  ];
  for (const options of bad) await assert.rejects(dial(address, options), INVALID, JSON.stringify(options));
  await assert.rejects(connect(address), INVALID);
  for (const malformed of ["http://", "udp://localhost"]) await assert.rejects(dial(malformed), INVALID);
  assert.throws(() => Session.client({ trust: Trust.anyone(), datagram: 1 }), INVALID);
  await assert.rejects(listen(address, { trust: Trust.anyone() }), { ...INVALID, message: /identity/ });
  assert.throws(() => Trust.firstUse(undefined), INVALID);
  for (const Class of [Identity, PublicKey, Trust, Session, Team]) assert.throws(() => new Class(), INVALID);
});

test("a bad argument doesn't harm the connection", async (t) => {
  const { client, server } = await pair(t);
  const calls = [
    () => client.send({ celsius: 21.5 }),
    () => client.send(Object.create(Uint8Array.prototype)),
    () => client.sendMany("text"),
    () => client.sendMany(Buffer.from("bytes")),
    () => client.sendMany(["first", 2]),
    () => client.recv(1000),
    () => client.recv({ timeOut: 1 }),
    () => client.recv(AbortSignal.abort()),
    () => client.openChannel("x", { one_way: true }),
    () => client.close(-1),
    () => client.close({ code: 1 }),
    () => client.close(1, "x".repeat(100_000)),
  ];
  for (const call of calls) await assert.rejects(call(), INVALID, String(call));
  await client.send("fine");
  assert.equal(String(await server.recv()), "fine");
});

test("any call with any arguments gives at worst a HushwireError", () => {
  const detached = new Uint8Array(8);
  structuredClone(detached, { transfer: [detached.buffer] });
  const values = [undefined, null, -1, 2 ** 32 - 1, Number.NaN, 1n, "", "\ud800\0", Symbol(), {}, [[]], () => {}];
  values.push(detached, new Float64Array(4), new SharedArrayBuffer(4), logger.publicKey);
  const [client, server] = [Session.client, Session.server].map((make) =>
    make({ identity: logger, trust: Trust.anyone() }),
  );
  for (let round = 0; round < 2; round++) {
    server.receive(client.outgoing());
    client.receive(server.outgoing());
  }
  const methodsOf = (object) => {
    const prototype = Object.getPrototypeOf(object);
    if (prototype === Object.prototype) return [];
    const own = Object.entries(Object.getOwnPropertyDescriptors(prototype));
    return [
      ...own.filter(([name, { value }]) => value && name !== "constructor").map(([, { value }]) => value),
      ...methodsOf(prototype),
    ];
  };
  const envelope = Envelope.seal("", logger.publicKey);
  const letter = Envelope.open(envelope.data, logger, Trust.anyone());
  const sealed = [new SecretBox(Buffer.alloc(32)), client.sealer("x"), client.opener("x"), envelope, letter];
  const calls = [...sealed, client.openChannel("x"), client, Trust.keys([]), logger.publicKey].flatMap((object) =>
    methodsOf(object).map((method) => method.bind(object)),
  );
  calls.push(Identity.fromSeed, Identity.parse, PublicKey.parse, PublicKey.fromBytes, Trust.keys, Session.client);
  calls.push(Envelope.seal, Envelope.open, Opener.sequence);
  assert.ok(calls.length > 40);
  for (const call of calls) {
    for (const first of values) {
      for (const second of values) {
        try {
          call(first, second, second);
        } catch (error) {
          assert.ok(error instanceof HushwireError && error.kind !== "internal", `${call.name}: ${error}`);
        }
      }
    }
  }
});
