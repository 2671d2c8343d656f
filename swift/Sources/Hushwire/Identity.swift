import Foundation

/// A private key: who you are. Printing or dumping one shows only its fingerprint.
public struct Identity: Sendable, CustomStringConvertible, CustomReflectable {
    let raw: RawIdentity

    /// Makes a new identity from the system's random numbers.
    public static func generate() throws -> Identity {
        try call { Identity(raw: try .generate()) }
    }

    /// Restores an identity from the 32 bytes that ``exportSeed()`` gave.
    public static func fromSeed(_ seed: Data) throws -> Identity {
        try call { Identity(raw: try .fromSeed(seed: bounded(seed))) }
    }

    /// Reads an OpenSSH private key file.
    public static func load(_ path: String, passphrase: String? = nil) throws -> Identity {
        try call { Identity(raw: try .load(path: bounded(path), passphrase: passphrase.map(bounded))) }
    }

    /// Reads the text of an OpenSSH private key.
    public static func parse(_ text: String, passphrase: String? = nil) throws -> Identity {
        try call { Identity(raw: try .parse(text: bounded(text), passphrase: passphrase.map(bounded))) }
    }

    /// Reads a private key file, first making it if there is none.
    public static func loadOrCreate(_ path: String) throws -> Identity {
        try call { Identity(raw: try .loadOrCreate(path: bounded(path))) }
    }

    /// Writes an OpenSSH private key file that only its owner can read.
    public func save(_ path: String) throws {
        try call { try raw.save(path: bounded(path)) }
    }

    /// The 32 secret bytes, for the Keychain. Whoever has them is this identity.
    public func exportSeed() -> Data { raw.exportSeed() }

    /// The key that peers trust.
    public var publicKey: PublicKey { PublicKey(raw.publicKey()) }

    public var description: String { "Identity(\(publicKey.fingerprint))" }

    public var customMirror: Mirror { Mirror(self, children: ["publicKey": publicKey]) }
}
