import Foundation

/// Who a peer is. Its description is its text, `ssh-ed25519 AAAA…`.
public struct PublicKey: Sendable, Hashable, CustomStringConvertible {
    let raw: RawPublicKey
    private let bytes: Data

    init(_ raw: RawPublicKey) {
        self.raw = raw
        bytes = raw.toBytes()
    }

    /// Reads `ssh-ed25519 AAAA…`, with or without a comment after it.
    public static func parse(_ text: String) throws -> PublicKey {
        try call { PublicKey(try .parse(text: bounded(text))) }
    }

    /// Reads a `.pub` file, which has one public key.
    public static func load(_ path: String) throws -> PublicKey {
        try call { PublicKey(try .load(path: bounded(path))) }
    }

    /// Reads the 32 bytes of an Ed25519 public key.
    public static func fromBytes(_ bytes: Data) throws -> PublicKey {
        try call { PublicKey(try .fromBytes(bytes: bounded(bytes))) }
    }

    /// The key's 32 bytes.
    public func toBytes() -> Data { bytes }

    /// `SHA256:…`, as `ssh-keygen -l` prints it.
    public var fingerprint: String { raw.fingerprint() }

    public var description: String { raw.text() }

    public static func == (left: PublicKey, right: PublicKey) -> Bool { left.bytes == right.bytes }

    public func hash(into hasher: inout Hasher) { hasher.combine(bytes) }
}
