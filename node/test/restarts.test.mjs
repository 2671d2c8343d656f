// Reconnection where a process dies, exits or runs out of file descriptors.

import assert from "node:assert/strict";
import * as net from "node:net";
import { test } from "node:test";
import { Trust } from "hushwire";
import {
  clientScript,
  dial,
  eventOf,
  listening,
  node,
  portOf,
  script,
  scriptArguments,
  startProxy,
  testBoth,
  texts,
  until,
  vacantAddress,
} from "./support.mjs";

const QUIET = { status: 0, stdout: "", stderr: "" };
const RECONNECT = { trust: Trust.anyone(), reconnect: true };

/** On UDP only `connectTimeout` ends an attempt that nobody answers. */
const connectTo = (address, more = "") =>
  `const conn = await connect("${address}", { ...options, reconnect: true, connectTimeout: 500, ${more} });`;

testBoth("a listener that is killed and restarted gets what it had not confirmed, with the same ids", async (t) => {
  const address = await vacantAddress(t);
  // With the same key, a UDP listener can tell the clients of its last run that they are forgotten.
  const start = (confirms) =>
    script(
      t,
      `const identity = Identity.fromSeed(Buffer.alloc(32, 7));
       const listener = await listen("${address}", { ...options, identity, confirm: "manual" });
       console.log("listening");
       await listener.serve(async (conn) => {
         for await (const message of conn) {
           console.log(String(message), conn.messageId);
           if (${confirms}) conn.confirm();
         }
       });`,
    );
  const first = start(`String(message) === "1"`);
  await first.line();
  const client = await dial(address, { ...RECONNECT, connectTimeout: 1000 });
  await client.send("1");
  await client.flush();
  await client.sendMany(["2", "3"]);
  const before = [await first.line(), await first.line(), await first.line()];
  first.child.kill("SIGKILL");
  await first.done;

  const second = start("true");
  await second.line();
  await client.send("4");
  const after = [await second.line(), await second.line(), await second.line()];
  assert.deepEqual(after, [...before.slice(1), before[0].replace(/^1|1$/g, "4")]);
  await eventOf(client, "restarted");
  assert.ok(client.stats().messagesResent >= 2);
  await client.close();
});

for (const [name, ending, closeCode = 1] of [
  ["exits after closing its listener", "await listener.close(); process.exit(0)", 0],
  ["exits with its listener open", "process.exit(0)"],
  ["fails", `await listener.close(); throw new Error("oops")`],
  ["drops the connection", "conn = undefined; setInterval(gc, 10)"],
]) {
  testBoth(`a server that ${name} invites its client back`, async (t, scheme) => {
    const code = `const listener = await listen("${scheme}://127.0.0.1:0", options);
      console.log(listener.address);
      let conn = await listener.accept();
      await conn.send("bye");
      ${ending}`;
    const client = await dial(await script(t, code, "--expose-gc").line(), { ...RECONNECT, closeTimeout: 100 });
    assert.equal(String(await client.recv()), "bye");
    const { error } = await eventOf(client, "disconnected");
    assert.deepEqual([error.kind, error.code, error.retryAfter], ["closed_by_peer", closeCode, 0]);
    await client.close();
  });
}

testBoth("with no link, an idle connection lets the process end", async (t) => {
  const code = `${connectTo(await vacantAddress(t))} globalThis.kept = conn; console.log(conn.state);`;
  assert.deepEqual(await script(t, code).done, { ...QUIET, stdout: "reconnecting\n" });
});

for (const [name, ending] of [
  ["a waiting call keeps the process alive", "await conn.flush()"],
  ["a script that just ends goes on dialling", "globalThis.kept = conn"],
]) {
  testBoth(`with no link, ${name}`, async (t) => {
    const address = await vacantAddress(t);
    const { line, done } = script(t, `${connectTo(address)} await conn.send("late"); console.log(); ${ending}`);
    await line();
    const listener = await listening(t, { trust: Trust.anyone() }, address);
    assert.deepEqual(await texts(await listener.accept()), ["late"]);
    assert.deepEqual(await done, { ...QUIET, stdout: "\n" });
  });
}

for (const [name, ending, closeTimeout] of [
  ["just ends", "globalThis.kept = conn", 100],
  ["calls process.exit", "process.exit()", 600_000],
]) {
  testBoth(`with no link, a script that ${name} warns of a loss`, async (t) => {
    const start = connectTo(await vacantAddress(t), `closeTimeout: ${closeTimeout}`);
    const { status, stderr } = await script(t, `${start} await conn.sendMany(["a", "b"]); ${ending}`).done;
    assert.equal(status, 0);
    assert.equal(stderr.match(/\[HUSHWIRE_LOSS\].*2 messages were not confirmed/g)?.length, 1);
  });
}

test("process.exit gets out what was sent on a later link", async (t) => {
  const proxy = startProxy();
  const code = `for await (const { kind } of conn.events()) if (kind === "resumed") break;
    await conn.send("last");
    process.exit();`;
  const { server, done } = await clientScript(t, code, { options: "reconnect: true", route: proxy.route });
  await server.ping();
  await proxy.ask("cut");
  assert.deepEqual(await texts(server), ["last"]);
  assert.deepEqual(await done, QUIET);
});

test("a listener with no file descriptor left sheds silent clients, and serves the others", async (t) => {
  const [LIMIT, FLOOD] = [64, 100];
  const code = `const listener = await listen("tcp://127.0.0.1:0", options);
    console.log(listener.address);
    await listener.serve(async (conn) => {
      for await (const message of conn) await conn.send(message);
    });`;
  const limited = ["-c", `ulimit -n ${LIMIT} && exec "$@"`, "sh", process.execPath, ...scriptArguments(code)];
  const address = await node(t, limited, {}, "sh").line();
  const early = await dial(address, { trust: Trust.anyone() });

  const silent = Array.from({ length: FLOOD }, () => net.connect(portOf(address), "127.0.0.1"));
  for (const socket of silent) socket.on("error", () => {}).resume();
  // An accept loop spins on clients that stay in the backlog, and these have been taken out of it.
  await until(() => silent.filter((socket) => socket.closed).length >= FLOOD - LIMIT);
  const late = await dial(address, RECONNECT);
  assert.equal(late.state, "open");
  await Promise.all([early.send("early"), late.send("late")]);
  assert.equal(String(await early.recv()), "early");

  for (const socket of silent) socket.destroy();
  assert.equal(String(await late.recv()), "late");
  await Promise.all([early.close(), late.close()]);
});
