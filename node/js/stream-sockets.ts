// Opens TCP and Unix sockets, and hands each to a `StreamCarrier`.

import { lookup } from "node:dns/promises";
import { once } from "node:events";
import * as net from "node:net";
import { errorFrom, invalidArgument } from "./errors.js";
import type { Carrier, Link } from "./link.js";
import { type Address, addon, type Gate } from "./native.js";
import { StreamCarrier } from "./stream-carrier.js";

/** A bound socket. */
export interface Binding {
  /** Its address, with the real port. */
  readonly url: string;
  close(): void;
}

/** What a bound socket tells its listener. */
export interface Arrivals {
  /** A client has come from the URL `from`. Gives false if it is turned away, and `carry` was not called. */
  admit(from: string, carry: (link: Link) => Carrier): boolean;
  acceptFailed(message: string): void;
}

/** Some releases of Node cut a longer path short and use what is left. */
const MAX_PATH_BYTES = process.platform === "linux" ? 107 : 103;

const REMEDIES: Record<string, string> = {
  ECONNREFUSED: "; check that the listener is running at that address",
  EADDRINUSE: "; stop the program that has it, or choose another address",
};

export function dial(address: Address, link: Link): Carrier {
  // Node gives up on each of a name's addresses after 250 ms, which is too soon for a bad network.
  const autoSelectFamilyAttemptTimeout = Math.ceil(Math.min(Math.max((link.wire.timeout() ?? 0) / 4, 10), 60_000));
  const place =
    address.scheme === "unix"
      ? { path: socketPath(address.path) }
      : { host: address.host, port: address.port, autoSelectFamily: true, autoSelectFamilyAttemptTimeout };
  const open = (onread: net.OnReadOpts): net.Socket => net.connect({ ...place, onread });
  return new StreamCarrier(link, open, (error) => explain(`can't connect to ${address.url}`, error));
}

export async function bind(address: Address, gate: Gate, arrivals: Arrivals): Promise<Binding> {
  const server = net.createServer({ pauseOnConnect: true }, (socket) => {
    const { remoteAddress, remotePort = 0 } = socket;
    const from = remoteAddress === undefined ? address.url : tcpUrl(remoteAddress, remotePort);
    const carry = (link: Link): Carrier => new StreamCarrier(link, (onread) => withOnRead(socket, onread));
    if (!arrivals.admit(from, carry)) socket.destroy();
  });
  if (address.scheme === "unix") addon.clearStaleSocket(socketPath(address.path));
  try {
    const place =
      address.scheme === "unix"
        ? { path: socketPath(address.path) }
        : { host: await hostToBind(address.host), port: address.port };
    await once(server.listen({ ...place, backlog: 4096 }), "listening");
  } catch (cause) {
    const message = explain(`can't listen on ${address.url}`, cause as Error);
    throw errorFrom({ kind: "io", message, retryable: true }, { cause });
  }
  server.on("error", (error) => arrivals.acceptFailed(explain("can't accept a connection", error)));
  if (address.scheme === "unix") gate.ownSocketFile(address.path);
  const local = server.address();
  const url = typeof local === "object" && local !== null ? tcpUrl(local.address, local.port) : address.url;
  return { url, close: () => server.close() };
}

/**
 * A server has no `onread` option, and without it Node allocates for every read. So the handle of a socket that has not
 * read yet moves to a new one, the way that Node passes a socket between processes.
 */
function withOnRead(socket: net.Socket, onread: net.OnReadOpts): net.Socket {
  const old = socket as { _handle?: unknown };
  const options = { handle: old._handle, onread, allowHalfOpen: false };
  if (!options.handle) return socket;
  old._handle = null;
  socket.destroy();
  return new net.Socket(options);
}

/** A name such as `localhost` gets its IPv4 address, which every client tries. */
async function hostToBind(host: string): Promise<string> {
  if (net.isIP(host)) return host;
  const found = await lookup(host, { all: true });
  return (found.find(({ family }) => family === 4) ?? found[0])?.address ?? host;
}

function socketPath(given: string): string {
  // Node takes a path that looks like a number for a port.
  const path = Number.isNaN(Number(given)) ? given : `./${given}`;
  if (process.platform !== "win32" && Buffer.byteLength(path) > MAX_PATH_BYTES) {
    throw invalidArgument(`a Unix socket's path has at most ${MAX_PATH_BYTES} bytes; choose a shorter one`);
  }
  return path;
}

function tcpUrl(ip: string, port: number): string {
  const host = ip.replace(/^::ffff:(?=[\d.]+$)/, "");
  return host.includes(":") ? `tcp://[${host}]:${port}` : `tcp://${host}:${port}`;
}

function explain(doing: string, error: Error): string {
  // A name with several addresses gives an error for each.
  const last: NodeJS.ErrnoException = error instanceof AggregateError ? error.errors.at(-1) : error;
  return `${doing}: ${last.message}${REMEDIES[last.code ?? ""] ?? ""}`;
}
