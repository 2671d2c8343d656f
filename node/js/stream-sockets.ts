// Opens TCP and Unix sockets, and hands each to a `StreamCarrier`.

import { once } from "node:events";
import * as net from "node:net";
import type { Acceptor, Binding } from "./acceptor.js";
import { cantListen, explain, resolve, urlOf, withNamedZone } from "./addresses.js";
import { invalidArgument } from "./errors.js";
import type { Carrier, Link } from "./link.js";
import { addon, type StreamAddress } from "./native.js";
import { StreamCarrier } from "./stream-carrier.js";

/** Some releases of Node cut a longer path short and use what is left. */
const MAX_PATH_BYTES = process.platform === "linux" ? 107 : 103;

export function dialStream(address: StreamAddress, link: Link): Carrier {
  // Node gives up on each of a name's addresses after 250 ms, which is too soon for a bad network.
  const autoSelectFamilyAttemptTimeout = Math.ceil(Math.min(Math.max((link.wire.timeout() ?? 0) / 4, 10), 60_000));
  const place =
    address.scheme === "unix"
      ? { path: socketPath(address.path) }
      : {
          host: withNamedZone(address.host),
          port: address.port,
          autoSelectFamily: true,
          autoSelectFamilyAttemptTimeout,
        };
  const open = (onread: net.OnReadOpts): net.Socket => net.connect({ ...place, onread });
  return new StreamCarrier(link, open, (error) => explain(`can't connect to ${address.url}`, error));
}

export async function bindStream(address: StreamAddress, acceptor: Acceptor): Promise<Binding> {
  const { gate } = acceptor;
  const server = net.createServer({ pauseOnConnect: true }, (socket) => {
    const { remoteAddress, remotePort = 0 } = socket;
    const admission = gate.admit(remoteAddress === undefined ? address.url : urlOf("tcp", remoteAddress, remotePort));
    if (admission) {
      acceptor.admit(admission, (link) => new StreamCarrier(link, (onread) => withOnRead(socket, onread)));
    } else {
      socket.destroy();
      acceptor.waiters.settle();
    }
  });
  if (address.scheme === "unix") addon.clearStaleSocket(socketPath(address.path));
  try {
    const place =
      address.scheme === "unix"
        ? { path: socketPath(address.path) }
        : { host: (await resolve(address.host))[0], port: address.port };
    await once(server.listen({ ...place, backlog: 4096 }), "listening");
  } catch (cause) {
    throw cantListen(address, cause);
  }
  server.on("error", (error) => acceptor.acceptFailed(explain("can't accept a connection", error)));
  if (address.scheme === "unix") gate.ownSocketFile(address.path);
  const local = server.address();
  const url = typeof local === "object" && local !== null ? urlOf("tcp", local.address, local.port) : address.url;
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

function socketPath(given: string): string {
  // Node takes a path that looks like a number for a port.
  const path = Number.isNaN(Number(given)) ? given : `./${given}`;
  if (process.platform !== "win32" && Buffer.byteLength(path) > MAX_PATH_BYTES) {
    throw invalidArgument(`a Unix socket's path has at most ${MAX_PATH_BYTES} bytes; choose a shorter one`);
  }
  return path;
}
