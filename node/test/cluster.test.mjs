// The workers of a cluster, behind one TCP port or Unix socket.

import assert from "node:assert/strict";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Trust } from "hushwire";
import { dial, folder, listening, node, portOf, vacantAddress } from "./support.mjs";

/** The primary prints each `listening` event, and takes `fork` and `kill ID`. A worker answers with its id. */
function startCluster(t, address, { policy = "rr", first = "" } = {}) {
  const path = join(folder(t, process.cwd()), "cluster.mjs");
  writeFileSync(
    path,
    `import cluster from "node:cluster";
     import { createInterface } from "node:readline";
     import { Identity, listen, Trust } from "hushwire";
     if (cluster.isPrimary) {
       cluster.on("listening", (_, address) => console.log(JSON.stringify(address)));
       for (const _ of [1, 2]) cluster.fork();
       for await (const line of createInterface({ input: process.stdin })) {
         if (line === "fork") cluster.fork();
         else cluster.workers[line.at(-1)].on("exit", () => console.log("gone")).process.kill("SIGKILL");
       }
       cluster.disconnect();
     } else {
       const open = () => listen("${address}", { identity: Identity.generate(), trust: Trust.anyone() });
       let listener = await open();
       ${first}
       void listener.serve((conn) => conn.send(String(cluster.worker.id)));
     }`,
  );
  const { child, line, done } = node(t, [path], { env: { ...process.env, NODE_CLUSTER_SCHED_POLICY: policy } });
  const ask = (command) => child.stdin.write(`${command}\n`) && line();
  async function end() {
    child.stdin.end();
    const { status, stderr } = await done;
    assert.deepEqual([status, stderr], [0, ""]);
  }
  return { line, ask, end };
}

async function assertServedBy(address, expected) {
  const workers = new Set();
  for (let visit = 0; visit < 1000 && workers.size < expected.length; visit++) {
    const client = await dial(address, { trust: Trust.anyone() });
    workers.add(String(await client.recv()));
    await client.close();
  }
  assert.deepEqual([...workers].sort(), expected);
}

for (const policy of ["rr", "none"]) {
  for (const kind of ["a given port", "any port"]) {
    test(`workers share ${kind}, are announced, and end when they are disconnected (${policy})`, async (t) => {
      const address = kind === "any port" ? "tcp://127.0.0.1:0" : await vacantAddress(t);
      const { line, end } = startCluster(t, address, { policy });
      const [first, second] = [JSON.parse(await line()), JSON.parse(await line())];
      assert.deepEqual(first, { addressType: 4, address: "127.0.0.1", port: portOf(address) || second.port });
      assert.deepEqual(second, first);
      await assertServedBy(`tcp://127.0.0.1:${first.port}`, ["1", "2"]);
      await end();
    });
  }

  test(`workers share a Unix socket, which outlives each and goes with the last (${policy})`, async (t) => {
    const path = join(folder(t), "socket");
    const { line, ask, end } = startCluster(t, `unix:${path}`, { policy });
    for (const _ of [1, 2]) assert.deepEqual(JSON.parse(await line()), { addressType: -1, address: path, port: -1 });
    await assertServedBy(`unix:${path}`, ["1", "2"]);
    await assert.rejects(listening(t, {}, `unix:${path}`), ({ cause }) => cause.code === "EADDRINUSE");
    await ask("kill 1");
    await ask("fork");
    await assertServedBy(`unix:${path}`, ["2", "3"]);
    for (const command of ["kill 2", "kill 3", "fork", "fork"]) await ask(command);
    await assertServedBy(`unix:${path}`, ["4", "5"]);
    await end();
    assert.equal(existsSync(path), false);
  });
}

test("a worker can close its Unix socket and have it again, but can't have it twice", async (t) => {
  const address = `unix:${join(folder(t), "socket")}`;
  const first = `
    await listener.close();
    listener = await open();
    console.log((await open().catch((error) => error)).cause.code);`;
  const { line, end } = startCluster(t, address, { first });
  for (let refusals = 0; refusals < 2; ) if (((await line()) ?? assert.fail()) === "EADDRINUSE") refusals++;
  await assertServedBy(address, ["1", "2"]);
  await end();
});

test("a worker's listeners at two names of one address get two ports", async (t) => {
  const first = `
    const other = await listen("tcp://localhost:0", { identity: Identity.generate(), trust: Trust.anyone() });
    console.log(other.address === listener.address ? "same" : "different");`;
  const { line, end } = startCluster(t, "tcp://127.0.0.1:0", { first });
  const lines = [];
  while (lines.length < 6) lines.push(await line());
  assert.equal(lines.includes("same"), false);
  await end();
});

test("a port that is taken has the system's error as its cause", async (t) => {
  const failure = await listening(t, {}, (await listening(t)).address).catch((error) => error);
  assert.deepEqual([failure.kind, failure.cause.code], ["io", "EADDRINUSE"]);
});

test("a name that is not found has the system's error as its cause", async (t) => {
  // The resolver refuses an empty label without asking a server.
  for (const address of ["tcp://no..name:1", "udp://no..name:1"]) {
    for (const open of [() => listening(t, {}, address), () => dial(address)]) {
      const { kind, cause } = await open().catch((error) => error);
      assert.deepEqual([kind, cause.code, cause.syscall], ["io", "ENOTFOUND", "getaddrinfo"]);
    }
  }
});
