import * as check from "./arguments.js";
import { Endpoint } from "./endpoint.js";
import { type Identity, identityHandle } from "./identity.js";
import type { Access, Role } from "./kinds.js";
import type * as native from "./native.js";
import { addon } from "./native.js";
import { type SyncOptions, syncSettings } from "./options.js";
import { type Member, memberFrom } from "./records.js";
import { type KeyLike, keyText, TeamBase } from "./trust.js";
import { awaitClose } from "./unattended.js";

/** One command of a {@link Team}'s history. Later releases may add fields. */
export class LogEntry {
  readonly #text: string;
  /** Its hash, in hexadecimal. */
  readonly id: string;
  /** The name of the device that signed it. */
  readonly author: string;
  /** What it says, such as `grant kitchen celsius write`. */
  readonly command: string;
  /** Why it has no effect, if it lost to another. */
  readonly lost: string | null;

  /** @internal */
  constructor({ text, id, author, command, lost }: native.LogEntry) {
    this.#text = text;
    this.id = id;
    this.author = author;
    this.command = command;
    this.lost = lost ?? null;
  }

  /** The line that `hushwire team log` prints. */
  toString(): string {
    return this.#text;
  }
}

/**
 * Who may say what to whom: a signed history, in a file that is followed as it changes.
 *
 * A command is signed by the author, and is in the file when the call returns. One that the author's role doesn't allow
 * fails with `denied`. Every call but `sync` is synchronous.
 */
export class Team extends TeamBase {
  readonly #handle: native.Team;

  private constructor(token: symbol, handle: native.Team) {
    super(handle);
    check.checkInternal(token, "Team.create or Team.open");
    this.#handle = handle;
  }

  /** Starts a team in a new file. Its only owner is `author`, under `name`. */
  static create(path: string | URL, author: Identity, name = "owner"): Team {
    const handle = addon.Team.create(check.path(path), identityHandle(author, "author"), check.text("name", name));
    return new Team(check.INTERNAL, handle);
  }

  /** Reads a team's file and verifies it. With no author it can be read and merged, but takes no command or `sync`. */
  static open(path: string | URL, author?: Identity | null): Team {
    const signer = author === undefined || author === null ? undefined : identityHandle(author, "author");
    return new Team(check.INTERNAL, addon.Team.open(check.path(path), signer));
  }

  /** Whether an owner has ended the team. */
  get hasEnded(): boolean {
    return this.#handle.hasEnded();
  }

  /** Adds a key as a member, under a name that nobody has. */
  add(name: string, key: KeyLike): void {
    this.#handle.add(check.text("name", name), keyText(key));
  }

  /** Removes a member, with its labels and its address. */
  remove(name: string): void {
    this.#handle.remove(check.text("name", name));
  }

  /** Raises a device's rank. It carries no more data, so its labels and its address go. */
  promote(name: string, role: Role): void {
    this.#handle.promote(check.text("name", name), check.text("role", role));
  }

  /** Makes a device a member again. The last owner needs `lastOwner`, since the team can never have another. */
  demote(name: string, options: { lastOwner?: boolean | undefined } = {}): void {
    const { lastOwner = false } = check.options(options, ["lastOwner"]);
    this.#handle.demote(check.text("name", name), check.flag("lastOwner", lastOwner));
  }

  /** Defines a new label. That of main channels and datagrams is `main`. */
  define(label: string): void {
    this.#handle.define(check.text("label", label));
  }

  /** Does away with a label and every grant of it. */
  undefine(label: string): void {
    this.#handle.undefine(check.text("label", label));
  }

  /** Gives a member this access to a label, in place of any that it had. */
  grant(name: string, label: string, access: Access): void {
    this.#handle.grant(check.text("name", name), check.text("label", label), check.text("access", access));
  }

  /** Takes a label from a member. */
  revoke(name: string, label: string): void {
    this.#handle.revoke(check.text("name", name), check.text("label", label));
  }

  /** Sets the address at which a member is dialled by name, or with `null` unsets it. */
  setAddress(name: string, address: string | null): void {
    // An address that is `undefined` by mistake must not sign a command.
    if (address !== null && typeof address !== "string") throw check.wrongType("address", "a string or null", address);
    this.#handle.setAddress(check.text("name", name), address ?? undefined);
  }

  /** Ends the team for good, and with it every connection. */
  end(): void {
    this.#handle.end();
  }

  /** Takes in the commands of another copy, which stays as it is. Gives the commands that lose by that. */
  merge(path: string | URL): LogEntry[] {
    return this.#handle.merge(check.path(path)).map(entryFrom);
  }

  /**
   * Exchanges commands with the listener at `address`, or with the member of that name. Once it succeeds, both have
   * stored them all. Gives the commands that lose by that. If it fails or is cancelled, what has arrived is kept.
   */
  async sync(address: string, options: SyncOptions = {}): Promise<LogEntry[]> {
    const target = check.text("address", address);
    const [settings, signal] = syncSettings(options);
    const syncing = this.#handle.startSync();
    const endpoint = await Endpoint.dial(target, [syncing.identity(), syncing.trust(), settings], signal);
    endpoint.startClose(0, "");
    await awaitClose(endpoint, { signal });
    return syncing.finish().map(entryFrom);
  }

  /**
   * Every device, whatever its role, in the order of their names. Its `labels` has no prototype, so a label such as
   * `constructor` is there only if granted.
   */
  members(): Member[] {
    return this.#handle.members().map(memberFrom);
  }

  /** The labels that are defined, in order. */
  labels(): string[] {
    return this.#handle.labels();
  }

  /** Every command, in the same order on every device. */
  log(): LogEntry[] {
    return this.#handle.log().map(entryFrom);
  }
}

function entryFrom(entry: native.LogEntry): LogEntry {
  return new LogEntry(entry);
}
