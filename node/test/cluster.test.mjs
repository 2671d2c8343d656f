// The workers of a cluster, behind one TCP port.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Trust } from "hushwire";
import { dial, folder, listening, node, vacantAddress } from "./support.mjs";

for (const port of ["a given port", "any port"]) {
  test(`the workers of a cluster share ${port}, and end when they are disconnected`, async (t) => {
    const address = port === "any port" ? "tcp://127.0.0.1:0" : await vacantAddress(t);
    const path = join(folder(t, process.cwd()), "cluster.mjs");
    writeFileSync(
      path,
      `import cluster from "node:cluster";
       import { Identity, listen, Trust } from "hushwire";
       if (cluster.isPrimary) {
         for (const _ of [1, 2]) cluster.fork();
         process.stdin.on("end", () => cluster.disconnect()).resume();
       } else {
         const listener = await listen("${address}", { identity: Identity.generate(), trust: Trust.anyone() });
         console.log(listener.address);
         void listener.serve((conn) => conn.send(String(cluster.worker.id)));
       }`,
    );
    const { child, line, done } = node(t, [path]);
    const [first, second] = [await line(), await line()];
    assert.equal(first, second);
    const workers = new Set();
    for (let visit = 0; visit < 64 && workers.size < 2; visit++) {
      const client = await dial(first, { trust: Trust.anyone() });
      workers.add(String(await client.recv()));
      await client.close();
    }
    assert.deepEqual([...workers].sort(), ["1", "2"]);
    child.stdin.end();
    assert.equal((await done).status, 0);
  });
}

test("a port that is taken has the system's error as its cause", async (t) => {
  const failure = await listening(t, {}, (await listening(t)).address).catch((error) => error);
  assert.deepEqual([failure.kind, failure.cause.code], ["io", "EADDRINUSE"]);
});
