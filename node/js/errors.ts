import { getSystemErrorName } from "node:util";
import * as check from "./arguments.js";
import type { ErrorKind } from "./kinds.js";
import type * as native from "./native.js";
import { addon } from "./native.js";
import { ROWS } from "./option-table.js";
import { type PublicKey, publicKeyFrom } from "./public-key.js";

/** A failure of the core's, or one made here, which needs only a kind and a message. */
type Failure = Pick<native.Failure, "kind" | "message"> & Partial<native.Failure>;

/** The options that the core's messages name, in the core's spelling. */
const OPTION_NAMES = new RegExp(`(?<!")\\b(?:${ROWS.map(({ core }) => core).join("|")}|message_id)\\b`, "g");

export function camelCase(name: string): string {
  return name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
}

/** @internal */
export let errorFrom: (failure: Failure, options?: ErrorOptions) => HushwireError;

/** Every failure. Its message names the cause and the remedy, and is safe to print. */
export class HushwireError extends Error {
  /** What went wrong. */
  readonly kind: ErrorKind;
  /** Whether the same attempt may succeed later with nothing changed by a person. */
  readonly retryable: boolean;
  /** The key that the peer presented, when the error is about trust. */
  readonly key: PublicKey | null;
  /** The code that the peer closed or aborted with. */
  readonly code: number | null;
  /** The reason that the peer closed or aborted with, exactly as it was sent. Escape it before printing. */
  readonly reason: string | null;
  /** How many sent messages are not known to have reached the peer's application. */
  readonly unconfirmed: number;
  /** The milliseconds to wait before connecting again, if the peer closed and said so. */
  readonly retryAfter: number | null;

  private constructor(failure: Failure, options?: ErrorOptions) {
    super(failure.message.replace(OPTION_NAMES, camelCase), options ?? systemCause(failure));
    this.kind = failure.kind;
    this.retryable = failure.retryable ?? false;
    this.key = failure.key ? publicKeyFrom(failure.key) : null;
    this.code = failure.code ?? null;
    this.reason = failure.reason ?? null;
    this.unconfirmed = failure.unconfirmed ?? 0;
    this.retryAfter = failure.retryAfter ?? null;
  }

  /** `AbortError` for a cancelled call, as everywhere in Node. */
  override get name(): string {
    return this.kind === "cancelled" ? "AbortError" : "HushwireError";
  }

  override set name(value: string) {
    Object.defineProperty(this, "name", { value, writable: true, configurable: true });
  }

  static {
    errorFrom = (failure, options) => new HushwireError(failure, options);
  }
}

check.failWith(invalidArgument);
addon.setReporters(errorFrom, (message) => warn(message.replace(OPTION_NAMES, camelCase), "HUSHWIRE_NOTICE"));

/** The system's own error, in the form that Node gives it. On Windows its numbers are not Node's. */
function systemCause({ kind, osError, message }: Failure): ErrorOptions {
  // Rust's standard library gives a failed look-up no number, only `gai_strerror`'s words.
  const [, why] = (kind === "io" && /: failed to lookup address information: (.*)/.exec(message)) || [];
  if (why) {
    const [code, errno] = /temporary|try again/i.test(why) ? ["EAI_AGAIN", -3001] : ["ENOTFOUND", -3008];
    return { cause: Object.assign(new Error(message), { code, errno, syscall: "getaddrinfo" }) };
  }
  if (!osError || process.platform === "win32") return {};
  return { cause: Object.assign(new Error(message), { code: getSystemErrorName(-osError), errno: -osError }) };
}

export function invalidArgument(message: string): HushwireError {
  return errorFrom({ kind: "invalid_argument", message });
}

export function cancelled(signal: AbortSignal): HushwireError {
  return errorFrom({ kind: "cancelled", message: "the call was cancelled by its signal" }, { cause: signal.reason });
}

/** Whether `error` says only that this end closed the connection, the channel or the listener. */
export function isClosed(error: unknown): boolean {
  return error instanceof HushwireError && error.kind === "closed";
}

export function warn(message: string, code: string, cause?: unknown): void {
  process.emitWarning(warning(message, code, cause));
}

export function warning(message: string, code: string, cause?: unknown): Error {
  return Object.assign(new Error(message, cause === undefined ? {} : { cause }), { name: "HushwireWarning", code });
}
