// Generated from node/src. Edit that, and run `make generate`.

export type Bytes = ArrayBufferView;
type Polled<T> = T | undefined;

export declare class Channel {
  get slot(): number;
  label(): string;
  sendMany(messages: Array<Bytes>, regardless: boolean): boolean;
  recvMany(max: number): Polled<Batch>;
  atEnd(): boolean;
  /** A channel that has been let go has none. */
  messageId(): string | null;
  confirm(id?: string | undefined | null): void;
  noteOverlap(): void;
  startsMidway(): boolean;
  startFlush(): number;
  flushed(mark: number): boolean;
  flushTimedOut(): Failure;
  finish(): void;
  abort(code: number, reason: string): void;
  release(): void;
  releaseFailed(reason: string): void;
}

/** Several messages as three values, since each value that crosses to JavaScript costs more than a message does. */
export interface Batch {
  /** Each is followed by a space. */
  ids: string;
  /** The messages end to end, and their lengths. */
  data: Buffer;
  lengths: Uint32Array;
}

export declare class Connection {
  token(): number;
  hasLink(): boolean;
  rebind(): void;
  main(): Channel;
  connected(): boolean;
  state(): string;
  peer(): Key | null;
  peerName(): string | null;
  openChannel(label: string, oneWay: boolean, priority: number, whole: boolean): Polled<Channel>;
  acceptChannel(): Polled<Channel | undefined | null>;
  maxDatagramSize(): number;
  sendDatagram(datagram: Bytes): void;
  recvDatagram(): Polled<Buffer | undefined | null>;
  startPing(): number;
  pinged(mark: number): Polled<number>;
  hasOutbox(): boolean;
  startSave(): number;
  saved(mark: number): boolean;
  startRekey(): number;
  rekeyed(mark: number): boolean;
  exportKey(label: string, context: Bytes, length: number): Buffer;
  sealer(label: string): Sealer;
  opener(label: string): Opener;
  nextEvent(): Polled<Event | undefined | null>;
  stats(): Array<Counter>;
  startClose(code: number, reason: string): void;
  startLeave(reason: string): void;
  startLetGo(): void;
  closed(): boolean;
}

export declare function dial(
  loopNumber: number,
  to: string,
  identity: Identity | undefined | null,
  trust: Trust,
  options: Options,
): Connection;

/**
 * Has `on_events` called whenever a turn is due: by libuv if `has_libuv`, and otherwise by way of a thread. Gives
 * the driver's number.
 */
export declare function startLoop(onEvents: () => void, hasLibuv: boolean): number;

export declare function expectTurn(number: number): void;

/** Gives a list of tokens, or else the milliseconds to rest for. */
export declare function turn(number: number, hasEvents: boolean): Array<number> | number;

export declare function turnWithoutLoop(number: number, timeout: number): void;

export declare function parseKey(text: string): Key;

export declare function loadKey(path: string): Key;

export declare function keyFromBytes(bytes: Bytes): Key;

export declare function keyToBytes(text: string): Buffer;

export declare class Identity {
  static generate(): Identity;
  static fromSeed(seed: Bytes): Identity;
  static load(path: string, passphrase?: Bytes | undefined | null): Identity;
  static parse(text: string, passphrase?: Bytes | undefined | null): Identity;
  static loadOrCreate(path: string): Identity;
  save(path: string): void;
  exportSeed(): Buffer;
  publicKey(): Key;
}

export declare class Trust {
  static keys(keys: Array<string>): Trust;
  static file(path: string): Trust;
  static firstUse(path?: string | undefined | null): Trust;
  static anyone(): Trust;
  add(key: string, name?: string | undefined | null): void;
  remove(key: string): boolean;
  list(): Array<TrustedKey>;
  notices(): Array<string>;
}

export declare class Listener {
  token(): number;
  address(): string;
  accept(): Polled<Connection>;
  nextEvent(): Polled<Event | undefined | null>;
  stats(): Array<Counter>;
  close(): void;
  startShutdown(retryAfter: number): void;
  startLeave(reason: string): void;
  finished(): boolean;
}

/** Gives the listener or, if that needs a look-up or an answer from its group, a promise of that or of the failure. */
export declare function listen(
  loopNumber: number,
  address: string,
  identity: Identity,
  trust: Trust,
  options: Options,
  group?: number | undefined | null,
): Listener | Promise<Listener | Failure>;

export declare class Options {
  constructor();
  setTime(name: string, value: number): void;
  setNumber(name: string, value: number): void;
  setBytes(name: string, value: Bytes): void;
  setText(name: string, value: string): void;
  setPath(name: string, value: string): void;
  setFlag(name: string, value: boolean): void;
}

export declare function perMessageCalls(): {
  send: (slot: number, message: Bytes) => boolean;
  sendText: (slot: number, message: string) => boolean;
  recvInto: (slot: number, memory: ArrayBufferLike, offset: number) => number;
};

export interface Event {
  /** What happened. */
  kind: string;
  /** The peer's key, once it has proved one. */
  peer?: Key;
  /** For a listener's events and for `roamed`, where the client is. */
  address?: string;
  /** What went wrong, if anything did. */
  error?: Failure;
  /** How many things the event is about, if its kind counts any. */
  count?: number;
  /** The label or name of what the event is about, if its kind has one. */
  label?: string;
}

