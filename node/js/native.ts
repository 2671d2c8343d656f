// The addon: where it is, and what `src/*.rs` gives. A call that would have to wait gives `undefined` or false, and a
// clean end is `null`. Arguments are checked before they get here.

import { existsSync } from "node:fs";
import { join } from "node:path";
import { platformName } from "./platform.js";

export type Bytes = ArrayBufferView;

export interface Key {
  text: string;
  fingerprint: string;
}

export interface Failure {
  kind: string;
  message: string;
  retryable?: boolean;
  key?: Key;
  code?: number;
  reason?: string;
  unconfirmed?: number;
  retryAfter?: number;
  osError?: number;
}

export interface Event {
  kind: string;
  peer?: Key;
  address?: string;
  error?: Failure;
}

export type Counters = { name: string; value: number }[];

export type ClientSettings = [identity: Identity | undefined, trust: Trust, options: Options];
export type ServerSettings = [identity: Identity, trust: Trust, options: Options];

export interface Identity {
  save(path: string): void;
  exportSeed(): Buffer;
  publicKey(): Key;
}

export interface Trust {
  add(key: string, name?: string): void;
  remove(key: string): boolean;
  list(): { key: Key; name?: string }[];
  notices(): string[];
}

export interface Member {
  name: string;
  key: Key;
  role: string;
  address?: string;
  grants: { label: string; access: string }[];
}

export interface LogEntry {
  text: string;
  id: string;
  author: string;
  command: string;
  lost?: string;
}

export interface Team {
  trust(): Trust;
  add(name: string, key: string): void;
  remove(name: string): void;
  promote(name: string, role: string): void;
  demote(name: string, lastOwner: boolean): void;
  define(label: string): void;
  undefine(label: string): void;
  grant(name: string, label: string, access: string): void;
  revoke(name: string, label: string): void;
  setAddress(name: string, address?: string): void;
  end(): void;
  merge(path: string): LogEntry[];
  startSync(): Syncing;
  members(): Member[];
  labels(): string[];
  log(): LogEntry[];
  hasEnded(): boolean;
}

export interface Syncing {
  identity(): Identity;
  trust(): Trust;
  finish(): LogEntry[];
}

export interface SecretBox {
  seal(message: Bytes, context: Bytes): Buffer;
  open(sealed: Bytes, context: Bytes): Buffer;
  sign(message: Bytes, context: Bytes): Buffer;
  verify(message: Bytes, signature: Bytes, context: Bytes): void;
}

export interface Sealer {
  seal(message: Bytes): Buffer;
}

export interface Opener {
  open(sealed: Bytes): Buffer;
  missing(): number;
}

export interface Envelope {
  data(): Buffer;
  openReply(data: Bytes): [message: Buffer, sender: Key];
}

export interface Letter {
  message(): Buffer;
  sender(): Key | null;
  senderName(): string | null;
  reply(message: Bytes): Buffer;
}

export interface FileJob {
  /** Gives whether the job is complete. */
  step(): Promise<boolean | Failure>;
  cancel(): Promise<unknown>;
}

export interface SignedLog {
  append(message: Bytes): string;
  count(): number;
  lastHash(): string;
  close(): void;
}

export interface Heading {
  signer: Key;
  signerName?: string;
  hash: string;
}

export interface Reading {
  record?: { sequence: number; time: number; message: Buffer; hash: string };
  failure?: Failure;
  count: number;
  lastHash: string;
}

export interface LogReader {
  /** Reads one record or, to `skim`, as many as a short while allows. */
  read(skim: boolean): Promise<Reading | Failure>;
  close(): void;
}

/** Names are in the core's spelling. */
export interface Options {
  setTime(name: string, milliseconds: number): void;
  setNumber(name: string, value: number): void;
  setBytes(name: string, value: Bytes): void;
  setText(name: string, value: string): void;
  setFlag(name: string, value: boolean): void;
}

