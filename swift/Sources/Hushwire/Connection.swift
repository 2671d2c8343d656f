import Foundation

/// Connects, and gives the connection once each end has accepted the other. With no identity it uses a throwaway one.
///
/// `address` is `tcp://host:port`, `udp://host:port`, `host:port` or `unix:path`. Cancelling abandons the attempt.
/// With `reconnect`, an attempt that will be made again gives a connection too, in the state `reconnecting`.
/// When the trust is a team, `address` may be a member's name.
///
/// With an `outbox` it opens the folder and doesn't wait for the listener. If it is cancelled meanwhile, it throws once
/// the folder is free again.
public func connect(
    _ address: String, identity: Identity? = nil, trust: some TrustConvertible, options: Options = Options()
) async throws -> Connection {
    try Task.checkCancellation()
    let trust = try trust.hushwireTrust()
    let dial: @Sendable () throws -> RawConnection = {
        try .dial(address: bounded(address), identity: identity?.raw, trust: trust.raw, options: options.raw())
    }
    if options.outbox == nil { return try await call(dial).connected() }

    // Opening an outbox reads files. A cancellation waits for that, or it would leave the folder locked behind it.
    let raw = try await withCheckedThrowingContinuation { continuation in
        DispatchQueue.global().async { continuation.resume(with: Result { try call(dial) }) }
    }
    do {
        return try await raw.connected()
    } catch {
        // A new task isn't cancelled with this one, so it can wait for the close that frees the folder.
        _ = await Task { try await Connection(raw).leave() }.result
        throw error
    }
}

extension RawConnection {
    /// Waits for the outcome of a dial.
    func connected() async throws -> Connection {
        try await wait { Attempt(done: try tryConnected()) }
        return Connection(self)
    }
}

/// One end of an authenticated connection. Iterating gives the main channel's messages until a clean end.
///
/// When the last reference to an unclosed connection and to its channels goes, it closes with code 1 in the background.
public final class Connection: WaitingChannel, @unchecked Sendable {
    private let raw: RawConnection

    init(_ raw: RawConnection) {
        self.raw = raw
        super.init(channel: raw.mainChannel(), of: raw)
    }

    /// The key that the peer proved.
    ///
    /// Only a client that reconnects has none, until its first link. It changes if another trusted listener answers.
    public var peer: PublicKey? { (try? raw.peer()).map(PublicKey.init) }

    /// The name that the trust has for the peer.
    public var peerName: String? { try? raw.peerName() }

    /// How far along its life the connection is.
    public var state: State { State(rawValue: raw.state()) }

    /// Opens a channel, with no round trip. A higher `priority` is sent first.
    ///
    /// If it is `whole`, only `finish` ends it cleanly.
    public func openChannel(
        _ label: String, oneWay: Bool = false, priority: Int32 = 0, whole: Bool = false
    ) async throws -> Channel {
        let channel = try await raw.wait {
            Attempt(try raw.tryOpenChannel(label: bounded(label), oneWay: oneWay, priority: priority, whole: whole))
        }
        return Channel(channel: channel, of: raw)
    }

    /// The next channel that the peer opened, or `nil` at a clean end.
    public func acceptChannel(timeout: Duration? = nil) async throws -> Channel? {
        let channel = try await raw.wait(timeout: timeout) { try raw.tryAcceptChannel().attempt }
        return channel.map { Channel(channel: $0, of: raw) }
    }

    /// The most bytes in a datagram.
    public var maxDatagramSize: Int { Int((try? raw.maxDatagramSize()) ?? 0) }

    /// Sends a short message that may be dropped and is never confirmed. It never waits.
    public func sendDatagram(_ datagram: Data) throws {
        try call { try raw.sendDatagram(datagram: bounded(datagram)) }
    }

    /// Sends text, as UTF-8, in a datagram.
    public func sendDatagram(_ text: String) throws {
        try sendDatagram(Data(text.utf8))
    }

    /// The next datagram, or `nil` at a clean end.
    public func recvDatagram(timeout: Duration? = nil) async throws -> Data? {
        try await raw.wait(timeout: timeout) { try raw.tryRecvDatagram().attempt }
    }

    /// Waits for the peer to answer, and gives the round-trip time.
    @discardableResult
    public func ping() async throws -> Duration {
        let mark = try call(raw.startPing)
        return .seconds(try await raw.wait { Attempt(try raw.tryPinged(mark: mark)) })
    }

    /// Replaces the traffic keys now, and waits until both directions use the new ones.
    public func rekey() async throws {
        let mark = try call(raw.startRekey)
        try await raw.wait { Attempt(done: try raw.tryRekeyed(mark: mark)) }
    }

    /// Waits until everything sent so far, on any channel, would outlast a power cut. It needs an `outbox`.
    ///
    /// After a timeout or a cancellation, the saving goes on in the background.
    public func save(timeout: Duration? = nil) async throws {
        let mark = try call(raw.startSave)
        try await raw.wait(timeout: timeout) { Attempt(done: try raw.trySaved(mark: mark)) }
    }

    /// After a change of network: moves a UDP client to a new socket, and ends a reconnecting client's back-off.
    public func rebind() throws {
        try call(raw.rebind)
    }

    /// Derives a secret of `length` bytes that only the two ends of this connection can.
    public func exportKey(label: String, context: Data = Data(), length: Int = 32) throws -> Data {
        try call { try raw.exportKey(label: bounded(label), context: bounded(context), length: Int64(length)) }
    }

    /// Seals messages that take some other path to the peer's opener for `label`. All for one label share a count.
    public func sealer(_ label: String) throws -> Sealer {
        try call { Sealer(raw: try raw.sealer(label: bounded(label))) }
    }

    /// Opens what the peer's sealer for `label` makes. All for one label share a record of what has been opened.
    public func opener(_ label: String) throws -> Opener {
        try call { Opener(raw: try raw.opener(label: bounded(label))) }
    }

    /// The oldest unread event, if there is one. It doesn't wait.
    public func nextEvent() throws -> Event? {
        try call(raw.tryNextEvent).attempt.orNil()
    }

    /// Waits for an event. Gives `nil` if the timeout passes, or once the connection has ended and all are read.
    public func nextEvent(timeout: Duration) async throws -> Event? {
        try await raw.nextEvent(timeout: timeout)
    }

    /// The events, as they happen.
    public var events: Events { Events(source: raw) }

    /// A snapshot of the counters, by name. Later releases may add counters.
    public func stats() throws -> [String: UInt64] {
        try call(raw.stats)
    }

    /// Closes, and waits at most `closeTimeout`. It succeeds exactly when everything sent is confirmed.
    ///
    /// With an `outbox` it saves, waits only while the listener keeps answering, and succeeds with messages still in
    /// the folder, which is then free.
    ///
    /// In a cancelled task it starts the close, which goes on in the background, and throws `CancellationError`.
    /// Calling it again gives the outcome.
    public func close(code: UInt32 = 0, reason: String = "") async throws {
        try call { try raw.startClose(code: Int64(code), reason: bounded(reason)) }
        try await raw.wait { Attempt(done: try raw.tryClosed()) }
    }

    /// Closes with code 1, after which a reconnecting client comes back.
    func leave() async throws {
        try call { try raw.startLeave(reason: "") }
        try await raw.wait { Attempt(done: try raw.tryClosed()) }
    }
}

extension Connection: AsyncSequence {
    public func makeAsyncIterator() -> Channel.AsyncIterator { Channel.AsyncIterator(channel: self) }
}
