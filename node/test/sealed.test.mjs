// What the cross-language scenario can't show of sealed data.

import assert from "node:assert/strict";
import {
  existsSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import {
  Envelope,
  Identity,
  LogReader,
  Opener,
  Sealer,
  SecretBox,
  Session,
  SignedLog,
  sealFile,
  Team,
  unsealFile,
} from "hushwire";
import { folder, logger, script, sensor } from "./support.mjs";

const INVALID = { kind: "invalid_argument" };
const AGE_PUBLIC = "age1l8y3g3vlsqzkpez2hamq0k3p4gl075mtepdkuxeky7td7hses58ss2kqyy";
const AGE_SECRET = "AGE-SECRET-KEY-16KUFMPVDG5XF9RAWM8WP9YYXEN5KTPR7G9352UNKCCA86Q2C0Z4SW363ST";

function sessions(trust = [logger.publicKey, sensor.publicKey]) {
  const [client, server] = [Session.client({ identity: sensor, trust }), Session.server({ identity: logger, trust })];
  for (let round = 0; round < 4; round++) {
    server.receive(client.outgoing());
    client.receive(server.outgoing());
  }
  return [client, server];
}

/** A folder with a file that takes no room, and minutes to seal. */
function withHugeFile(t) {
  const here = folder(t);
  const huge = join(here, "huge");
  writeFileSync(huge, "");
  truncateSync(huge, 2 ** 36);
  return { here, huge };
}

function isOpen(path) {
  const links = readdirSync("/proc/self/fd").map((name) => `/proc/self/fd/${name}`);
  return links.some((link) => existsSync(link) && readlinkSync(link) === realpathSync(path));
}

test("text and every form of bytes are the same", () => {
  const box = new SecretBox(new Uint8Array(SecretBox.generateKey()).buffer);
  const [client, server] = sessions();
  for (const text of ["", "größe"]) {
    const bytes = Buffer.from(text);
    const view = new DataView(new Uint8Array([0, ...bytes]).buffer, 1);
    assert.deepEqual(box.open(box.seal(text, "é"), Buffer.from("é")), bytes);
    assert.equal(box.verify(view, box.sign(text)), undefined);
    const sealed = client.sealer("a").seal(view);
    assert.deepEqual([server.opener("a").open(sealed), sealed.length], [bytes, bytes.length + Sealer.OVERHEAD]);
    for (const to of [logger.publicKey, `${logger.publicKey}`, new Set([sensor.publicKey, `${logger.publicKey} a`])]) {
      const envelope = Envelope.seal(text, to, { sender: sensor });
      const letter = Envelope.open(envelope.data, logger, `${sensor.publicKey} sensor`);
      assert.deepEqual({ ...letter }, { message: bytes, sender: sensor.publicKey, senderName: "sensor" });
      assert.deepEqual(envelope.openReply(letter.reply(text)), { message: bytes, sender: logger.publicKey });
    }
  }
});

test("bad arguments are refused, and no secret is printed", async (t) => {
  const here = folder(t);
  const [box, to, paths] = [new SecretBox(Buffer.alloc(32)), logger.publicKey, [process.execPath, join(here, "out")]];
  for (const call of [
    () => new SecretBox("a password of thirty-two letters"),
    () => box.seal(21.5),
    () => box.open("text"),
    () => Envelope.seal("", logger),
    () => Envelope.seal("", to, { from: sensor }),
    () => Envelope.open(Buffer.alloc(0), logger),
    () => LogReader.open(paths[0], to, "hash"),
    ...[Sealer, Opener, Envelope, SignedLog, LogReader].map((Class) => () => new Class()),
  ]) {
    assert.throws(call, INVALID, String(call));
  }
  for (const options of [
    { split: 0 },
    { split: "1M" },
    { armour: true },
    { armor: true, split: 5000 },
    { signal: 1 },
  ]) {
    await assert.rejects(sealFile(...paths, to, options), INVALID);
  }
  await assert.rejects(sealFile(undefined, paths[1], to), INVALID);
  await assert.rejects(unsealFile(...paths, to), INVALID);
  const isDiscreet = (error) => error.kind === "invalid_key" && !inspect(error).includes(AGE_SECRET.slice(20, 40));
  await assert.rejects(sealFile(...paths, AGE_SECRET), isDiscreet);
  await assert.rejects(unsealFile(...paths, AGE_SECRET.slice(0, -1)), isDiscreet);
  assert.equal(inspect(box, { showHidden: true }), "SecretBox {}");
  assert.deepEqual(readdirSync(here), []);
});

test("a sealer obeys a revocation", (t) => {
  const team = Team.create(join(folder(t), "team"), Identity.generate());
  team.define("celsius");
  for (const [name, device] of Object.entries({ sensor, logger })) {
    team.add(name, device.publicKey);
    team.grant(name, "celsius", "both");
  }
  const [client, server] = sessions(team);
  const [sealer, opener] = [client.sealer("celsius"), server.opener("celsius")];
  const [first, second] = [sealer.seal("1"), sealer.seal("2")];
  assert.equal(String(opener.open(first)), "1");
  team.revoke("sensor", "celsius");
  assert.throws(() => sealer.seal("3"), { kind: "denied" });
  assert.throws(() => opener.open(second), { kind: "denied" });
});

test("files take age's keys too", async (t) => {
  const here = folder(t);
  writeFileSync(join(here, "plain"), "21.5");
  await sealFile(join(here, "plain"), pathToFileURL(join(here, "sealed")), [logger.publicKey, AGE_PUBLIC]);
  for (const [name, key] of Object.entries({ ours: logger, ages: `# A comment\n${AGE_SECRET}\n` })) {
    await unsealFile(join(here, "sealed"), join(here, name), key);
    assert.equal(readFileSync(join(here, name), "utf8"), "21.5");
  }
});

test("a cancelled job leaves no file", async (t) => {
  const { here, huge } = withHugeFile(t);
  for (const files of [1, 3]) {
    const controller = new AbortController();
    const sealing = sealFile(huge, `${huge}.age`, logger.publicKey, { split: 100_000, signal: controller.signal });
    while (readdirSync(here).length < files) await sleep(1);
    controller.abort("enough");
    await assert.rejects(sealing, { name: "AbortError", kind: "cancelled", cause: "enough" });
    assert.deepEqual(readdirSync(here), ["huge"]);
  }
});

test("a worker that is ended in the middle of a job leaves no file", async (t) => {
  const { here, huge } = withHugeFile(t);
  const job = `import("hushwire").then((h) => h.sealFile(...${JSON.stringify([huge, `${huge}.age`, AGE_PUBLIC])}))`;
  const code = `import { readdirSync } from "node:fs";
    import { setTimeout as sleep } from "node:timers/promises";
    import { Worker } from "node:worker_threads";
    const worker = new Worker(${JSON.stringify(job)}, { eval: true });
    while (readdirSync(${JSON.stringify(here)}).length < 2) await sleep(1);
    await worker.terminate();`;
  assert.deepEqual(await script(t, code).done, { status: 0, stdout: "", stderr: "" });
  assert.deepEqual(readdirSync(here), ["huge"]);
});

test("logs let go of their files", { skip: process.platform !== "linux" }, async (t) => {
  const path = join(folder(t), "log");
  const log = SignedLog.open(path, sensor);
  const hashes = [log.append("21.5"), log.append(Buffer.of(255))];
  log[Symbol.dispose]();
  assert.deepEqual([log.count, log.lastHash, isOpen(path)], [2, hashes[1], false]);
  assert.throws(() => log.append("late"), { kind: "closed" });

  const open = () => LogReader.open(path, sensor.publicKey, { knownHash: hashes[1] });
  const whole = open();
  assert.deepEqual([whole.signer, whole.count, isOpen(path)], [sensor.publicKey, 0, true]);
  assert.deepEqual(
    [await whole.verify(), await whole.verify(), whole.lastHash, isOpen(path)],
    [2, 2, hashes[1], false],
  );
  for (const leave of [
    (reader) => reader[Symbol.dispose](),
    (reader) => assert.rejects(reader.verify({ signal: AbortSignal.abort() }), { kind: "cancelled" }),
    async (reader) => {
      for await (const { hash } of reader) return assert.equal(hash, hashes[0]);
    },
  ]) {
    const reader = open();
    await leave(reader);
    assert.equal(isOpen(path), false);
    await assert.rejects(reader.verify(), { kind: "closed" });
  }

  writeFileSync(path, readFileSync(path, "utf8").replace("21.5", "12.5"));
  const changed = open();
  for (let round = 0; round < 2; round++) await assert.rejects(changed.verify(), { kind: "tampered" });
  assert.equal(isOpen(path), false);
});
