import * as check from "./arguments.js";
import { addon, type Key } from "./native.js";

const known = new Map<string, WeakRef<PublicKey>>();
const collected = new FinalizationRegistry<string>((text) => {
  if (!known.get(text)?.deref()) known.delete(text);
});

/** @internal */
export let publicKeyFrom: (key: Key) => PublicKey;

/**
 * The public half of an identity. Its text is `ssh-ed25519 AAAA…`.
 *
 * Equal keys are the same object, so they work with `===` and hash as keys of a `Map` or a `Set`.
 */
export class PublicKey {
  readonly #text: string;
  /** `SHA256:…`, as `ssh-keygen -l` prints it. */
  readonly fingerprint: string;

  private constructor(token: symbol, key: Key) {
    check.checkInternal(token, "PublicKey.parse");
    this.#text = key.text;
    this.fingerprint = key.fingerprint;
    Object.freeze(this);
  }

  /** Reads `ssh-ed25519 AAAA…`, with or without a comment after it. */
  static parse(text: string): PublicKey {
    return publicKeyFrom(addon.parseKey(check.text("a public key", text)));
  }

  /** Reads a `.pub` file, which has one public key. */
  static load(path: string | URL): PublicKey {
    return publicKeyFrom(addon.loadKey(check.path(path)));
  }

  /** Takes the 32 bytes of an Ed25519 public key. */
  static fromBytes(bytes: check.BytesLike): PublicKey {
    return publicKeyFrom(addon.keyFromBytes(check.bytes("a public key", bytes)));
  }

  /** The 32 bytes of the key. */
  toBytes(): Buffer {
    return addon.keyToBytes(this.#text);
  }

  /** Whether `other` is the same key. */
  equals(other: PublicKey | null | undefined): boolean {
    return this === other;
  }

  toString(): string {
    return this.#text;
  }

  toJSON(): string {
    return this.#text;
  }

  static {
    publicKeyFrom = (key) => {
      let publicKey = known.get(key.text)?.deref();
      if (!publicKey) {
        publicKey = new PublicKey(check.INTERNAL, key);
        known.set(key.text, new WeakRef(publicKey));
        collected.register(publicKey, key.text);
      }
      return publicKey;
    };
  }
}
