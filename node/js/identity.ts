import * as check from "./arguments.js";
import type * as native from "./native.js";
import { addon } from "./native.js";
import { type PublicKey, publicKeyFrom } from "./public-key.js";

/** @internal */
export let identityHandle: (value: unknown, name?: string) => native.Identity;

/** An Ed25519 private key. It never prints its secret. */
export class Identity {
  readonly #handle: native.Identity;
  /** The half that you give to peers. */
  readonly publicKey: PublicKey;

  private constructor(token: symbol, handle: native.Identity) {
    check.checkInternal(token, "Identity.generate or Identity.loadOrCreate");
    this.#handle = handle;
    this.publicKey = publicKeyFrom(handle.publicKey());
    Object.freeze(this);
  }

  /** Makes a new, random identity. */
  static generate(): Identity {
    return new Identity(check.INTERNAL, addon.Identity.generate());
  }

  /** The identity that 32 secret, random bytes stand for. */
  static fromSeed(seed: check.BytesLike): Identity {
    return new Identity(check.INTERNAL, addon.Identity.fromSeed(check.bytes("seed", seed)));
  }

  /** Reads an OpenSSH private key file. */
  static load(path: string | URL, passphrase?: string | check.BytesLike): Identity {
    const handle = withSecret(passphrase, (secret) => addon.Identity.load(check.path(path), secret));
    return new Identity(check.INTERNAL, handle);
  }

  /** Reads the text of an OpenSSH private key. */
  static parse(text: string, passphrase?: string | check.BytesLike): Identity {
    const handle = withSecret(passphrase, (secret) => addon.Identity.parse(check.text("a private key", text), secret));
    return new Identity(check.INTERNAL, handle);
  }

  /** Reads the key at `path`, or makes and saves one if there is no file. */
  static loadOrCreate(path: string | URL): Identity {
    return new Identity(check.INTERNAL, addon.Identity.loadOrCreate(check.path(path)));
  }

  /** Writes the private key to `path`, and the public key to `path` + `.pub`. It never overwrites either. */
  save(path: string | URL): void {
    this.#handle.save(check.path(path));
  }

  /** The 32 secret bytes that `fromSeed` restores this identity from. Wipe them with `fill(0)` after use. */
  exportSeed(): Buffer {
    return this.#handle.exportSeed();
  }

  static {
    identityHandle = (value, name = "identity") => {
      if (typeof value === "object" && value !== null && #handle in value) return value.#handle;
      throw check.wrongType(name, "an Identity, such as Identity.loadOrCreate(path) gives", value);
    };
  }
}

/** Lends a passphrase as bytes, and wipes the copy that text needs. */
function withSecret<T>(passphrase: unknown, use: (secret?: native.Bytes) => T): T {
  if (passphrase === undefined || passphrase === null) return use();
  if (typeof passphrase !== "string") return use(check.bytes("passphrase", passphrase, "a string or bytes"));
  const secret = Buffer.from(passphrase);
  try {
    return use(secret);
  } finally {
    secret.fill(0);
  }
}