export interface TrustedKey {
  /** The key. */
  key: Key;
  /** The peer's name or, with trust on first use, the hosts that the key is remembered for. */
  name?: string;
}

export interface Member {
  /** Its name, which no other device on the team has. */
  name: string;
  /** Its key. */
  key: Key;
  /** Its rank. Only members carry data. */
  role: string;
  /** Where it is dialled by name, if anywhere. */
  address?: string;
  /** Its access to each label that it has been granted. */
  labels: Array<[string, string]>;
}

export interface LogEntry {
  text: string;
  /** Its hash, in hexadecimal. */
  id: string;
  /** The name of the device that signed it. */
  author: string;
  /** What it says, such as `grant kitchen celsius write`. */
  command: string;
  /** Why it has no effect, if it lost to another. */
  lost?: string;
}

export interface LogRecord {
  /** Its number, from 1. */
  sequence: number;
  /** The writer's clock in milliseconds since 1970, or the time of the record before if that is later. */
  time: number;
  /** What was appended. */
  message: Buffer;
  /** Its SHA-256 in hexadecimal, which stands for the whole log up to here. */
  hash: string;
}

export declare class SecretBox {
  static withKey(key: Bytes): SecretBox;
  static generateKey(): Buffer;
  seal(message: Bytes, context: Bytes): Buffer;
  open(sealed: Bytes, context: Bytes): Buffer;
  sign(message: Bytes, context: Bytes): Buffer;
  verify(message: Bytes, signature: Bytes, context: Bytes): void;
}

export declare class Sealer {
  static overhead(): number;
  seal(message: Bytes): Buffer;
}

export declare class Opener {
  static sequence(sealed: Bytes): number;
  open(sealed: Bytes): Buffer;
  missing(): number;
}

export declare class Envelope {
  static seal(message: Bytes, to: Array<string>, sender: Identity | undefined | null, context: Bytes): Envelope;
  static open(data: Bytes, identity: Identity, trust: Trust, context: Bytes): Letter;
  data(): Buffer;
  openReply(data: Bytes): [Buffer, Key];
}

export declare class Letter {
  message(): Buffer;
  sender(): Key | null;
  senderName(): string | null;
  reply(message: Bytes): Buffer;
}

/** Even opening the files is left to the first step. */
export declare class FileJob {
  static seal(
    source: string,
    target: string,
    to: Array<string>,
    armor: boolean,
    split?: number | undefined | null,
  ): FileJob;
  static unseal(source: string, target: string, key: string | Identity): FileJob;
  /** Gives whether the job is complete. */
  step(): Promise<boolean | Failure>;
  /** Removing a large file takes a while, so this is a step too. */
  cancel(): Promise<unknown>;
}

export declare class SignedLog {
  static open(path: string, identity: Identity): SignedLog;
  append(message: Bytes): string;
  count(): number;
  lastHash(): string;
  close(): void;
}

/** Only steps take its lock, so the event loop never waits for one. A step under way keeps the file until it ends. */
export declare class LogReader {
  static open(path: string, trust: Trust, knownHash?: string | undefined | null): [LogReader, Heading];
  /** Reads one record or, to `skim`, as many as a short while allows. */
  read(skim: boolean): Promise<Reading | Failure>;
  close(): void;
}

export interface Heading {
  signer: Key;
  signerName?: string;
  hash: string;
}

/** How far a reader has got. That counts even when the step ends in a failure. */
export interface Reading {
  /** The last that the step read. There is none at the end. */
  record?: LogRecord;
  failure?: Failure;
  count: number;
  lastHash: string;
}

export declare class Session {
  static client(identity: Identity | undefined | null, trust: Trust, options: Options): Session;
  static server(identity: Identity, trust: Trust, options: Options): Session;
  connection(): Connection;
  receive(bytes: Bytes): void;
  receiveEnd(): void;
  /** Fills `buffer` with bytes to write, and gives how many. */
  outgoingInto(buffer: Bytes): number;
  timeout(): number | null;
  tick(): void;
}

export declare class Team {
  static create(path: string, author: Identity, name: string): Team;
  static open(path: string, author?: Identity | undefined | null): Team;
  trust(): Trust;
  add(name: string, key: string): void;
  remove(name: string): void;
  promote(name: string, role: string): void;
  demote(name: string, lastOwner: boolean): void;
  define(label: string): void;
  undefine(label: string): void;
  grant(name: string, label: string, access: string): void;
  revoke(name: string, label: string): void;
  setAddress(name: string, address?: string | undefined | null): void;
  end(): void;
  merge(path: string): Array<LogEntry>;
  startSync(): Syncing;
  members(): Array<Member>;
  labels(): Array<string>;
  log(): Array<LogEntry>;
  hasEnded(): boolean;
}

export declare class Syncing {
  identity(): Identity;
  trust(): Trust;
  finish(): Array<LogEntry>;
}

export interface Key {
  text: string;
  fingerprint: string;
}

export interface Failure {
  kind: string;
  message: string;
  retryable: boolean;
  key?: Key;
  code?: number;
  reason?: string;
  unconfirmed: number;
  retryAfter?: number;
  osError?: number;
}

export interface Counter {
  name: string;
  value: number;
}

export declare function setReporters(makeError: (arg: Failure) => unknown, warn: (arg: string) => void): void;

export declare function timedOut(): Failure;

export declare function wouldBlock(): Failure;
