import * as check from "./arguments.js";
import { identityHandle } from "./identity.js";
import type * as native from "./native.js";
import { addon } from "./native.js";
import { ROWS } from "./option-table.js";
import type { ClientOptions, ConnectOnly } from "./option-types.js";
import { trustHandle } from "./trust.js";

export type { ClientOptions, ServerOptions, SessionOptions } from "./option-types.js";

export interface SignalOptions {
  /** Cancels the call, which then fails with `cancelled`. */
  signal?: AbortSignal | undefined;
}

/** The options of `team.sync`. It connects once, as the team's author. */
export interface SyncOptions extends Omit<ClientOptions, "trust" | "identity" | ConnectOnly>, SignalOptions {}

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

function namesFor(...wanted: string[]): string[] {
  return ROWS.filter(({ places }) => places.some((place) => wanted.includes(place))).map(({ name }) => name);
}

// Either end accepts the other's options, so that one object can serve both.
const NAMES = ["trust", "identity", ...namesFor("connect", "listen")];
// A sync connects once, so it refuses the options that only `connect` has, which are about dialling again.
const SYNC_NAMES = [...namesFor("listen"), "signal"];
export const SESSION_ONLY = namesFor("session").filter((name) => !NAMES.includes(name));

export const WAIT_NAMES: readonly string[] = ["timeout", "signal"];

/** `more` names the options that only some callers take. */
export function clientSettings(value: unknown, ...more: string[]): native.ClientSettings {
  const given = check.options(value, [...NAMES, ...more]);
  const options = nativeOptions(given);
  return [given.identity === undefined ? undefined : identityHandle(given.identity), trustHandle(given.trust), options];
}

export function syncSettings(value: unknown): [options: native.Options, signal: AbortSignal | undefined] {
  const given = check.options(value, SYNC_NAMES);
  return [nativeOptions(given), limits(given).signal];
}

function nativeOptions(given: Record<string, unknown>): native.Options {
  const options = new addon.Options();
  for (const { name, core, kind } of ROWS) {
    const value = given[name];
    if (value === undefined) continue;
    if (kind === "time") options.setTime(core, check.milliseconds(name, value));
    else if (kind === "number") options.setNumber(core, check.integer(name, value, 0, 2 ** 53 - 1));
    else if (kind === "bytes") options.setBytes(core, check.bytes(name, value, "32 random bytes, never a password"));
    else if (kind === "text") options.setText(core, check.text(name, value));
    else if (kind === "path") options.setPath(core, check.path(value, name));
    else options.setFlag(core, check.flag(name, value));
  }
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
