// The ES module is a view of the CommonJS one, so that a program that loads both has one of each class.

export type * from "./index.js";
export { connect, HushwireError, Identity, listen, PublicKey, Session, Team, Trust } from "./index.js";
