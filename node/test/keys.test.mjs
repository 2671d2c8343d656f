import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { Identity, listen, PublicKey, Trust } from "hushwire";
import {
  dial,
  folder,
  listening,
  logger,
  pair,
  script,
  sensor,
  tcpServer,
  testBoth,
  until,
  warnings,
} from "./support.mjs";

const keygen = (...args) => execFileSync("ssh-keygen", args, { encoding: "utf8" });

test("an identity survives its seed and its file, and never prints its secret", (t) => {
  const path = join(folder(t), "a.key");
  const identity = Identity.loadOrCreate(path);
  const seed = identity.exportSeed();
  const copies = [
    Identity.fromSeed(seed),
    Identity.load(pathToFileURL(path)),
    Identity.loadOrCreate(path),
    Identity.parse(readFileSync(path, "utf8")),
  ];
  for (const copy of copies) assert.equal(copy.publicKey, identity.publicKey);
  assert.equal(statSync(path).mode & 0o777, 0o600);
  assert.throws(() => logger.save(path), { kind: "io", retryable: false });
  assert.throws(() => Identity.fromSeed(Buffer.alloc(31)), { kind: "invalid_key" });
  assert.deepEqual(Reflect.ownKeys(identity), ["publicKey"]);
  const shown = inspect(identity, { showHidden: true, depth: null }) + JSON.stringify(identity);
  for (const encoding of ["hex", "base64"]) assert.ok(!shown.includes(seed.toString(encoding)));
});

test("a beginner's slip gets its remedy", async () => {
  const [address, options] = ["127.0.0.1:0", { identity: logger, trust: sensor.publicKey }];
  assert.throws(() => Trust.anyone().add(sensor), /give its publicKey/);
  await assert.rejects(listen(address, { ...options, trust: sensor }), /give its publicKey/);
  await assert.rejects(listen(address, options, assert.fail), /`serve`/);
});

test("ssh-keygen reads our keys, and we read its", (t) => {
  const [ours, theirs] = [join(folder(t), "ours"), join(folder(t), "theirs")];
  logger.save(ours);
  assert.equal(PublicKey.parse(keygen("-y", "-f", ours)), logger.publicKey);
  assert.equal(PublicKey.load(`${ours}.pub`), logger.publicKey);
  assert.throws(() => PublicKey.load(ours), { kind: "invalid_key", message: /private key/ });
  assert.ok(keygen("-l", "-f", ours).includes(logger.publicKey.fingerprint));

  keygen("-t", "ed25519", "-a", "1", "-N", "sésame", "-f", theirs);
  const key = PublicKey.parse(readFileSync(`${theirs}.pub`, "utf8"));
  assert.equal(Identity.load(theirs, "sésame").publicKey, key);
  assert.equal(Identity.parse(readFileSync(theirs, "utf8"), Buffer.from("sésame")).publicKey, key);
  assert.throws(() => Identity.load(theirs), { kind: "invalid_key", message: /passphrase/ });
  assert.throws(() => Identity.load(theirs, "wrong"), { kind: "invalid_key", message: /passphrase/ });
});

test("public keys are equal and hash by value", () => {
  const key = logger.publicKey;
  const copy = PublicKey.fromBytes(key.toBytes());
  assert.ok(copy.equals(key) && !copy.equals(sensor.publicKey) && !copy.equals(null));
  assert.equal(new Set([key, copy, PublicKey.parse(`${key} comment`), sensor.publicKey]).size, 2);
  assert.match(JSON.stringify(key), /^"ssh-ed25519 AAAA\S+"$/);
  assert.throws(() => PublicKey.fromBytes(Buffer.alloc(32)), { kind: "invalid_key" });
});

test("a private key where a public one belongs is named and not echoed", async (t) => {
  const path = join(folder(t), "a.key");
  logger.save(path);
  const text = readFileSync(path, "utf8");
  const isDiscreet = (error) => /private/.test(error.message) && !inspect(error).includes(text.split("\n")[2]);
  assert.throws(() => PublicKey.parse(text), isDiscreet);
  assert.throws(() => Trust.file(path), isDiscreet);
  await assert.rejects(dial(`unix:${path}.sock`, { trust: text }), isDiscreet);
});

test("a trust can be listed and changed", () => {
  const trust = Trust.keys([`${logger.publicKey} logger`]);
  trust.add(sensor.publicKey);
  assert.deepEqual(new Map(trust.list().map(({ key, name }) => [key, name])).get(logger.publicKey), "logger");
  assert.equal(trust.remove(String(logger.publicKey)), true);
  assert.equal(trust.remove(logger.publicKey), false);
  assert.deepEqual(trust.list(), [{ key: sensor.publicKey, name: null }]);
});

