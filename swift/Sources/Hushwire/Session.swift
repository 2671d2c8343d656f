import Foundation

/// A connection with no I/O, for a carrier of your own. None of its calls waits, and any order is safe.
///
/// Give ``receive(_:)`` what arrives, write what ``outgoing()`` gives after calls of any kind, and call ``tick()``
/// after ``timeout()``. The carrier must keep bytes in order, unless both ends have the `datagram` option.
public final class Session: ImmediateChannel, @unchecked Sendable {
    private let raw: RawSession
    private let connection: RawConnection

    private init(_ raw: RawSession) {
        self.raw = raw
        connection = raw.connection()
        super.init(channel: connection.mainChannel())
    }

    /// The end that speaks first. With no identity it uses a throwaway one.
    public static func client(
        identity: Identity? = nil, trust: some TrustConvertible, options: Options = Options()
    ) throws -> Session {
        let trust = try trust.hushwireTrust()
        return try call { Session(try .client(identity: identity?.raw, trust: trust.raw, options: options.raw())) }
    }

    /// The end that answers.
    public static func server(
        identity: Identity, trust: some TrustConvertible, options: Options = Options()
    ) throws -> Session {
        let trust = try trust.hushwireTrust()
        return try call { Session(try .server(identity: identity.raw, trust: trust.raw, options: options.raw())) }
    }

    /// Takes bytes from the carrier: a piece of any size or, with `datagram`, one packet.
    ///
    /// If they end the session, the other calls say why.
    public func receive(_ bytes: Data) throws {
        try call { try raw.receiveBorrowed(bytes: bounded(bytes)) }
    }

    /// Notes that the carrier has ended. Unless the peer had closed, the other calls then fail with `truncated`.
    public func receiveEnd() throws {
        try call(raw.receiveEnd)
    }

    /// Takes the bytes that should be written to the carrier now. There may be none.
    ///
    /// With `datagram` it gives one packet, so call it until it gives none.
    public func outgoing() throws -> Data {
        try call(raw.outgoing)
    }

    /// How long until ``tick()`` is due, if it is. Any call can change it.
    public func timeout() throws -> Duration? {
        try call(raw.timeout).map { .seconds($0) }
    }

    /// Does whatever time has made due. Calling it early is harmless. With `datagram`, it resends what was lost.
    public func tick() throws {
        try call(raw.tick)
    }

    /// The peer's key, once it is proved and trusted.
    public var peer: PublicKey? { (try? connection.peer()).map(PublicKey.init) }

    /// The name that the trust has for the peer.
    public var peerName: String? { try? connection.peerName() }

    /// How far along its life the session is.
    public var state: Connection.State { Connection.State(rawValue: connection.state()) }

    /// Opens a channel, with no round trip. A higher `priority` is sent first.
    ///
    /// If it is `whole`, only `finish` ends it cleanly.
    public func openChannel(
        _ label: String, oneWay: Bool = false, priority: Int32 = 0, whole: Bool = false
    ) throws -> Channel {
        let channel = try call {
            try connection.tryOpenChannel(label: bounded(label), oneWay: oneWay, priority: priority, whole: whole)
        }
        return Channel(channel: try Attempt(channel).orWouldBlock())
    }

    /// The next channel that the peer opened, if there is one.
    public func acceptChannel() throws -> Channel? {
        try call(connection.tryAcceptChannel).attempt.orNil().map(Channel.init(channel:))
    }

    /// The most bytes in a datagram.
    public var maxDatagramSize: Int { Int((try? connection.maxDatagramSize()) ?? 0) }

    /// Queues a short message that may be dropped and is never confirmed.
    public func sendDatagram(_ datagram: Data) throws {
        try call { try connection.sendDatagram(datagram: bounded(datagram)) }
    }

    /// Queues text, as UTF-8, in a datagram.
    public func sendDatagram(_ text: String) throws {
        try sendDatagram(Data(text.utf8))
    }

    /// The next datagram, if there is one.
    public func recvDatagram() throws -> Data? {
        try call(connection.tryRecvDatagram).attempt.orNil()
    }

    /// Starts a ping. Its answer sets the `round_trip_us` counter.
    public func ping() throws {
        _ = try call(connection.startPing)
    }

    /// Starts to replace the traffic keys. A `rekeyed` event follows.
    public func rekey() throws {
        _ = try call(connection.startRekey)
    }

    /// Tells the server that a `datagram` client's packets now come from another address. Otherwise it does nothing.
    public func rebind() throws {
        try call(connection.rebind)
    }

    /// Derives a secret of `length` bytes that only the two ends of this session can.
    public func exportKey(label: String, context: Data = Data(), length: Int = 32) throws -> Data {
        try call { try connection.exportKey(label: bounded(label), context: bounded(context), length: Int64(length)) }
    }

    /// Seals messages that take some other path to the peer's opener for `label`. All for one label share a count.
    public func sealer(_ label: String) throws -> Sealer {
        try call { Sealer(raw: try connection.sealer(label: bounded(label))) }
    }

    /// Opens what the peer's sealer for `label` makes. All for one label share a record of what has been opened.
    public func opener(_ label: String) throws -> Opener {
        try call { Opener(raw: try connection.opener(label: bounded(label))) }
    }

    /// The oldest unread event, if there is one.
    public func nextEvent() throws -> Event? {
        try call(connection.tryNextEvent).attempt.orNil()
    }

    /// A snapshot of the counters, by name. Later releases may add counters.
    public func stats() throws -> [String: UInt64] {
        try call(connection.stats)
    }

    /// Starts to close, and gives whether that is complete. Call it again to ask again. It throws if a message is lost.
    public func close(code: UInt32 = 0, reason: String = "") throws -> Bool {
        try call {
            try connection.startClose(code: Int64(code), reason: bounded(reason))
            return try connection.tryClosed()
        }
    }
}
