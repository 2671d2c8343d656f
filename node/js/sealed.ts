// Messages that travel with no live connection: boxes, detached channels and envelopes.

import * as check from "./arguments.js";
import { type Identity, identityHandle } from "./identity.js";
import type * as native from "./native.js";
import { addon } from "./native.js";
import type { ClientOptions } from "./options.js";
import { type PublicKey, publicKeyFrom } from "./public-key.js";
import { type KeyLike, keyTexts, trustHandle } from "./trust.js";

/**
 * Seals or signs messages under a key that both sides have. A `context` is not sent, and must be the same at both ends.
 * A box never prints its key.
 */
export class SecretBox {
  readonly #handle: native.SecretBox;

  /** The key is 32 random bytes, and never a password. It is copied. */
  constructor(key: check.BytesLike) {
    this.#handle = addon.SecretBox.withKey(check.bytes("key", key, "32 random bytes, never a password"));
  }

  /** A new random key. */
  static generateKey(): Buffer {
    return addon.SecretBox.generateKey();
  }

  /** Encrypts a message, which makes it 40 bytes longer. */
  seal(message: check.Message, context: check.Message = ""): Buffer {
    return this.#handle.seal(check.message("a message", message), check.message("context", context));
  }

  /** The message that was sealed under this key and context. */
  open(sealed: check.BytesLike, context: check.Message = ""): Buffer {
    return this.#handle.open(check.bytes("sealed", sealed), check.message("context", context));
  }

  /** A signature for a message that must stay readable. */
  sign(message: check.Message, context: check.Message = ""): Buffer {
    return this.#handle.sign(check.message("a message", message), check.message("context", context));
  }

  /** Throws unless `signature` is that of the message under this key and context. */
  verify(message: check.Message, signature: check.BytesLike, context: check.Message = ""): void {
    const bytes = check.message("a message", message);
    this.#handle.verify(bytes, check.bytes("signature", signature), check.message("context", context));
  }
}

/** @internal */
export let sealerOf: (session: native.Connection, label: unknown) => Sealer;

/**
 * Seals messages for the peer's {@link Opener} with the same label. It outlasts a closed connection, but not the trust
 * in the peer or the team's grant of the label.
 */
export class Sealer {
  /** How many bytes longer every message gets. */
  static readonly OVERHEAD: number = addon.Sealer.overhead();

  readonly #handle: native.Sealer;

  private constructor(token: symbol, handle: native.Sealer) {
    check.checkInternal(token, "a connection's sealer(label)");
    this.#handle = handle;
  }

  /** Seals the next message. */
  seal(message: check.Message): Buffer {
    return this.#handle.seal(check.message("a message", message));
  }

  static {
    sealerOf = (session, label) => new Sealer(check.INTERNAL, session.sealer(check.text("label", label)));
  }
}

/** @internal */
export let openerOf: (session: native.Connection, label: unknown) => Opener;

/** Opens each of a {@link Sealer}'s messages at most once, in any order. */
export class Opener {
  readonly #handle: native.Opener;

  private constructor(token: symbol, handle: native.Opener) {
    check.checkInternal(token, "a connection's opener(label)");
    this.#handle = handle;
  }

  /** A sealed message's sequence number, from 1. It can be relied on once the message has opened. */
  static sequence(sealed: check.BytesLike): number {
    return addon.Opener.sequence(check.bytes("sealed", sealed));
  }

  /** How many messages before the newest one have not been opened. */
  get missing(): number {
    return this.#handle.missing();
  }

  /** Opens a message. One that fails does no harm to those that follow. */
  open(sealed: check.BytesLike): Buffer {
    return this.#handle.open(check.bytes("sealed", sealed));
  }

  static {
    openerOf = (session, label) => new Opener(check.INTERNAL, session.opener(check.text("label", label)));
  }
}

/** A recipient's answer to an {@link Envelope}. Later releases may add fields. */
export interface Reply {
  readonly message: Buffer;
  /** The recipient that it is from. */
  readonly sender: PublicKey;
}

/**
 * A message that only its recipients can open. Send its `data`, and keep it to open their replies.
 *
 * Beside a connection it has no forward secrecy, no post-quantum protection and no replay protection.
 */
export class Envelope {
  readonly #handle: native.Envelope;
  /** The bytes to send. */
  readonly data: Buffer;

  private constructor(token: symbol, handle: native.Envelope) {
    check.checkInternal(token, "Envelope.seal");
    this.#handle = handle;
    this.data = handle.data();
  }

  /** Seals a message to 1 to 256 keys, signed by `sender` if there is one. The `context` is not sent. */
  static seal(
    message: check.Message,
    to: KeyLike | Iterable<KeyLike>,
    options: { sender?: Identity | undefined; context?: check.Message | undefined } = {},
  ): Envelope {
    const { sender, context = "" } = check.options(options, ["sender", "context"]);
    const signer = sender === undefined ? undefined : identityHandle(sender, "sender");
    const bytes = check.message("a message", message);
    const handle = addon.Envelope.seal(bytes, keyTexts(to), signer, check.message("context", context));
    return new Envelope(check.INTERNAL, handle);
  }

  /** Opens an envelope, if `trust` has the key that signed it. Only `Trust.anyone()` takes an unsigned one. */
  static open(
    data: check.BytesLike,
    identity: Identity,
    trust: ClientOptions["trust"],
    options: { context?: check.Message | undefined } = {},
  ): Letter {
    const { context = "" } = check.options(options, ["context"]);
    const keys = [identityHandle(identity), trustHandle(trust)] as const;
    return new Letter(addon.Envelope.open(check.bytes("data", data), ...keys, check.message("context", context)));
  }

  /** Opens what a recipient made with `letter.reply`. */
  openReply(data: check.BytesLike): Reply {
    const [message, sender] = this.#handle.openReply(check.bytes("data", data));
    return { message, sender: publicKeyFrom(sender) };
  }
}

/** What was in an {@link Envelope}. */
export class Letter {
  readonly #handle: native.Letter;
  readonly message: Buffer;
  /** The key that signed it, if any did. */
  readonly sender: PublicKey | null;
  /** The name that your trust has for the sender. */
  readonly senderName: string | null;

  /** @internal */
  constructor(handle: native.Letter) {
    const sender = handle.sender();
    this.#handle = handle;
    this.message = handle.message();
    this.sender = sender && publicKeyFrom(sender);
    this.senderName = handle.senderName();
  }

  /** Seals an answer that only the {@link Envelope} that this came in can open. */
  reply(message: check.Message): Buffer {
    return this.#handle.reply(check.message("a message", message));
  }
}
