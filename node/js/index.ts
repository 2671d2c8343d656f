// All that the package exports. `index.mts` gives ES modules these same objects.

export type { BytesLike, Message } from "./arguments.js";
export type { Channel } from "./channel.js";
export { type Connection, connect } from "./connection.js";
export { HushwireError } from "./errors.js";
export { Identity } from "./identity.js";
export type { Access, ErrorKind, Role } from "./kinds.js";
export { type Listener, listen, type ServeOptions } from "./listener.js";
export type { ReceivedMessage } from "./messenger.js";
export type {
  ChannelOptions,
  ClientOptions,
  ServerOptions,
  SessionOptions,
  SignalOptions,
  SyncOptions,
  WaitOptions,
} from "./options.js";
export { PublicKey } from "./public-key.js";
export type { LogRecord, Member, TrustedKey } from "./records.js";
export type { EventKind, HushwireEvent, ListenerStats, State, Stats } from "./reports.js";
export { Envelope, type Letter, Opener, type Reply, Sealer, SecretBox } from "./sealed.js";
export { type FileOptions, LogReader, SignedLog, sealFile, unsealFile } from "./sealed-files.js";
export { Session, type SessionChannel } from "./session.js";
export { type LogEntry, Team } from "./team.js";
export { type KeyLike, Trust } from "./trust.js";
