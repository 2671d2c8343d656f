// What keeps a process alive, and what happens when it or a worker ends.

import assert from "node:assert/strict";
import { once } from "node:events";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Worker } from "node:worker_threads";
import { Trust } from "hushwire";
import {
  clientScript,
  dial,
  folder,
  listening,
  node,
  script,
  startProxy,
  testBoth,
  testOver,
  texts,
} from "./support.mjs";

const QUIET = { status: 0, stdout: "", stderr: "" };

testBoth("an idle connection lets the process end, and its peer sees a clean end", async (t) => {
  const { server, done } = await clientScript(
    t,
    "await conn.recv({ timeout: 1 }).catch(() => {}); globalThis.kept = conn",
  );
  assert.deepEqual(await texts(server), []);
  assert.deepEqual(await done, QUIET);
});

testBoth("a waiting call keeps the process alive, and what it took is confirmed at exit", async (t) => {
  const { server, done, line } = await clientScript(
    t,
    `console.log("waiting"); console.log(String(await conn.recv()))`,
  );
  await line();
  await sleep(200);
  await server.send("late");
  await server.flush();
  assert.deepEqual(await done, { ...QUIET, stdout: "waiting\nlate\n" });
});

testBoth("a listener keeps the process alive until it is closed", async (t, scheme) => {
  const { child, line, done } = script(
    t,
    `const listener = await listen("${scheme}://127.0.0.1:0", options);
     process.on("SIGUSR2", () => listener.close());
     console.log(listener.address);`,
  );
  const address = await line();
  await sleep(200);
  const client = await dial(address, { trust: Trust.anyone() });
  child.kill("SIGUSR2");
  await assert.rejects(client.recv(), { kind: "closed_by_peer" });
  assert.equal((await done).status, 0);
});

const MANY = "for (let n = 0; n < 300; n++) conn.send(Buffer.alloc(50_000, n)); globalThis.kept = conn;";

for (const [name, ending, status] of [
  ["just ends", "", 0],
  ["calls process.exit", "process.exit()", 0],
  ["exits with a failure", "process.exit(3)", 3],
  ["throws", `throw new Error("oops")`, 1],
]) {
  testBoth(`a script that ${name} gets out what it sent`, async (t) => {
    const { server, done } = await clientScript(t, `${MANY} ${ending}`);
    for (let n = 0; n < 300; n++) assert.ok((await server.recv()).equals(Buffer.alloc(50_000, n)));
    if (status === 0) assert.equal(await server.recv(), null);
    else await assert.rejects(server.recv(), { kind: "closed_by_peer", code: 1 });
    const outcome = await done;
    assert.equal(outcome.status, status);
    assert.doesNotMatch(outcome.stderr, /HUSHWIRE_LOSS/);
  });
}

for (const [name, ending] of [
  ["just ends", ""],
  ["calls process.exit", "process.exit()"],
]) {
  testBoth(`a server that ${name} gets out what it sent to each client`, async (t, scheme) => {
    const { line, done } = script(
      t,
      `const listener = await listen("${scheme}://127.0.0.1:0", options);
       console.log(listener.address);
       globalThis.kept = [await listener.accept(), await listener.accept()];
       await listener.close();
       for (const conn of kept) conn.send(Buffer.alloc(1 << 20, "0123456"));
       ${ending}`,
    );
    const address = await line();
    const clients = await Promise.all([1, 2].map(() => dial(address, { trust: Trust.anyone() })));
    const expected = [Buffer.alloc(1 << 20, "0123456").toString()];
    assert.deepEqual(await Promise.all(clients.map(texts)), [expected, expected]);
    assert.deepEqual(await done, { ...QUIET, stdout: `${address}\n` });
  });
}

testBoth("a closed listener's connection keeps the process alive only while a call waits", async (t, scheme) => {
  const { line, done } = script(
    t,
    `const listener = await listen("${scheme}://127.0.0.1:0", options);
     console.log(listener.address);
     globalThis.kept = await listener.accept();
     await listener.close();
     console.log("closed");
     console.log(String(await kept.recv()));`,
  );
  const client = await dial(await line(), { trust: Trust.anyone() });
  await line();
  await sleep(200);
  await client.send("late");
  assert.deepEqual([await line(), await texts(client), (await done).status], ["late", [], 0]);
});

