// The package as it is installed: its exports, its types and its manual.

import assert from "node:assert/strict";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { test } from "node:test";
import * as esm from "hushwire";
import { dial, folder, listening, logger, node, pair, sensor, vacantAddress } from "./support.mjs";

const require = createRequire(import.meta.url);
const inCheckout = (path) => join(process.env.HUSHWIRE_ROOT, path);
const declarations = (name) => readFileSync(join(require.resolve("hushwire"), "..", `${name}.d.ts`), "utf8");

test("import and require give the same objects, and nothing else can be reached", () => {
  const names =
    `Envelope HushwireError Identity LogReader Opener PublicKey Sealer SecretBox Session SignedLog Team Trust
    connect listen sealFile unsealFile`.split(/\s+/);
  assert.deepEqual(Object.keys(esm), names);
  assert.deepEqual(Object.keys(require("hushwire")).sort(), names);
  for (const [name, value] of Object.entries(esm)) assert.equal(require("hushwire")[name], value);
  assert.throws(() => require("hushwire/node/lib/native.js"), { code: "ERR_PACKAGE_PATH_NOT_EXPORTED" });
});

test("the types name every error kind and every counter", async (t) => {
  const kinds = [...readFileSync(inCheckout("core/proto/src/error.rs"), "utf8").matchAll(/= \d+ ("\w+"),/g)];
  assert.ok(kinds.length > 20);
  for (const [, kind] of kinds) assert.ok(declarations("kinds").includes(kind), kind);
  const { client, listener } = await pair(t);
  for (const name of Object.keys({ ...client.stats(), ...listener.stats() })) {
    assert.ok(declarations("counters").includes(`readonly ${name}: number`), name);
  }
});

test("a TypeScript program compiles and runs, as an ES module and as CommonJS", async (t) => {
  const here = folder(t, process.cwd());
  const sources = ["a.mts", "b.cts"].map((name) => join(here, name));
  for (const source of sources) copyFileSync("test/typed.ts", source);
  const flags = ["--strict", "--module", "node16", "--target", "es2022", "--types", "node"];
  const tsc = await node(t, [inCheckout("node_modules/typescript/bin/tsc"), ...flags, ...sources]).done;
  assert.deepEqual(tsc, { status: 0, stdout: "", stderr: "" });
  for (const name of ["a.mjs", "b.cjs"]) {
    assert.deepEqual(await node(t, [join(here, name)]).done, { status: 0, stdout: "typed\nnull\n", stderr: "" });
  }
});

test("the WebSocket example delivers its message", async (t) => {
  const stdout = 'sensor {"celsius": 21.5}\ndelivered: true\n';
  assert.deepEqual(await node(t, ["examples/websocket.mjs"]).done, { status: 0, stdout, stderr: "" });
});

const manual = readFileSync(inCheckout("docs/languages/node.md"), "utf8");
const examplesIn = (text) => [...text.matchAll(/^```\w*\n(.*?)^```/gms)].map((match) => match[1]);
const [onStreams] = manual.match(/^## Streams\n.*?(?=^## )/ms);
const examples = examplesIn(manual.replace(onStreams, ""));
const exampleFile = (name) => readFileSync(`examples/${name}.mjs`, "utf8");

/** A folder with the files that the manual names, and a way to run an example there with another address. */
function workplace(t) {
  const cwd = folder(t, process.cwd());
  logger.save(join(cwd, "logger.key"));
  sensor.save(join(cwd, "sensor.key"));
  copyFileSync(join(cwd, "sensor.key.pub"), join(cwd, "sensors.keys"));
  writeFileSync(join(cwd, "readings.csv"), "1,2");
  const run = (code, address) =>
    node(t, ["--input-type=module", "--eval", code.replace(/tcp:\/\/[\w.]+:7411/, address)], { cwd });
  return { cwd, run };
}

test("the reconnecting example waits for its logger, which shuts down on SIGTERM", async (t) => {
  const { cwd, run } = workplace(t);
  const address = await vacantAddress(t);
  const sending = run(exampleFile("patient-sensor"), address);
  assert.equal(await sending.line(), "reconnecting");
  const logging = run(exampleFile("careful-logger"), address);
  assert.deepEqual(await sending.done, { status: 0, stdout: "reconnecting\n", stderr: "" });
  assert.match(readFileSync(join(cwd, "readings.log"), "utf8"), /^([0-9a-f]{32})-0-1 21\.5\n\1-0-2 21\.6\n$/);
  const client = await dial(address);
  logging.child.kill("SIGTERM");
  await assert.rejects(client.recv(), { kind: "closed_by_peer", retryAfter: 5000 });
  assert.deepEqual(await logging.done, { status: 0, stdout: "", stderr: "" });
});

for (const [name, stdout] of Object.entries({
  sealed: "21.5\nthanks\n1 21.5\n",
  session: "hello\n",
  packets: "hello\n",
})) {
  test(`the example ${name}.mjs runs`, async (t) => {
    assert.deepEqual(await workplace(t).run(exampleFile(name)).done, { status: 0, stdout, stderr: "" });
  });
}

/** The same logger, with the loop written out. */
const byHand = examples[0].replace(
  /await listener\.serve.*/s,
  `for await (const conn of listener) serve(conn);
   async function serve(conn) { for await (const message of conn) console.log(conn.peerName, String(message)); }`,
);

for (const [name, loggerCode, scheme] of [
  ["serve", examples[0], "tcp"],
  ["serve over UDP", examples[0], "udp"],
  ["a loop over the listener", byHand, "tcp"],
]) {
  test(`the manual's examples run, against a logger that uses ${name}`, async (t) => {
    const { run } = workplace(t);
    const announced = loggerCode.replace(/^const listener.*$/m, "$&\nconsole.log(listener.address);");
    const { line } = run(announced, `${scheme}://127.0.0.1:0`);
    const address = await line();
    const expected = [{ logged: ['{"celsius": 21.5}'] }, { logged: ["21.5", "21.6"] }, { stdout: "refused false\n" }];
    assert.equal(examples.length, expected.length + 1);
    for (const [index, { logged = [], stdout = "" }] of expected.entries()) {
      assert.deepEqual(await run(examples[index + 1], address).done, { status: 0, stdout, stderr: "" });
      for (const text of logged) assert.equal(await line(), `sensor ${text}`);
    }
  });
}

test("the manual's upload arrives whole", async (t) => {
  const [upload] = examplesIn(onStreams);
  const listener = await listening(t);
  const sending = workplace(t).run(upload, listener.address);
  const conn = await listener.accept();
  const channel = await conn.acceptChannel();
  assert.equal(`${channel.label} ${await channel.recv()} ${await channel.recv()}`, "readings.csv 1,2 null");
  assert.deepEqual(await sending.done, { status: 0, stdout: "", stderr: "" });
});
