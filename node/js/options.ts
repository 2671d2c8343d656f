import * as check from "./arguments.js";
import { type Identity, identityHandle } from "./identity.js";
import type * as native from "./native.js";
import { addon } from "./native.js";
import type { Team } from "./team.js";
import { type KeyLike, type Trust, trustHandle } from "./trust.js";

/** The options of a client. Times are in milliseconds, and sizes in bytes. */
export interface ClientOptions {
  /** Whom you talk to. One key or a list stands for `Trust.keys`, and a team for `Trust.team`. */
  trust: Trust | Team | KeyLike | Iterable<KeyLike>;
  /** Who you are. A client without one gets a throwaway identity. */
  identity?: Identity | undefined;
  /** The time allowed for finding, reaching and authenticating the peer, in all. Default: 10 s. */
  connectTimeout?: number | undefined;
  /** How long `close` waits for confirmations. Default: 10 s. */
  closeTimeout?: number | undefined;
  /** The silence after which the peer is pinged; 0 is off. Default: 15 s, and off for an ordered `Session`. */
  keepalive?: number | undefined;
  /** The silence after which the peer counts as gone; 0 is off. Default: 60 s, and off for an ordered `Session`. */
  idleTimeout?: number | undefined;
  /** The age at which traffic keys are replaced. Default: an hour. */
  rekeyAfter?: number | undefined;
  /** The largest message. The lower of the two ends' values applies. Default: 16 MiB. */
  maxMessage?: number | undefined;
  /** How much a channel queues before `send` waits. Default: 4 MiB. */
  sendBuffer?: number | undefined;
  /** A pre-shared key that both ends must also hold: 32 random bytes, never a password. */
  psk?: check.BytesLike | undefined;
  /** With `manual`, a received message is confirmed only by `confirm()`. Default: `automatic`. */
  confirm?: "automatic" | "manual" | undefined;
  /** Whether an unknown key pauses the handshake with an `unknown_peer` event. Default: false. */
  ask?: boolean | undefined;
  /** Whether a connection from `connect` outlives its links. A listener needs no setting. Default: false. */
  reconnect?: boolean | undefined;
  /** `reconnect`, outliving also a refusal, a revocation, a wrong key and the listener's close. Default: false. */
  keepTrying?: boolean | undefined;
}

/** The options of a listener or a server's session. */
export interface ServerOptions extends ClientOptions {
  identity: Identity;
  /** What a listener may hold in received data, over all its connections. Default: 256 MiB. */
  memoryBudget?: number | undefined;
  /** How long a listener keeps a connection for a reconnecting client; 0 is not at all. Default: 5 minutes. */
  resumeTimeout?: number | undefined;
  /** How many connections a listener has at once, absent ones included. Default: 100,000. */
  maxConnections?: number | undefined;
}

/** The options that only a `Session` has. */
export interface SessionOptions {
  /** Whether the carrier takes packets of up to 1,200 bytes, and may lose, repeat or reorder them. Default: false. */
  datagram?: boolean | undefined;
}

export interface SignalOptions {
  /** Cancels the call, which then fails with `cancelled`. */
  signal?: AbortSignal | undefined;
}

/** The options of `team.sync`. It connects once, as the team's author. */
export interface SyncOptions
  extends Omit<ClientOptions, "trust" | "identity" | "reconnect" | "keepTrying">,
    SignalOptions {}

/** Limits a wait. A call that gives up has taken and sent nothing. */
export interface WaitOptions extends SignalOptions {
  /** Milliseconds. Default: no limit. */
  timeout?: number | undefined;
}

export interface ChannelOptions {
  /** Whether only the end that opens the channel sends on it. */
  oneWay?: boolean | undefined;
  /** Channels with a higher priority send first. The main channel has 0. */
  priority?: number | undefined;
  /** Whether the messages are of use only all together, as a file's pieces are. Then only `finish` is a clean end. */
  whole?: boolean | undefined;
}

const TIMES = ["connectTimeout", "closeTimeout", "keepalive", "idleTimeout", "rekeyAfter", "resumeTimeout"];
const SIZES = ["maxMessage", "sendBuffer", "memoryBudget", "maxConnections"];
const COMMON = [...TIMES, ...SIZES, "psk", "confirm", "ask"];
const NAMES = ["trust", "identity", ...COMMON, "reconnect", "keepTrying"];

export const WAIT_NAMES: readonly string[] = ["timeout", "signal"];

/** `more` names the options that only some callers take. */
export function clientSettings(value: unknown, ...more: string[]): native.ClientSettings {
  const given = check.options(value, [...NAMES, ...more]);
  const options = nativeOptions(given);
  return [given.identity === undefined ? undefined : identityHandle(given.identity), trustHandle(given.trust), options];
}

export function syncSettings(value: unknown): [options: native.Options, signal: AbortSignal | undefined] {
  const given = check.options(value, [...COMMON, "signal"]);
  return [nativeOptions(given), limits(given).signal];
}

function nativeOptions(given: Record<string, unknown>): native.Options {
  const options = new addon.Options();
  for (const name of TIMES) {
    if (given[name] !== undefined) options.setNumber(name, check.milliseconds(name, given[name]));
  }
  for (const name of SIZES) {
    if (given[name] !== undefined) options.setNumber(name, check.integer(name, given[name], 0, 2 ** 53 - 1));
  }
  if (given.psk !== undefined) options.setPsk(check.bytes("psk", given.psk, "32 random bytes, never a password"));
  if (given.confirm !== undefined) options.setConfirm(check.text("confirm", given.confirm));
  if (given.ask !== undefined) options.setAsk(check.flag("ask", given.ask));
  if (given.reconnect !== undefined) options.setReconnect(check.flag("reconnect", given.reconnect));
  if (given.keepTrying !== undefined) options.setKeepTrying(check.flag("keepTrying", given.keepTrying));
  if (given.datagram !== undefined) options.setDatagram(check.flag("datagram", given.datagram));
  return options;
}

export function serverSettings(value: unknown, ...more: string[]): native.ServerSettings {
  const [identity, trust, options] = clientSettings(value, ...more);
  return [identity ?? identityHandle(undefined), trust, options];
}

type ChannelSettings = [label: string, oneWay: boolean, priority: number, whole: boolean];

export function channelSettings(label: unknown, value: unknown, ...more: string[]): ChannelSettings {
  const {
    oneWay = false,
    priority = 0,
    whole = false,
  } = check.options(value, ["oneWay", "priority", "whole", ...more]);
  const level = check.integer("priority", priority, -(2 ** 31), 2 ** 31 - 1);
  return [check.text("label", label), check.flag("oneWay", oneWay), level, check.flag("whole", whole)];
}

const UNLIMITED: WaitOptions = {};

export function waitOptions(value: unknown, names = WAIT_NAMES): WaitOptions {
  return value === undefined ? UNLIMITED : limits(check.options(value, names));
}

/** The limits among options whose names have been checked. */
export function limits({ timeout, signal }: { timeout?: unknown; signal?: unknown }): WaitOptions {
  if (signal !== undefined && !(signal instanceof AbortSignal))
    throw check.wrongType("signal", "an AbortSignal", signal);
  return { timeout: timeout === undefined ? undefined : check.milliseconds("timeout", timeout), signal };
}