testOver("udp", "process.exit sends lost packets again", async (t) => {
  const proxy = startProxy("drop to-server 4::5");
  const code = `conn.send(Buffer.alloc(100_000, "a")); process.exit()`;
  const { server, done } = await clientScript(t, code, { route: proxy.route });
  assert.deepEqual(await texts(server), ["a".repeat(100_000)]);
  assert.deepEqual(await done, QUIET);
});

testOver("udp", "a silent peer doesn't hold up an exit that owes it nothing", async (t) => {
  const proxy = startProxy();
  const settings = {
    route: proxy.route,
    options: "closeTimeout: 600_000, idleTimeout: 0",
    server: { closeTimeout: 1 },
  };
  const { child, line, done } = await clientScript(
    t,
    `await conn.rebind(); await conn.ping(); globalThis.kept = conn; process.stdin.resume(); console.log()`,
    settings,
  );
  await line();
  await proxy.ask("drop to-client");
  child.stdin.end();
  assert.deepEqual(await done, { ...QUIET, stdout: "\n" });
});

test("process.exit carries on from the middle of a write", async (t) => {
  const listener = await listening(t, { trust: Trust.anyone() }, `unix:${join(folder(t), "s")}`);
  // A Unix socket holds less than one write, so the script leaves as soon as it has credit and has begun.
  const { done } = script(
    t,
    `const conn = await connect("${listener.address}", options);
     await conn.send(Buffer.alloc(8 << 20, "0123456"));
     while (conn.stats().bytesSent < 200_000) await new Promise(setImmediate);
     process.exit();`,
  );
  assert.ok((await (await listener.accept()).recv()).equals(Buffer.alloc(8 << 20, "0123456")));
  assert.deepEqual(await done, QUIET);
});

for (const [name, ending] of [
  ["just ends", ""],
  ["calls process.exit", "process.exit()"],
]) {
  testBoth(`a script that ${name} warns of a loss`, async (t) => {
    const { done } = await clientScript(t, `await conn.sendMany(["a", "b"]); ${ending}`, {
      options: "closeTimeout: 100",
    });
    const { status, stderr } = await done;
    assert.equal(status, 0);
    assert.equal(stderr.match(/\[HUSHWIRE_LOSS\].*2 messages were not confirmed/g)?.length, 1);
  });
}

testBoth("a loss is warned of at exit if its connection ended earlier, unless close reported it", async (t) => {
  for (const closing of ["", "await conn.close().catch(() => {})"]) {
    const { server, done, line } = await clientScript(
      t,
      `await conn.send("a"); console.log(); await conn.recv(); ${closing}`,
    );
    await line();
    await server.close();
    assert.equal(/HUSHWIRE_LOSS/.test((await done).stderr), closing === "");
  }
});

testBoth("a connection is collected only once nothing waits on it, and then closes with code 1", async (t) => {
  const code = `setInterval(gc, 10);
    const receiving = conn.recv();
    conn = undefined;
    console.log(String(await receiving));`;
  const { server, line } = await clientScript(t, code, { flags: ["--expose-gc"], server: { closeTimeout: 100 } });
  await sleep(300);
  await server.send("still here");
  assert.equal(await line(), "still here");
  await assert.rejects(server.recv(), { kind: "closed_by_peer", code: 1, reason: /dropped/ });
});

test("peers that die don't take the process down", async (t) => {
  const { server, child, done } = await clientScript(t, `await conn.recv(); process.kill(process.pid, "SIGKILL")`);
  await server.sendMany(Array(50).fill(Buffer.alloc(10_000)));
  await done;
  assert.equal(child.signalCode, "SIGKILL");
  await assert.rejects(server.recv(), { kind: "truncated" });
  await assert.rejects(server.send("x"), { kind: "truncated" });
});

testBoth("workers can be ended at any moment", async (t, scheme) => {
  // On UDP only silence tells of a peer that has gone.
  const listener = await listening(t, { trust: Trust.anyone(), idleTimeout: scheme === "udp" ? 2000 : 0 });
  const code = `const { connect, Identity, listen, Trust } = require("hushwire");
    (async () => {
      const options = { identity: Identity.generate(), trust: Trust.anyone(), connectTimeout: 60000 };
      await listen("${scheme}://127.0.0.1:0", options);
      const conn = await connect("${listener.address}", options);
      conn.recv();
      const channel = await conn.openChannel("held");
      for (;;) await Promise.all([conn.send("x"), conn.send(Buffer.alloc(17 << 20)).catch(() => channel)]);
    })();`;
  const endings = [];
  for (let round = 0; round < 5; round++) {
    const worker = new Worker(code, { eval: true });
    const server = await listener.accept();
    await server.recv();
    await worker.terminate();
    endings.push(assert.rejects(texts(server), { kind: scheme === "udp" ? "timeout" : "truncated" }));
  }
  await Promise.all(endings);
  const worker = new Worker(
    `const { connect, Trust } = require("hushwire");
     connect("${listener.address}", { trust: Trust.anyone() }).then((conn) => (globalThis.kept = conn).send("bye"));`,
    { eval: true },
  );
  const exit = once(worker, "exit");
  assert.deepEqual(await texts(await listener.accept()), ["bye"]);
  assert.deepEqual(await exit, [0]);
});

