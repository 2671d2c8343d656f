import { spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import * as net from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { connect, Identity, listen, Trust } from "hushwire";

/** Time limits that a loaded machine doesn't reach. */
export const PATIENT = { connectTimeout: 60_000, closeTimeout: 60_000 };

export const logger = Identity.generate();
export const sensor = Identity.generate();

const schemes = new WeakMap();
const schemeOf = (t) => schemes.get(t) ?? "tcp";

/** A test whose listeners use `scheme`, which `body` is also given. */
export function testOver(scheme, name, body) {
  test(`${name} (${scheme})`, (t) => {
    schemes.set(t, scheme);
    return body(t, scheme);
  });
}

export function testBoth(name, body) {
  for (const scheme of ["tcp", "udp"]) testOver(scheme, name, body);
}

export function folder(t, parent = tmpdir()) {
  const path = mkdtempSync(join(parent, "hushwire-"));
  t.after(() => rmSync(path, { recursive: true }));
  return path;
}

/** The logger's listener, which trusts the sensor. */
export async function listening(t, options = {}, address = `${schemeOf(t)}://127.0.0.1:0`) {
  const trust = `${sensor.publicKey} sensor`;
  const listener = await listen(address, { identity: logger, trust, ...PATIENT, ...options });
  t.after(() => listener.close());
  return listener;
}

/** An address where nobody listens yet. */
export async function vacantAddress(t) {
  const listener = await listening(t);
  await listener.close();
  return listener.address;
}

export function dial(address, options = {}) {
  return connect(address, { identity: sensor, trust: logger.publicKey, ...PATIENT, ...options });
}

/** Both ends of a connection. `route` gives the address to dial, from the listener's. */
export async function pair(t, { client: clientOptions, server: serverOptions, route = (address) => address } = {}) {
  const listener = await listening(t, serverOptions);
  const client = await dial(await route(listener.address), clientOptions);
  const server = await listener.accept();
  t.after(() => Promise.allSettled([client.close(), server.close()]));
  return { client, server, listener };
}

export const portOf = (address) => Number(new URL(address).port);

/** A plain TCP server on loopback. Gives its URL. */
export async function tcpServer(t, onSocket) {
  const server = net.createServer((socket) => {
    socket.on("error", () => {});
    t.after(() => socket.destroy());
    onSocket(socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return `tcp://127.0.0.1:${server.address().port}`;
}

/** A plain UDP socket on loopback, with its `url`. It lasts as long as the process, and so outlasts every close. */
export async function udpSocket(onPacket = () => {}) {
  const socket = createSocket({ type: "udp4", recvBufferSize: 1 << 20 }, onPacket);
  await once(socket.bind(0, "127.0.0.1"), "listening");
  socket.unref();
  return Object.assign(socket, { url: `udp://127.0.0.1:${socket.address().port}` });
}

/**
 * `ci/tools/proxy.py`, which lists the commands that `ask` takes. `route` puts it in front of an address, and gives it
 * `commands`. It lasts as long as the process, and so outlasts every close.
 */
export function startProxy(...commands) {
  const program = join(process.env.HUSHWIRE_ROOT, "ci/tools/proxy.py");
  const child = spawn("python3", [program], { stdio: ["pipe", "pipe", "inherit"] });
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  child.unref();
  async function ask(command) {
    child.stdout.ref();
    child.stdin.write(`${command}\n`);
    const { value, done } = await answers.next();
    if (done) throw new Error(`the proxy failed at ${command}`);
    child.stdout.unref();
    return value;
  }
  async function route(address) {
    const front = await ask(`to ${address}`);
    for (const command of commands) await ask(command);
    return front;
  }
  const count = async (what) => Number(await ask(`count ${what}`));
  const packets = async (way) => JSON.parse(await ask(`packets ${way}`)).map((hex) => Buffer.from(hex, "hex"));
  return { ask, route, count, packets };
}

export async function until(isTrue) {
  for (let tries = 0; !(await isTrue()); tries++) {
    if (tries === 6000) throw new Error(`never true: ${isTrue}`);
    await sleep(10);
  }
}

/** Reads a connection's or a listener's events up to one of this kind. */
export async function eventOf(source, kind) {
  for await (const event of source.events()) if (event.kind === kind) return event;
  throw new Error(`there was no ${kind} event`);
}

export async function texts(iterable) {
  const all = [];
  for await (const item of iterable) all.push(String(item));
  return all;
}

/** Collects this process's warnings, in place of printing them. */
export function warnings(t) {
  const seen = [];
  const printers = process.listeners("warning");
  process.removeAllListeners("warning").on("warning", (warning) => seen.push(warning));
  t.after(() => {
    process.removeAllListeners("warning");
    for (const printer of printers) process.on("warning", printer);
  });
  return seen;
}

/** Runs Node, or a `program` that starts it, in another process. `done` gives its status and output. */
export function node(t, args, options = {}, program = process.execPath) {
  const child = spawn(program, args, { timeout: 120_000, ...options });
  t.after(() => child.kill("SIGKILL"));
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].on("data", (text) => {
      output[name] += text;
    });
  }
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const done = once(child, "close").then(([status, signal]) => ({ status: status ?? signal, ...output }));
  return { child, done, line: async () => (await lines.next()).value };
}

const PRELUDE = `import { connect, Identity, listen, Trust } from "hushwire";
  const options = { identity: Identity.generate(), trust: Trust.anyone(), ...${JSON.stringify(PATIENT)} };`;

export const scriptArguments = (code) => ["--input-type=module", "--eval", `${PRELUDE}\n${code}`];

/** Runs `code` as a module that has the package's names, and `options` that trust anyone. */
export function script(t, code, ...flags) {
  return node(t, [...flags, ...scriptArguments(code)]);
}

/** Runs `code` with `conn` connected to this process, and gives our end as `server`. */
export async function clientScript(t, code, { options = "", flags = [], server: ours, route = (url) => url } = {}) {
  const listener = await listening(t, { trust: Trust.anyone(), ...ours });
  const start = `let conn = await connect("${await route(listener.address)}", { ...options, ${options} });`;
  const running = script(t, `${start}\n${code}`, ...flags);
  const failed = running.done.then(async ({ stderr }) => {
    await sleep(1000, undefined, { ref: false });
    throw new Error(`the script never connected: ${stderr}`);
  });
  const server = await Promise.race([listener.accept(), failed]);
  t.after(() => server.close().catch(() => {}));
  return { ...running, server };
}
