import * as check from "./arguments.js";
import { invalidArgument, warn } from "./errors.js";
import { Identity } from "./identity.js";
import type * as native from "./native.js";
import { addon } from "./native.js";
import { PublicKey } from "./public-key.js";
import { type TrustedKey, trustedKeyFrom } from "./records.js";

/** A public key, or its text. */
export type KeyLike = PublicKey | string;

/** Gives `undefined` for anything but a team. */
let teamHandle: (value: unknown) => native.Team | undefined;

/** A `Team`, as far as trust needs to know it. `Team` itself is built on this file. */
export abstract class TeamBase {
  readonly #handle: native.Team;

  /** @internal */
  constructor(handle: native.Team) {
    this.#handle = handle;
  }

  static {
    teamHandle = (value) =>
      typeof value === "object" && value !== null && #handle in value ? value.#handle : undefined;
  }
}

/** @internal */
export let trustHandle: (value: unknown) => native.Trust;

/** The keys that you talk to. Every change is live: a key that is removed loses its connections within 2 s. */
export class Trust {
  readonly #handle: native.Trust;
  readonly #notices: string[];

  private constructor(token: symbol, handle: native.Trust) {
    check.checkInternal(token, "Trust.keys, Trust.file or Trust.firstUse");
    this.#handle = handle;
    this.#notices = handle.notices();
    for (const notice of this.#notices) warn(notice, "HUSHWIRE_TRUST");
  }

  /** Trusts exactly these keys. A comment after a key's text is its name. */
  static keys(keys: KeyLike | Iterable<KeyLike>): Trust {
    return new Trust(check.INTERNAL, addon.Trust.keys(keyTexts(keys)));
  }

  /** Trusts the keys in a file in the format of `authorized_keys`, and follows it as it changes. */
  static file(path: string | URL): Trust {
    return new Trust(check.INTERNAL, addon.Trust.file(check.path(path)));
  }

  /**
   * Trusts the first key seen at each address, and remembers it in a file in the format of `known_hosts`. With no
   * argument it remembers in memory only.
   */
  static firstUse(...file: [path: string | URL] | []): Trust {
    // A path that is `undefined` by mistake must not turn into a store that forgets.
    return new Trust(check.INTERNAL, addon.Trust.firstUse(file.length === 0 ? undefined : check.path(file[0])));
  }

  /** Trusts the devices of a team, and holds each to its labels. The file is followed, and gains what peers know. */
  static team(team: string | URL | TeamBase): Trust {
    return new Trust(check.INTERNAL, (teamHandle(team) ?? addon.Team.open(check.path(team))).trust());
  }

  /** Trusts every key that has not been removed. The link is encrypted, but anyone may be at the other end. */
  static anyone(): Trust {
    return new Trust(check.INTERNAL, addon.Trust.anyone());
  }

  /** Trusts `key`, under `name` if one is given, and writes that to the file if there is one. */
  add(key: KeyLike, name?: string | null): void {
    this.#handle.add(keyText(key), name === undefined || name === null ? undefined : check.text("name", name));
  }

  /** Stops trusting `key`, in the file too if there is one. Gives whether it was trusted. */
  remove(key: KeyLike): boolean {
    return this.#handle.remove(keyText(key));
  }

  /** The keys that are trusted now. */
  list(): TrustedKey[] {
    return this.#handle.list().map(trustedKeyFrom);
  }

  /** Takes the notices about the file, such as a skipped line or a team's command that lost. Each is given once. */
  notices(): string[] {
    return [...this.#notices.splice(0), ...this.#handle.notices()];
  }

  static {
    trustHandle = (value) => {
      if (typeof value === "object" && value !== null && #handle in value) return value.#handle;
      // With no `Trust` around it, the team's notices stay for one that the application can ask.
      const team = teamHandle(value);
      if (team) return team.trust();
      if (typeof value === "string" || value instanceof PublicKey || check.isIterable(value)) {
        return Trust.keys(value as KeyLike).#handle;
      }
      refuseIdentity(value);
      throw check.wrongType("trust", "the peer's public key, a list of keys, a Team or a Trust", value);
    };
  }
}

/** @internal */
export function keyTexts(keys: unknown): string[] {
  return Array.from(check.isIterable(keys) ? keys : [keys], keyText);
}

/** @internal */
export function keyText(key: unknown): string {
  if (typeof key === "string" || key instanceof PublicKey) return key.toString();
  refuseIdentity(key);
  throw check.wrongType("a key", "a PublicKey or its text", key);
}

function refuseIdentity(value: unknown): void {
  if (!(value instanceof Identity)) return;
  throw invalidArgument("an Identity is a private key, where a public one belongs; give its publicKey");
}
