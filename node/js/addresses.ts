// Names, IP addresses and URLs, and the words for a socket that can't be opened.

import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { networkInterfaces } from "node:os";
import { errorFrom, type HushwireError } from "./errors.js";
import type { Address } from "./native.js";

const REMEDIES: Record<string, string> = {
  ECONNREFUSED: "; check that the listener is running at that address",
  EADDRINUSE: "; stop the program that has it, or choose another address",
};

/** A host's addresses, with IPv4 first, so that a listener and a client at a name such as `localhost` meet. */
export async function resolve(host: string): Promise<[string, ...string[]]> {
  if (isIP(host)) return [withNamedZone(host)];
  const found = await lookup(host, { all: true });
  const [first, ...others] = found.sort((a, b) => a.family - b.family).map(({ address }) => address);
  if (first === undefined) throw new Error("the name has no address");
  return [first, ...others];
}

export function urlOf(scheme: "tcp" | "udp", ip: string, port: number): string {
  const host = ip.replace(/^::ffff:(?=[\d.]+$)/, "");
  return host.includes(":") ? `${scheme}://[${host}]:${port}` : `${scheme}://${host}:${port}`;
}

/** Both ways between the name of an interface, which Node puts after a link-local address, and its number. */
const zones = new Map<string, string>();

/** Turns `fe80::1%eth0` into `fe80::1%2`, and back. On Windows Node uses the number too. */
export function swapZone(ip: string): string {
  const start = ip.indexOf("%") + 1;
  if (start === 0 || process.platform === "win32") return ip;
  const zone = ip.slice(start);
  if (!zones.has(zone)) learnZones();
  return ip.slice(0, start) + (zones.get(zone) ?? zone);
}

/** Node knows an interface only by its name, and other languages print its number. */
export function withNamedZone(host: string): string {
  return /%\d+$/.test(host) ? swapZone(host) : host;
}

function learnZones(): void {
  try {
    for (const [name, addresses = []] of Object.entries(networkInterfaces())) {
      for (const { scopeid } of addresses) if (scopeid) zones.set(name, String(scopeid)).set(String(scopeid), name);
    }
  } catch {
    // A sandbox may hide the interfaces, and a stranger's packet must not be able to end the process.
  }
}

export function explain(doing: string, error: unknown): string {
  // A name with several addresses gives an error for each.
  const last: NodeJS.ErrnoException = error instanceof AggregateError ? error.errors.at(-1) : error;
  return `${doing}: ${last.message}${REMEDIES[last.code ?? ""] ?? ""}`;
}

export function socketError(doing: string, cause: unknown): HushwireError {
  return errorFrom({ kind: "io", message: explain(doing, cause), retryable: true }, { cause });
}

export function cantListen({ url }: Address, cause: unknown): HushwireError {
  return socketError(`can't listen on ${url}`, cause);
}
