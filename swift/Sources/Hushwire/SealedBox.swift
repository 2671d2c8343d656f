import Foundation

/// Seals or signs messages under a key that both sides have. Printing or dumping one never shows the key.
///
/// A context is not sent and must be the same at both ends. It keeps a message from being passed off as one with
/// another meaning. Text stands for its UTF-8.
public struct SecretBox: Sendable, CustomStringConvertible, CustomReflectable {
    private let raw: RawSecretBox

    /// The key is 32 random bytes, and never a password.
    public init(key: Data) throws {
        raw = try call { try .withKey(key: bounded(key)) }
    }

    /// A new random key.
    public static func generateKey() throws -> Data { try call(generateBoxKey) }

    /// Encrypts a message, which makes it 40 bytes longer.
    public func seal(_ message: Data, context: Data = Data()) throws -> Data {
        try call { try raw.seal(message: bounded(message), context: bounded(context)) }
    }

    /// The same, with the message as text.
    public func seal(_ message: String, context: Data = Data()) throws -> Data {
        try seal(Data(message.utf8), context: context)
    }

    /// The same, with the context as text.
    public func seal(_ message: Data, context: String) throws -> Data {
        try seal(message, context: Data(context.utf8))
    }

    /// The same, with the message and the context as text.
    public func seal(_ message: String, context: String) throws -> Data {
        try seal(Data(message.utf8), context: Data(context.utf8))
    }

    /// The message that was sealed under this key and context.
    public func open(_ sealed: Data, context: Data = Data()) throws -> Data {
        try call { try raw.open(data: bounded(sealed), context: bounded(context)) }
    }

    /// The same, with the context as text.
    public func open(_ sealed: Data, context: String) throws -> Data {
        try open(sealed, context: Data(context.utf8))
    }

    /// A signature for a message that must stay readable.
    public func sign(_ message: Data, context: Data = Data()) throws -> Data {
        try call { try raw.sign(message: bounded(message), context: bounded(context)) }
    }

    /// The same, with the message as text.
    public func sign(_ message: String, context: Data = Data()) throws -> Data {
        try sign(Data(message.utf8), context: context)
    }

    /// The same, with the context as text.
    public func sign(_ message: Data, context: String) throws -> Data {
        try sign(message, context: Data(context.utf8))
    }

    /// The same, with the message and the context as text.
    public func sign(_ message: String, context: String) throws -> Data {
        try sign(Data(message.utf8), context: Data(context.utf8))
    }

    /// Throws unless `signature` is that of the message under this key and context.
    public func verify(_ message: Data, signature: Data, context: Data = Data()) throws {
        try call { try raw.verify(message: bounded(message), signature: bounded(signature), context: bounded(context)) }
    }

    /// The same, with the message as text.
    public func verify(_ message: String, signature: Data, context: Data = Data()) throws {
        try verify(Data(message.utf8), signature: signature, context: context)
    }

    /// The same, with the context as text.
    public func verify(_ message: Data, signature: Data, context: String) throws {
        try verify(message, signature: signature, context: Data(context.utf8))
    }

    /// The same, with the message and the context as text.
    public func verify(_ message: String, signature: Data, context: String) throws {
        try verify(Data(message.utf8), signature: signature, context: Data(context.utf8))
    }

    public var description: String { "SecretBox" }

    public var customMirror: Mirror { Mirror(self, children: [:]) }
}