export interface Channel {
  /** Names the channel to the per-message calls for as long as this object lives. */
  readonly slot: number;
  label(): string;
  sendMany(messages: Bytes[], regardless: boolean): boolean;
  atEnd(): boolean;
  messageId(): string | null;
  confirm(id: string | undefined): void;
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

export interface Session {
  connection(): Connection;
  receive(bytes: Bytes): void;
  receiveEnd(): void;
  outgoingInto(buffer: Buffer): number;
  timeout(): number | null;
  tick(): void;
}

export interface Connection {
  token(): number;
  hasLink(): boolean;
  rebind(): void;
  main(): Channel;
  connected(): boolean;
  state(): "handshaking" | "open" | "reconnecting" | "closing" | "ended";
  peer(): Key | null;
  peerName(): string | null;
  openChannel(label: string, oneWay: boolean, priority: number, whole: boolean): Channel | undefined;
  acceptChannel(): Channel | null | undefined;
  maxDatagramSize(): number;
  sendDatagram(datagram: Bytes): void;
  recvDatagram(): Buffer | null | undefined;
  startPing(): number;
  pinged(mark: number): number | undefined;
  startRekey(): number;
  rekeyed(mark: number): boolean;
  exportKey(label: string, context: Bytes, length: number): Buffer;
  sealer(label: string): Sealer;
  opener(label: string): Opener;
  nextEvent(): Event | null | undefined;
  stats(): Counters;
  startClose(code: number, reason: string): void;
  startLeave(reason: string): void;
  startLetGo(): void;
  closed(): boolean;
}

export interface Listener {
  token(): number;
  address(): string;
  accept(): Connection | undefined;
  nextEvent(): Event | null | undefined;
  stats(): Counters;
  close(): void;
  startShutdown(retryAfter: number): void;
  startLeave(reason: string): void;
  finished(): boolean;
}

interface Addon {
  setReporters(makeError: (failure: Failure) => Error, warn: (message: string) => void): void;
  timedOut(): Failure;
  wouldBlock(): Failure;
  parseKey(text: string): Key;
  loadKey(path: string): Key;
  keyFromBytes(bytes: Bytes): Key;
  keyToBytes(text: string): Buffer;
  startLoop(onEvents: () => void, hasLibuv: boolean): number;
  expectTurn(loop: number): void;
  /** Gives the tokens whose calls may go on, or else the milliseconds to rest for. */
  turn(loop: number, hasEvents: boolean): number[] | number;
  turnWithoutLoop(loop: number, timeout: number): void;
  dial(loop: number, target: string, ...settings: ClientSettings): Connection;
  listen(
    loop: number,
    address: string,
    ...settings: [...ServerSettings, group?: number]
  ): Listener | Promise<Listener | Failure>;
  perMessageCalls(): {
    send(slot: number, message: Bytes): boolean;
    sendText(slot: number, message: string): boolean;
    recvInto(slot: number, memory: ArrayBufferLike, offset: number): number;
  };
  Identity: {
    generate(): Identity;
    fromSeed(seed: Bytes): Identity;
    load(path: string, passphrase?: Bytes): Identity;
    parse(text: string, passphrase?: Bytes): Identity;
    loadOrCreate(path: string): Identity;
  };
  Trust: {
    keys(keys: string[]): Trust;
    file(path: string): Trust;
    firstUse(path?: string): Trust;
    anyone(): Trust;
  };
  Team: {
    create(path: string, author: Identity, name: string): Team;
    open(path: string, author?: Identity): Team;
  };
  SecretBox: { withKey(key: Bytes): SecretBox; generateKey(): Buffer };
  Sealer: { overhead(): number };
  Opener: { sequence(sealed: Bytes): number };
  Envelope: {
    seal(message: Bytes, to: string[], sender: Identity | undefined, context: Bytes): Envelope;
    open(data: Bytes, identity: Identity, trust: Trust, context: Bytes): Letter;
  };
  FileJob: {
    seal(source: string, target: string, to: string[], armor: boolean, split?: number): FileJob;
    unseal(source: string, target: string, key: Identity | string): FileJob;
  };
  SignedLog: { open(path: string, identity: Identity): SignedLog };
  LogReader: { open(path: string, trust: Trust, knownHash?: string): [LogReader, Heading] };
  Options: new () => Options;
  Session: { client(...settings: ClientSettings): Session; server(...settings: ServerSettings): Session };
}

function load(): Addon {
  const platform = platformName();
  const inside = join(__dirname, `hushwire.${platform}.node`);
  try {
    return require(existsSync(inside) ? inside : `hushwire-${platform}`);
  } catch (cause) {
    const remedy = `install the package hushwire-${platform}, or install Hushwire from its git URL to build one`;
    throw new Error(`Hushwire has no addon that loads on ${platform}; ${remedy}`, { cause });
  }
}

export const addon: Addon = load();
