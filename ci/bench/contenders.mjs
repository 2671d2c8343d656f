// The Node contenders. run.py says how every language's program is called.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import net from "node:net";
import tls from "node:tls";
import { connect, Identity, listen, Trust } from "hushwire";

const [contender, work, size, count, host, port] = process.argv.slice(2);
const [me, other] = port ? ["client", "server"] : ["server", "client"];
const message = Buffer.alloc(Number(size), 7);
const [total, echo] = [Number(count), work === "echo"];

async function withHushwire() {
  const keys = { identity: Identity.load(`${me}.key`), trust: Trust.file(`${other}.key.pub`) };
  const listener = port ? null : await listen(`${host}:0`, keys);
  if (listener) console.log(listener.address.split(":").pop());
  const conn = await (listener?.accept() ?? connect(`${host}:${port}`, keys));
  const [speak, hear] = [() => conn.send(message), () => conn.recv()];
  const [first, second] = port ? [speak, hear] : [hear, speak];
  for (let pass = 0; pass < 2; pass++) {
    const start = performance.now();
    await repeat(first, echo && second);
    if (!echo) await second();
    console.log((performance.now() - start) / 1000);
  }
  await conn.close();
  await listener?.close();
}

// The loop has its own function, or the first reply would throw its optimised code away just before the timed pass.
async function repeat(first, second) {
  for (let left = total; left > 0; left--) {
    await first();
    if (second) await second();
  }
}

// The peers are streams, and are at their fastest with callbacks.
async function converse(stream, send, onEach) {
  let [heard, done] = [0, null];
  onEach(() => {
    const last = ++heard === (port && !echo ? 1 : total);
    if (port ? echo && !last : echo || last) send();
    if (last) heard = 0;
    if (last) done();
  });
  for (let pass = 0; pass < 2; pass++) {
    const start = performance.now();
    const finished = new Promise((resolve) => {
      done = resolve;
    });
    for (let left = port ? (echo ? 1 : total) : 0; left > 0; left--) if (!send()) await once(stream, "drain");
    await finished;
    console.log((performance.now() - start) / 1000);
  }
  stream.end();
}

async function accept(server, event) {
  await once(server.listen(0, host), "listening");
  console.log(server.address().port);
  const [socket] = await once(server, event);
  server.close();
  return socket;
}

async function withTls() {
  const own = readFileSync(`${me}.pem`);
  const keys = { key: own, cert: own, ca: readFileSync("ca.pem"), requestCert: true, servername: "localhost" };
  // Each size gets the limit that it is quickest with. The default is slower for both.
  const options = { ...keys, highWaterMark: message.length < 1024 ? 256 << 10 : 4 << 20 };
  const socket = port
    ? tls.connect(Number(port), host, options)
    : await accept(tls.createServer(options), "secureConnection");
  socket.setNoDelay(true);
  const send = () => {
    const framed = Buffer.allocUnsafe(4 + message.length);
    message.copy(framed, framed.writeUInt32BE(message.length));
    return socket.write(framed);
  };
  await converse(socket, send, (each) => {
    let [chunks, held, needed] = [[], 0, 4];
    socket.on("data", (chunk) => {
      chunks.push(chunk);
      held += chunk.length;
      if (held < needed) return;
      let rest = chunks.length > 1 ? Buffer.concat(chunks) : chunk;
      for (;;) {
        needed = rest.length < 4 ? 4 : 4 + rest.readUInt32BE();
        if (rest.length < needed) break;
        each(rest.subarray(4, needed));
        rest = rest.subarray(needed);
      }
      [chunks, held] = [rest.length ? [rest] : [], rest.length];
    });
  });
}

async function withSecretStream() {
  const SecretStream = createRequire(new URL("../../.cache/bench/", import.meta.url))("@hyperswarm/secret-stream");
  const keyPair = (name) => SecretStream.keyPair(Buffer.alloc(32, name));
  const socket = port ? net.connect(Number(port), host) : await accept(net.createServer(), "connection");
  const stream = new SecretStream(Boolean(port), socket.setNoDelay(true), { keyPair: keyPair(me) });
  await once(stream, "connect");
  if (!stream.remotePublicKey.equals(keyPair(other).publicKey)) throw new Error("the wrong peer");
  await converse(
    stream,
    () => stream.write(message),
    (each) => stream.on("data", each),
  );
}

await { hushwire: withHushwire, tls: withTls, "secret-stream": withSecretStream }[contender]();
