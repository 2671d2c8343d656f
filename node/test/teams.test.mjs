// Teams on real sockets. Each device has its own copy of the file.

import assert from "node:assert/strict";
import { copyFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { connect, HushwireError, Identity, Team, Trust } from "hushwire";
import {
  dial,
  eventOf,
  folder,
  listening,
  logger,
  node,
  PATIENT,
  script,
  sensor,
  startProxy,
  tcpServer,
  testBoth,
  udpSocket,
  until,
  vacantAddress,
} from "./support.mjs";

const DENIED = { kind: "denied" };
const INVALID = { kind: "invalid_argument", name: "HushwireError" };
const ONE_WAY = { oneWay: true };

const [founder, operator] = [Identity.generate(), Identity.generate()];
const inCheckout = (path) => join(process.env.HUSHWIRE_ROOT, path);
const textOf = (path) => readFileSync(path, "utf8");

/** An owner, an operator, a sensor and a logger. `grants` has the sensor's and the logger's access to each label. */
function site(t, grants = {}) {
  const cwd = folder(t, process.cwd());
  const path = (name) => join(cwd, `${name}.team`);
  const owner = Team.create(path("owner"), founder);
  for (const [name, { publicKey }] of Object.entries({ sensor, logger, operator })) owner.add(name, publicKey);
  owner.promote("operator", "operator");
  for (const [label, [sensors, loggers]] of Object.entries(grants)) {
    owner.define(label);
    owner.grant("sensor", label, sensors);
    owner.grant("logger", label, loggers);
  }
  /** The device's copy, which is the owner's as of the first time that it is asked for. */
  const copy = (name) => {
    if (!existsSync(path(name))) copyFileSync(path("owner"), path(name));
    return Team.open(path(name), operator);
  };
  const listen = (options) => listening(t, { trust: copy("logger"), ...options });
  const pair = async (listener, trust = copy("sensor")) => {
    const ends = [await dial(listener.address, { trust }), await listener.accept()];
    t.after(() => Promise.allSettled(ends.map((end) => end.close())));
    return ends;
  };
  return { cwd, path, owner, copy, listen, pair };
}

test("every command shows in the members, the labels and the log", (t) => {
  const path = pathToFileURL(join(folder(t), "home.team"));
  const team = Team.create(path, founder, "ada");
  const reader = Team.open(path);
  const member = () => reader.members().find(({ name }) => name === "sensor");
  team.add("sensor", `${sensor.publicKey} a comment`);
  for (const label of ["up", "__proto__", "gone"]) {
    team.define(label);
    team.grant("sensor", label, "both");
  }
  team.grant("sensor", "up", "write");
  team.undefine("gone");
  team.setAddress("sensor", "127.0.0.1:7411");
  const { key, labels, ...rest } = member();
  assert.equal(key, sensor.publicKey);
  assert.deepEqual(rest, { name: "sensor", role: "member", address: "tcp://127.0.0.1:7411" });
  assert.equal(JSON.stringify(labels), '{"__proto__":"both","up":"write"}');
  assert.equal(labels.constructor, undefined);
  assert.deepEqual(reader.labels(), ["__proto__", "up"]);

  team.revoke("sensor", "up");
  team.setAddress("sensor", null);
  assert.deepEqual([member().labels.up, member().address], [undefined, null]);
  for (const role of ["operator", "admin"]) {
    team.promote("sensor", role);
    assert.equal(member().role, role);
  }
  team.demote("sensor");
  team.remove("sensor");
  for (const source of [path, team]) {
    assert.deepEqual(Trust.team(source).list(), [{ key: founder.publicKey, name: "ada" }]);
  }

  assert.equal(reader.hasEnded, false);
  team.end();
  assert.equal(reader.hasEnded, true);
  const { id, ...last } = reader.log().at(-1);
  assert.match(id, /^[0-9a-f]{64}$/);
  assert.deepEqual(last, { author: "ada", command: "end", lost: null });
});

test("a role limits the commands, and the last owner must insist on stepping down", (t) => {
  const { owner, copy } = site(t, { up: ["write", "read"] });
  assert.throws(() => copy("operator").undefine("up"), { ...DENIED, message: /admin/ });
  assert.throws(() => owner.demote("owner"), HushwireError);
  owner.demote("owner", { lastOwner: true });
  assert.throws(() => owner.define("more"), DENIED);
});

test("bad arguments change nothing", async (t) => {
  const { path, owner } = site(t, { up: ["write", "read"] });
  const before = textOf(path("owner"));
  const calls = [
    () => Team.create(path("owner"), founder),
    () => Team.create(path("new")),
    () => Team.create(path("new"), founder, ""),
    () => Team.open(path("owner"), "owner.key"),
    () => Team.open(path("owner"), null).define("unsigned"),
    () => Trust.team(),
    () => Trust.team(owner).add(founder.publicKey),
    () => owner.add("attic", founder),
    () => owner.promote("sensor", "king"),
    () => owner.demote("operator", true),
    () => owner.demote("operator", { last_owner: true }),
    () => owner.define("two\nlines"),
    () => owner.grant("sensor", "up", "all"),
    () => owner.setAddress("sensor"),
    () => owner.setAddress("sensor", "no port"),
  ];
  for (const call of calls) assert.throws(call, INVALID, String(call));
  assert.throws(() => owner.add("attic", "no key"), { kind: "invalid_key" });
  assert.throws(() => owner.merge(path("missing")), { kind: "io" });
  for (const verb of "add remove promote demote define undefine grant revoke setAddress merge".split(" ")) {
    for (const value of [undefined, null, 1, Symbol(), {}]) {
      assert.throws(() => owner[verb](value, value, value), INVALID, verb);
    }
  }
  const address = await vacantAddress(t);
  const bad = [{ reconnect: true }, { identity: founder }, { trust: owner }, { signal: {} }, { psk: "text" }, null];
  for (const options of bad) await assert.rejects(owner.sync(address, options), INVALID);
  await assert.rejects(owner.sync(), INVALID);
  await assert.rejects(Team.open(path("owner")).sync(address), { ...INVALID, message: /author/ });
  assert.equal(textOf(path("owner")), before);
});

test("a damaged file is named, and never overwritten", async (t) => {
  const { path, owner, copy } = site(t);
  const team = copy("logger");
  const trust = Trust.team(team);
  const damaged = textOf(path("logger")).slice(0, -40);
  writeFileSync(path("logger"), damaged);
  const failure = { kind: "invalid_key", message: /logger\.team: line \d+ is damaged/ };
  for (const read of [Team.open, Trust.team, (file) => owner.merge(file), () => team.define("x")]) {
    assert.throws(() => read(path("logger")), failure);
  }
  await assert.rejects(team.sync(await vacantAddress(t)), failure);
  assert.equal(trust.list().length, 4);
  assert.match(trust.notices().join(), failure.message);
  assert.equal(textOf(path("logger")), damaged);
});

test("the frozen sample opens", (t) => {
  const [sample, path] = [inCheckout("core/hushwire/tests/frozen/home.team"), join(folder(t), "home.team")];
  copyFileSync(sample, path);
  const team = Team.open(path);
  assert.equal(`${team.log().join("\n")}\n`, textOf(`${sample}.log`));
  assert.deepEqual(
    team.members().map(({ name, role, labels, address }) => [name, role, { ...labels }, address]),
    [
      ["logger", "member", { main: "read" }, "tcp://logger:7411"],
      ["operator", "member", {}, null],
      ["owner", "owner", {}, null],
      ["sensor", "member", { main: "write" }, null],
    ],
  );
  assert.equal(team.hasEnded, true);
});

testBoth("labels hold in each direction", async (t) => {
  const { listen, pair } = site(t, { main: ["write", "read"], up: ["write", "both"], chat: ["both", "both"] });
  const [client, server] = await pair(await listen());
  assert.deepEqual([client.peerName, server.peerName], ["logger", "sensor"]);
  await client.send("reading");
  assert.equal(String(await server.recv()), "reading");
  const forbidden = [
    () => server.send("order"),
    () => server.sendDatagram("order"),
    () => client.recv(),
    () => client.recvDatagram(),
    () => client.openChannel("up"),
    () => server.openChannel("up", ONE_WAY),
    () => client.exportKey("up", "", 32),
  ];
  for (const call of forbidden) await assert.rejects(async () => call(), DENIED, String(call));
  for (const channel of [await client.openChannel("up", ONE_WAY), await client.openChannel("chat")]) {
    await channel.send("hello");
    assert.equal(String(await (await server.acceptChannel()).recv()), "hello");
  }
});

testBoth("a peer that checks nothing gives a denied event, and no channel", async (t) => {
  const { listen, pair } = site(t, { up: ["write", "read"] });
  const [client, server] = await pair(await listen(), Trust.anyone());
  const channel = await client.openChannel("up");
  await channel.send("forbidden");
  assert.equal((await eventOf(server, "denied")).error.kind, "denied");
  await assert.rejects(channel.flush(), DENIED);
  await assert.rejects(server.acceptChannel({ timeout: 0 }), { kind: "timeout" });
});

testBoth("a revocation spreads from one sync, and ends a channel", async (t) => {
  const { path, copy, listen, pair } = site(t, { up: ["write", "read"] });
  const listener = await listen();
  const [client, server] = await pair(listener);
  const sending = await client.openChannel("up", ONE_WAY);
  await sending.send("unread");
  const receiving = await server.acceptChannel();
  const team = copy("operator");
  team.revoke("sensor", "up");
  assert.deepEqual(await team.sync(listener.address, PATIENT), []);
  assert.equal(textOf(path("logger")), textOf(path("operator")));
  await assert.rejects(sending.flush(), { ...DENIED, unconfirmed: 1 });
  await assert.rejects(receiving.recv(), DENIED);
  await until(() => textOf(path("sensor")) === textOf(path("operator")));
  assert.equal(listener.stats().accepted, 1);
});

testBoth("a change to the file reaches an idle connection", async (t) => {
  const { copy, listen, pair } = site(t, { main: ["both", "both"] });
  const ends = await pair(await listen());
  const cut = Promise.all(ends.map((end) => assert.rejects(end.recv({ timeout: 10_000 }), { kind: "revoked" })));
  copy("logger").remove("sensor");
  await cut;
});

testBoth("a member is dialled by name, and only its key will do", async (t) => {
  const { path, owner, copy, listen } = site(t);
  const listener = await listen();
  await assert.rejects(dial("logger", { trust: owner }), { ...INVALID, message: /has no address/ });
  await assert.rejects(dial("nobody", { trust: owner }), { ...INVALID, message: /neither a name/ });
  await assert.rejects(dial("logger"), INVALID);
  for (const name of ["logger", "sensor"]) owner.setAddress(name, listener.address);
  const team = copy("sensor");
  for (const trust of [team, Trust.team(team), Trust.team(path("sensor"))]) {
    const client = await dial("logger", { trust });
    assert.equal(client.peer, logger.publicKey);
    await Promise.all([client.close(), (await listener.accept()).close()]);
  }
  assert.deepEqual(await owner.sync("logger", PATIENT), []);
  await assert.rejects(connect("sensor", { identity: operator, trust: owner }), { kind: "untrusted_peer" });
  await assert.rejects(owner.sync("sensor", PATIENT), { kind: "untrusted_peer" });
});

testBoth("long histories cross in both directions, by sync and by connect", async (t) => {
  const { path, copy, listen, pair } = site(t, { main: ["write", "read"] });
  const [theirs, ours] = [copy("logger"), copy("operator")];
  copy("sensor");
  // Each side has about 100 KB to tell, which is more than a record or a first flight of packets holds.
  for (let number = 0; number < 250; number++) {
    theirs.define(String(number).padStart(250, "a"));
    ours.define(String(number).padStart(250, "b"));
  }
  const listener = await listen();
  assert.deepEqual(await ours.sync(listener.address, PATIENT), []);
  assert.equal(ours.labels().length, 501);
  assert.equal(textOf(path("logger")), textOf(path("operator")));

  const [client, server] = await pair(listener);
  assert.ok(client.stats().bytesReceived > 150_000);
  await client.send("after all that");
  assert.equal(String(await server.recv()), "after all that");
  assert.equal(textOf(path("sensor")), textOf(path("logger")));
});

testBoth("merge and sync report the command that loses", async (t) => {
  const { path, owner, copy, listen } = site(t, { up: ["write", "read"] });
  const [team, trust, options] = [copy("operator"), Trust.team(copy("logger")), { psk: Buffer.alloc(32, 7) }];
  const { address } = await listen({ trust, ...options });
  team.grant("sensor", "up", "both");
  owner.demote("operator");
  await assert.rejects(owner.sync(address, PATIENT), { kind: "handshake_failed" });
  await owner.sync(address, { ...PATIENT, ...options });
  const merged = owner.merge(path("operator"));
  assert.deepEqual(await team.sync(address, { ...PATIENT, ...options }), merged);
  const [loser, ...others] = merged;
  assert.deepEqual([loser.author, loser.command, others], ["operator", "grant sensor up both", []]);
  assert.match(loser.lost, /role/);
  assert.deepEqual(trust.notices(), [String(loser)]);
});

testBoth("a sync with a silent peer can be cancelled, or times out", async (t, scheme) => {
  const { path, owner } = site(t);
  const controller = new AbortController();
  const heard = () => controller.abort("enough");
  const address = scheme === "udp" ? (await udpSocket(heard)).url : await tcpServer(t, heard);
  const options = { ...PATIENT, signal: controller.signal };
  const failure = { kind: "cancelled", name: "AbortError", cause: "enough" };
  await assert.rejects(owner.sync(address, options), failure);
  await assert.rejects(owner.sync(address, options), failure);
  await assert.rejects(owner.sync(address, { connectTimeout: 50 }), { kind: "timeout" });

  const code = `import { Team } from "hushwire";
    const team = Team.open(${JSON.stringify(path("owner"))}, options.identity);
    await team.sync("${address}", { connectTimeout: 600_000, signal: AbortSignal.timeout(50) })
      .catch((error) => console.log(error.kind));`;
  assert.deepEqual(await script(t, code).done, { status: 0, stdout: "cancelled\n", stderr: "" });
});

testBoth("a sync that is cancelled part of the way can be done again", async (t) => {
  const { path, owner, listen } = site(t);
  const listener = await listen();
  owner.define("new");
  const [controller, proxy] = [new AbortController(), startProxy("drop to-server 2:")];
  const syncing = owner.sync(await proxy.route(listener.address), { ...PATIENT, signal: controller.signal });
  await until(() => proxy.count("dropped"));
  controller.abort();
  await assert.rejects(syncing, { kind: "cancelled" });
  await owner.sync(listener.address, PATIENT);
  assert.equal(textOf(path("logger")), textOf(path("owner")));
});

testBoth("the examples run, and the logger outlives a channel that is denied", async (t, scheme) => {
  const { cwd, path, owner, copy } = site(t, { celsius: ["write", "read"] });
  for (const [name, identity] of Object.entries({ logger, operator })) identity.save(join(cwd, `${name}.key`));
  const run = (code) => node(t, ["--input-type=module", "--eval", code], { cwd });
  copy("logger");
  const logging = run(
    textOf("examples/team-logger.mjs")
      .replace("tcp://0.0.0.0:7411", `${scheme}://127.0.0.1:0`)
      .replace(/^await listener/m, "console.log(listener.address);\n$&"),
  );
  owner.setAddress("logger", await logging.line());
  const report = async (name, identity) => {
    const conn = await dial("logger", { identity, trust: copy(name) });
    t.after(() => conn.close().catch(() => {}));
    const channel = await conn.openChannel("celsius", ONE_WAY);
    await channel.send("21.5");
    await channel.flush();
    assert.equal(await logging.line(), `${name} celsius 21.5`);
    return { conn, channel };
  };

  const { conn, channel } = await report("sensor", sensor);
  const team = copy("home");
  team.revoke("sensor", "celsius");
  await team.sync("logger", PATIENT);
  await until(() => conn.state === "ended");
  await assert.rejects(channel.send("21.6"), DENIED);

  assert.deepEqual(await run(textOf("examples/team-operator.mjs")).done, { status: 0, stdout: "", stderr: "" });
  copyFileSync(path("home"), path("attic"));
  const attic = await report("attic", Identity.load(join(cwd, "attic.key")));
  await attic.conn.close();
  logging.child.kill();
  const { status, stderr } = await logging.done;
  assert.equal(status, "SIGTERM");
  assert.match(stderr, /serving sensor failed: .*may not write/);
});