test("a file from Windows reads the same, and what is skipped is a notice and a warning", async (t) => {
  const path = join(folder(t), "keys");
  const lines = [`${sensor.publicKey}\tcafé`, `from="10.0.0.1" ${logger.publicKey}`, "ssh-rsa AAAAB3NzaC1yc2E= old"];
  writeFileSync(path, `\ufeff${lines.join("\r\n")}\r\n`, "utf16le");
  const seen = warnings(t);
  const trust = Trust.file(path);
  assert.deepEqual(trust.list(), [{ key: sensor.publicKey, name: "café" }]);
  const notices = trust.notices();
  assert.equal(notices.length, 2);
  assert.deepEqual(trust.notices(), []);
  await until(() => seen.length === 2);
  assert.deepEqual(
    seen.map(({ code, message }) => [code, message]),
    notices.map((notice) => ["HUSHWIRE_TRUST", notice]),
  );
});

testBoth("a revoked or unlisted client is refused by connect, and leaves an event", async (t, scheme) => {
  const path = join(folder(t), "keys");
  writeFileSync(path, `${sensor.publicKey}\n@revoked ${sensor.publicKey}\n`);
  const listener = await listening(t, { trust: Trust.file(path) });
  await assert.rejects(dial(listener.address), { kind: "refused", retryable: false });
  const { value: event } = await listener.events().next();
  assert.deepEqual([event.kind, event.error.kind], ["refused", "untrusted_peer"]);
  assert.equal(event.error.key, sensor.publicKey);
  assert.match(event.address, new RegExp(`^${scheme}://127.0.0.1:\\d+$`));
  await assert.rejects(dial(listener.address, { identity: undefined }), { kind: "refused" });
  assert.equal(listener.stats().refused, 2);
});

testBoth("the wrong device shows both fingerprints", async (t) => {
  const { address } = await listening(t);
  const error = await dial(address, { trust: sensor.publicKey }).catch((error) => error);
  assert.equal(error.kind, "untrusted_peer");
  assert.equal(error.key, logger.publicKey);
  for (const { publicKey } of [logger, sensor]) assert.ok(error.message.includes(publicKey.fingerprint));
});

for (const where of ["a file", "memory"]) {
  test(`first use remembers in ${where}, and network trouble is not a changed key`, async (t) => {
    const trust = where === "memory" ? Trust.firstUse() : Trust.firstUse(join(folder(t), "hosts"));
    const first = await listening(t);
    await (await dial(first.address, { trust })).close();
    await first.close();
    await assert.rejects(dial(first.address, { trust }), { kind: "io", retryable: true, key: null });
    await assert.rejects(dial(await tcpServer(t, (socket) => socket.destroy()), { trust }), { kind: "truncated" });
    await listening(t, { identity: Identity.generate() }, first.address);
    await assert.rejects(dial(first.address, { trust }), { kind: "key_changed" });
    assert.equal(trust.list().length, 1);
    assert.equal(trust.list()[0].key, logger.publicKey);
  });
}

test("processes that race on a known-hosts file all get their line, and an unwritable one refuses", async (t) => {
  const home = join(folder(t), "home");
  const path = join(home, "hosts");
  mkdirSync(home);
  const listeners = await Promise.all([1, 2, 3].map(() => listening(t, { trust: Trust.anyone() })));
  const race = ({ address }) =>
    script(t, `await connect("${address}", { ...options, trust: Trust.firstUse("${path}") })`);
  for (const { done } of listeners.map(race)) assert.equal((await done).status, 0);
  assert.equal(readFileSync(path, "utf8").trim().split("\n").length, 3);

  const trust = Trust.firstUse(path);
  rmSync(home, { recursive: true });
  writeFileSync(home, "");
  await assert.rejects(dial((await listening(t)).address, { trust }), { kind: "io" });
});

for (const how of ["a call", "the file"]) {
  testBoth(`a key removed by ${how} loses its connection`, async (t) => {
    const path = join(folder(t), "keys");
    writeFileSync(path, `${sensor.publicKey}\n`);
    const trust = Trust.file(path);
    const { client, server } = await pair(t, { server: { trust } });
    if (how === "a call") trust.remove(sensor.publicKey);
    else writeFileSync(path, "# nobody\n");
    await Promise.all([client, server].map((end) => assert.rejects(end.recv(), { kind: "revoked" })));
  });
}

testBoth("with ask, an unknown client waits until its key is added", async (t) => {
  const trust = Trust.keys([]);
  const listener = await listening(t, { trust, ask: true });
  const dialling = dial(listener.address);
  const { value: event } = await listener.events().next();
  assert.equal(event.kind, "unknown_peer");
  trust.add(event.peer, "newcomer");
  assert.equal((await listener.accept()).peerName, "newcomer");
  await (await dialling).close();
});