testOver("udp", "a worker can be ended while packets wait at its listener", async () => {
  const code = `const { parentPort } = require("node:worker_threads");
    const { Identity, listen, Trust } = require("hushwire");
    listen("udp://127.0.0.1:0", { identity: Identity.generate(), trust: Trust.anyone() }).then(async (listener) => {
      parentPort.postMessage(listener.address);
      const message = await (await listener.accept()).recv();
      await new Promise(setImmediate);
      parentPort.postMessage(String(message));
      for (;;);
    });`;
  for (let round = 0; round < 5; round++) {
    const worker = new Worker(code, { eval: true });
    const [address] = await once(worker, "message");
    const client = await dial(address, { trust: Trust.anyone(), closeTimeout: 20 });
    const [[text]] = await Promise.all([once(worker, "message"), client.send("now")]);
    assert.equal(text, "now");
    await client.send("unread");
    await assert.rejects(client.close(), { kind: "unconfirmed" });
    assert.equal(await worker.terminate(), 1);
  }
});

test("a worker that is the addon's only user can end", async (t) => {
  const worker = `const { Session, Trust } = require("hushwire");
    require("node:worker_threads").parentPort.postMessage(0);
    for (;;) try { Session.client({ trust: Trust.anyone() }).rekey(); } catch {}`;
  const code = `const { Worker } = require("node:worker_threads");
    (async () => {
      for (let round = 0; round < 5; round++) {
        const worker = new Worker(${JSON.stringify(worker)}, { eval: true });
        await new Promise((resolve) => worker.once("message", () => setTimeout(resolve, 20)));
        await worker.terminate();
      }
    })();`;
  assert.deepEqual(await node(t, ["--eval", code]).done, QUIET);
});

test("a package that is loaded again, as by a hot reload, leaves the first one's connections working", async (t) => {
  const code = `
    const require = (await import("node:module")).createRequire(process.cwd() + "/");
    for (const name of Object.keys(require.cache)) delete require.cache[name];
    const again = require("hushwire");
    const listener = await again.listen("tcp://127.0.0.1:0", {
      identity: again.Identity.generate(),
      trust: again.Trust.anyone(),
    });
    await conn.send("ready");
    console.log(String(await conn.recv({ timeout: 20_000 })));
    await listener.close();`;
  const { server, done } = await clientScript(t, code);
  await server.recv();
  await server.send("heard");
  assert.deepEqual(await done, { ...QUIET, stdout: "heard\n" });
});

test("where a thread watches the sockets, a silent peer holds an exit up only for closeTimeout", async (t) => {
  const proxy = startProxy();
  const code = `
    console.log();
    process.stdin.once("data", () => conn.send("lost").then(() => setTimeout(() => process.exit(), 20)));`;
  const flags = ["--import", "data:text/javascript,Object.defineProperty(process.versions, 'bun', { value: '1' })"];
  const settings = { flags, route: proxy.route, options: "closeTimeout: 200", server: { closeTimeout: 1 } };
  const { child, line, done } = await clientScript(t, code, settings);
  await line();
  await proxy.ask("drop to-client");
  child.stdin.write("\n");
  const outcome = await Promise.race([done, sleep(10_000, { stderr: "it never exited" }, { ref: false })]);
  assert.match(outcome.stderr, /1 message was not confirmed/);
});

test("the driver goes on if the program does, after an exit event that it emitted itself", async (t) => {
  const code = `
    await conn.send("first");
    process.emit("exit", 0);
    const listener = await listen("tcp://127.0.0.1:0", options);
    await (await connect(listener.address, { ...options, connectTimeout: 20_000 })).close();
    process.exit(0);`;
  const { server, done } = await clientScript(t, code);
  assert.deepEqual(await texts(server), ["first"]);
  await server.close();
  assert.deepEqual(await done, QUIET);
});
