// Checks of what callers pass. A message names the type that it was given and never the value, which may be a secret.

import { fileURLToPath } from "node:url";
import { types } from "node:util";
import type { Bytes } from "./native.js";

/** Bytes, in any of JavaScript's forms. */
export type BytesLike = ArrayBufferView | ArrayBuffer;

/** Bytes, or text that is sent as UTF-8. */
export type Message = BytesLike | string;

/** Passed to constructors that are not for users. */
export const INTERNAL: unique symbol = Symbol("internal");

let invalidArgument: (message: string) => Error;

/** `errors.ts` calls this as it loads. It is built on this file, since an error may hold a `PublicKey`. */
export function failWith(makeError: typeof invalidArgument): void {
  invalidArgument = makeError;
}

export function checkInternal(token: unknown, instead: string): void {
  if (token !== INTERNAL) throw invalidArgument(`this can't be made with \`new\`; use ${instead}`);
}

export function wrongType(name: string, wanted: string, value: unknown): Error {
  return invalidArgument(`${name} must be ${wanted}, not ${value === null ? "null" : typeof value}`);
}

export function text(name: string, value: unknown): string {
  if (typeof value !== "string") throw wrongType(name, "a string", value);
  return value;
}

/** A message's id, if one is given. `null` is what `messageId` has before any message. */
export function optionalId(value: unknown): string | undefined {
  return value === undefined || value === null ? undefined : text("id", value);
}

export function flag(name: string, value: unknown): boolean {
  if (typeof value !== "boolean") throw wrongType(name, "true or false", value);
  return value;
}

export function path(value: unknown, name = "path"): string {
  return value instanceof URL && value.protocol === "file:" ? fileURLToPath(value) : text(name, value);
}

export function bytes(name: string, value: unknown, wanted = "bytes, such as a Buffer"): Bytes {
  if (ArrayBuffer.isView(value)) return value;
  if (types.isArrayBuffer(value)) return new Uint8Array(value);
  throw wrongType(name, wanted, value);
}

export function message(name: string, value: unknown): Bytes {
  return typeof value === "string" ? Buffer.from(value) : bytes(name, value, "a string or bytes");
}

export function messages(values: unknown): Bytes[] {
  // A lone string or Buffer is iterable too, and would go out in pieces.
  if (ArrayBuffer.isView(values)) throw invalidArgument("messages must be a list; `send` takes a single one");
  if (!isIterable(values)) throw wrongType("messages", "a list", values);
  return Array.from(values, (value) => message("a message", value));
}

export function isIterable(value: unknown): value is Iterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.iterator in value && !ArrayBuffer.isView(value);
}

export function integer(name: string, value: unknown, least: number, most: number): number {
  if (typeof value !== "number") throw wrongType(name, "a number", value);
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw invalidArgument(`${name} must be a whole number from ${least} to ${most}, not ${value}`);
}

export function uint32(name: string, value: unknown): number {
  return integer(name, value, 0, 2 ** 32 - 1);
}

export function milliseconds(name: string, value: unknown): number {
  if (typeof value !== "number") throw wrongType(name, "a number of milliseconds", value);
  if (value >= 0) return value;
  throw invalidArgument(`${name} must be zero or more milliseconds, not ${value}`);
}

/** Refuses an unknown name, so that a misspelt option never passes for its default. */
export function options(value: unknown, names: readonly string[]): Record<string, unknown> {
  if (typeof value !== "object" || value === null) throw wrongType("options", `like { ${names[0]} }`, value);
  if (value instanceof AbortSignal) throw invalidArgument("a signal goes inside the options: { signal }");
  for (const name of Object.keys(value)) {
    if (!names.includes(name)) {
      throw invalidArgument(`${JSON.stringify(name)} is not an option here; there are ${names.join(", ")}`);
    }
  }
  return value as Record<string, unknown>;
}
