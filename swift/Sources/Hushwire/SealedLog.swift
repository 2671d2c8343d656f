import Foundation

/// Appends records that a third party can check. A log has one writer at a time, which tasks can share.
public final class SignedLog: Sendable {
    private let raw: RawSignedLog

    private init(_ raw: RawSignedLog) { self.raw = raw }

    /// Opens a log, or starts one. What a crash left of a last write is moved to `PATH.torn`.
    public static func open(_ path: String, identity: Identity) throws -> SignedLog {
        try call { SignedLog(try .open(path: bounded(path), identity: identity.raw)) }
    }

    /// Signs a record of at most 1 MiB, and blocks until it is on the disk. Gives its hash.
    @discardableResult
    public func append(_ message: Data) throws -> String {
        try call { try raw.append(message: bounded(message)) }
    }

    /// Appends text, as UTF-8.
    @discardableResult
    public func append(_ message: String) throws -> String { try append(Data(message.utf8)) }

    /// How many records the log has.
    public var count: UInt64 {
        get throws { try call(raw.count) }
    }

    /// The hash of the last record. Kept somewhere else, it shows later that the log was not cut off before here.
    public var lastHash: String {
        get throws { try call(raw.lastHash) }
    }

    /// Lets another writer have the log, as dropping the last reference does.
    public func close() { raw.letGo() }
}

/// Reads a ``SignedLog`` once, from start to end, and gives each record only when it has been checked.
///
/// An error names the first record that is wrong, and every later call gives it again. The reader lets its file go at
/// the end, at an error, or when it is closed or dropped. Cancelling a task loses no record.
public final class LogReader: Sendable, AsyncSequence {
    /// One record of a signed log.
    public struct Record: Sendable, Hashable {
        /// Its number, from 1.
        public let sequence: UInt64
        /// The writer's clock, to the millisecond, or the time of the record before if that is later.
        public let time: Date
        /// What was appended.
        public let message: Data
        /// Its SHA-256 in hexadecimal, which stands for the whole log up to here.
        public let hash: String
    }

    /// Gives the records that are left.
    public struct AsyncIterator: AsyncIteratorProtocol, Sendable {
        let raw: RawLogReader

        public func next() async throws -> Record? {
            guard let record = try await diskStep({ try raw.nextRecord() }) else { return nil }
            let time = Date(timeIntervalSince1970: Double(record.time) / 1000)
            return Record(sequence: record.sequence, time: time, message: record.message, hash: record.hash)
        }
    }

    private let raw: RawLogReader

    private init(_ raw: RawLogReader) { self.raw = raw }

    /// Opens a log, if `trust` has the key that signs it.
    ///
    /// With a `knownHash` from ``SignedLog/lastHash``, reading fails unless the log reaches that record. Without one,
    /// nothing shows that its end was cut off.
    public static func open(_ path: String, trust: some TrustConvertible, knownHash: String? = nil) throws -> LogReader
    {
        let trust = try trust.hushwireTrust().raw
        return try call { LogReader(try .open(path: bounded(path), trust: trust, knownHash: knownHash.map(bounded))) }
    }

    /// The key that signs the log.
    public var signer: PublicKey { PublicKey(raw.signer()) }

    /// The name that the trust has for the signer.
    public var signerName: String? { raw.signerName() }

    /// How many records have been checked so far.
    public var count: UInt64 { raw.count() }

    /// The hash of the last record that has been checked.
    public var lastHash: String { raw.lastHash() }

    /// Checks the rest of the log, and gives how many records it has in all.
    @discardableResult
    public func verify() async throws -> UInt64 {
        while try await !diskStep({ [raw] in try raw.step() }) {}
        return count
    }

    /// Lets the file go. If the end had not been reached, reading then throws `closed`.
    public func close() { raw.letGo() }

    public func makeAsyncIterator() -> AsyncIterator { AsyncIterator(raw: raw) }
}
