// Data on a disk: sealed files and signed logs.

import * as check from "./arguments.js";
import { cancelled, errorFrom } from "./errors.js";
import { type Identity, identityHandle } from "./identity.js";
import type * as native from "./native.js";
import { addon } from "./native.js";
import { type ClientOptions, limits, type SignalOptions, waitOptions } from "./options.js";
import { type PublicKey, publicKeyFrom } from "./public-key.js";
import { type LogRecord, logRecordFrom } from "./records.js";
import { type KeyLike, keyTexts, trustHandle } from "./trust.js";

export interface FileOptions extends SignalOptions {
  /** Whether to write text, in age's armour. Default: false. */
  armor?: boolean | undefined;
  /** Writes `TARGET.001`, `TARGET.002` and so on, each of at most this many bytes. Parts replace no file. */
  split?: number | undefined;
}

/**
 * Seals `source` into `target` in the age format, for up to 100 public keys or recipients of age's. If it fails or is
 * cancelled, it leaves no new file, and `target` as it was.
 */
export async function sealFile(
  source: string | URL,
  target: string | URL,
  to: KeyLike | Iterable<KeyLike>,
  options: FileOptions = {},
): Promise<void> {
  const { armor = false, split } = check.options(options, ["armor", "split", "signal"]);
  const size = split === undefined ? undefined : check.integer("split", split, 0, 2 ** 53 - 1);
  const job = addon.FileJob.seal(
    check.path(source),
    check.path(target),
    keyTexts(to),
    check.flag("armor", armor),
    size,
  );
  await run(job, limits(options));
}

/**
 * Opens `source` with an identity, or the text of age's private keys. `target` appears only once all of it is known to
 * be authentic. For a file in parts, `source` is any of them or the name that they share.
 */
export async function unsealFile(
  source: string | URL,
  target: string | URL,
  key: Identity | string,
  options?: SignalOptions,
): Promise<void> {
  const secret = typeof key === "string" ? key : identityHandle(key, "key");
  await run(addon.FileJob.unseal(check.path(source), check.path(target), secret), waitOptions(options, ["signal"]));
}

async function run(job: native.FileJob, { signal }: SignalOptions): Promise<void> {
  while (!signal?.aborted) {
    const outcome = await job.step();
    if (outcome === true) return;
    if (outcome !== false) throw errorFrom(outcome);
  }
  await job.cancel();
  throw cancelled(signal);
}

/** Appends records that a third party can check. A log has one writer at a time. Every call is synchronous. */
export class SignedLog {
  readonly #handle: native.SignedLog;

  private constructor(token: symbol, handle: native.SignedLog) {
    check.checkInternal(token, "SignedLog.open");
    this.#handle = handle;
  }

  /** Opens a log, or starts one. What a crash left of a last write is moved to `PATH.torn`. */
  static open(path: string | URL, identity: Identity): SignedLog {
    return new SignedLog(check.INTERNAL, addon.SignedLog.open(check.path(path), identityHandle(identity)));
  }

  /** How many records the log has. */
  get count(): number {
    return this.#handle.count();
  }

  /** The hash of the last record. Kept somewhere else, it shows later that the log was not cut off before here. */
  get lastHash(): string {
    return this.#handle.lastHash();
  }

  /** Signs a record of at most 1 MiB, and returns once it is on the disk. Gives its hash. */
  append(message: check.Message): string {
    return this.#handle.append(check.message("a message", message));
  }

  /** Lets another writer have the log. */
  close(): void {
    this.#handle.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }
}

/**
 * A log's records, each given only once it and all before it have been checked. It lets go of its file when a loop over
 * it or `verify` ends in any way, and at the end of a `using` scope.
 */
export class LogReader implements AsyncIterable<LogRecord> {
  readonly #handle: native.LogReader;
  #count = 0;
  #lastHash: string;
  /** The step that reached the end or a failure, which every later one repeats. */
  #last: native.Reading | undefined;
  /** The key that signs the log. */
  readonly signer: PublicKey;
  /** The name that your trust has for the signer. */
  readonly signerName: string | null;

  private constructor(token: symbol, handle: native.LogReader, heading: native.Heading) {
    check.checkInternal(token, "LogReader.open");
    this.#handle = handle;
    this.#lastHash = heading.hash;
    this.signer = publicKeyFrom(heading.signer);
    this.signerName = heading.signerName ?? null;
  }

  /**
   * Opens a log, if `trust` has the key that signs it. With a `knownHash` from a writer's `lastHash`, reading fails
   * unless the log reaches that record. Without one, nothing shows that its end was cut off.
   */
  static open(
    path: string | URL,
    trust: ClientOptions["trust"],
    options: { knownHash?: string | undefined } = {},
  ): LogReader {
    const { knownHash } = check.options(options, ["knownHash"]);
    const hash = knownHash === undefined ? undefined : check.text("knownHash", knownHash);
    return new LogReader(check.INTERNAL, ...addon.LogReader.open(check.path(path), trustHandle(trust), hash));
  }

  /** How many records have been checked so far. */
  get count(): number {
    return this.#count;
  }

  /** The hash of the last record that has been checked. */
  get lastHash(): string {
    return this.#lastHash;
  }

  /** Checks the rest of the log, and gives how many records it has in all. */
  async verify(options?: SignalOptions): Promise<number> {
    const { signal } = waitOptions(options, ["signal"]);
    try {
      while (!signal?.aborted) if (!(await this.#read(true))) return this.#count;
      throw cancelled(signal);
    } finally {
      this.#handle.close();
    }
  }

  async *[Symbol.asyncIterator](): AsyncIterableIterator<LogRecord> {
    try {
      for (let record = await this.#read(false); record; record = await this.#read(false)) yield record;
    } finally {
      this.#handle.close();
    }
  }

  [Symbol.dispose](): void {
    this.#handle.close();
  }

  async #read(skim: boolean): Promise<LogRecord | undefined> {
    const reading = this.#last ?? (await this.#handle.read(skim));
    if ("kind" in reading) throw errorFrom(reading);
    // Steps that overlap may finish in any order.
    if (reading.count > this.#count) [this.#count, this.#lastHash] = [reading.count, reading.lastHash];
    if (!reading.record) this.#last = reading;
    if (reading.failure) throw errorFrom(reading.failure);
    return reading.record && logRecordFrom(reading.record);
  }
}
