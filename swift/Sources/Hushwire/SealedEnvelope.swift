import Foundation

/// A message that only its recipients can open. Send its ``data``, and keep it to open their replies.
///
/// Beside a connection it has no forward secrecy, no post-quantum protection and no replay protection.
public struct Envelope: Sendable {
    private let raw: RawEnvelope

    /// The bytes to send.
    public let data: Data

    /// Seals a message to 1 to 256 keys, signed by `sender` if there is one.
    ///
    /// The context is not sent and must be the same at both ends.
    public static func seal(
        _ message: Data, to keys: [any TrustableKey], sender: Identity? = nil, context: Data = Data()
    ) throws -> Envelope {
        // Each recipient adds to what comes back, which the glue also counts in an `Int32`.
        try checkSize(message.count + 1024 * keys.count)
        let raw = try call {
            try RawEnvelope.seal(message: message, to: texts(keys), sender: sender?.raw, context: bounded(context))
        }
        return Envelope(raw: raw, data: raw.data())
    }

    /// The same, with the message as text.
    public static func seal(
        _ message: String, to keys: [any TrustableKey], sender: Identity? = nil, context: Data = Data()
    ) throws -> Envelope {
        try seal(Data(message.utf8), to: keys, sender: sender, context: context)
    }

    /// The same, with the context as text.
    public static func seal(
        _ message: Data, to keys: [any TrustableKey], sender: Identity? = nil, context: String
    ) throws -> Envelope {
        try seal(message, to: keys, sender: sender, context: Data(context.utf8))
    }

    /// The same, with the message and the context as text.
    public static func seal(
        _ message: String, to keys: [any TrustableKey], sender: Identity? = nil, context: String
    ) throws -> Envelope {
        try seal(Data(message.utf8), to: keys, sender: sender, context: Data(context.utf8))
    }

    /// The same, to one key.
    public static func seal(
        _ message: Data, to key: some TrustableKey, sender: Identity? = nil, context: Data = Data()
    ) throws -> Envelope {
        try seal(message, to: [key], sender: sender, context: context)
    }

    /// The same, to one key, with the message as text.
    public static func seal(
        _ message: String, to key: some TrustableKey, sender: Identity? = nil, context: Data = Data()
    ) throws -> Envelope {
        try seal(Data(message.utf8), to: [key], sender: sender, context: context)
    }

    /// The same, to one key, with the context as text.
    public static func seal(
        _ message: Data, to key: some TrustableKey, sender: Identity? = nil, context: String
    ) throws -> Envelope {
        try seal(message, to: [key], sender: sender, context: Data(context.utf8))
    }

    /// The same, to one key, with the message and the context as text.
    public static func seal(
        _ message: String, to key: some TrustableKey, sender: Identity? = nil, context: String
    ) throws -> Envelope {
        try seal(Data(message.utf8), to: [key], sender: sender, context: Data(context.utf8))
    }

    /// Opens an envelope, if `trust` has the key that signed it. Only `Trust.anyone` takes one that is not signed.
    public static func open(
        _ data: Data, identity: Identity, trust: some TrustConvertible, context: Data = Data()
    ) throws -> Letter {
        let trust = try trust.hushwireTrust().raw
        return try call {
            Letter(try .open(data: bounded(data), identity: identity.raw, trust: trust, context: bounded(context)))
        }
    }

    /// The same, with the context as text.
    public static func open(
        _ data: Data, identity: Identity, trust: some TrustConvertible, context: String
    ) throws -> Letter {
        try open(data, identity: identity, trust: trust, context: Data(context.utf8))
    }

    /// Opens what a recipient made with its letter's `reply`.
    public func openReply(_ data: Data) throws -> Reply {
        Reply(try call { try raw.openReply(data: bounded(data)) })
    }
}

/// What was in an ``Envelope``.
public struct Letter: Sendable {
    private let raw: RawLetter

    /// What it says.
    public let message: Data
    /// The key that signed it, if any did.
    public let sender: PublicKey?
    /// The name that the trust has for the sender.
    public let senderName: String?

    init(_ raw: RawLetter) {
        self.raw = raw
        message = raw.message()
        sender = raw.sender().map(PublicKey.init)
        senderName = raw.senderName()
    }

    /// Seals an answer that only the ``Envelope`` that this came in can open.
    public func reply(_ message: Data) throws -> Data {
        try call { try raw.reply(message: bounded(message)) }
    }

    /// The same, with text.
    public func reply(_ message: String) throws -> Data { try reply(Data(message.utf8)) }
}
