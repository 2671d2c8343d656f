// Listening in a worker of a cluster. Rust opens the socket, and shares it among the processes of a *group*.

import cluster from "node:cluster";
import { Server } from "node:net";

const taken = new Set<string>();

/** The workers share their first open listeners at an address, and their second, and so on. */
export function joinGroup(address: string): { id: number; leave: () => void } | undefined {
  if (!cluster.isWorker) return undefined;
  let count = 0;
  while (taken.has(`${count} ${address}`)) count++;
  const key = `${count} ${address}`;
  taken.add(key);
  return { id: process.ppid * 1000 + count, leave: () => taken.delete(key) };
}

/**
 * Has the primary emit `listening` for the open listener at `url`. Node does that only for a `Server` that has asked
 * the primary for an address, once that server emits `listening`. So one asks, is refused because the listener has the
 * address, and emits the event all the same. It never has a socket.
 */
export async function tellPrimary(url: string): Promise<void> {
  const { worker } = cluster;
  const [, host, port, path] = /^tcp:\/\/\[?(.*?)\]?:(\d+)$|^unix:(?:\/\/)?(.*)$/s.exec(url) ?? [];
  if (!worker?.isConnected() || !(host || path)) return;
  const server = new Server((socket) => socket.destroy());
  await new Promise<void>((resolve) => {
    const finish = (): void => {
      worker.off("disconnect", finish);
      resolve();
    };
    worker.on("disconnect", finish);
    server.on("error", () => server.emit("listening")).on("listening", finish);
    // Node takes a path that looks like a number for a port.
    server.listen(path ? { path: Number.isNaN(Number(path)) ? path : `./${path}` } : { host, port: Number(port) });
  });
  if (server.listening) server.close();
}
