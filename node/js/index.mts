// The ES module is a view of the CommonJS one, so that a program that loads both has one of each class.

export type * from "./index.js";
export {
  connect,
  Envelope,
  HushwireError,
  Identity,
  LogReader,
  listen,
  Opener,
  PublicKey,
  Sealer,
  SecretBox,
  Session,
  SignedLog,
  sealFile,
  Team,
  Trust,
  unsealFile,
} from "./index.js";
