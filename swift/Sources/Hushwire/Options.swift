// Generated from the table in core/proto/src/options/mod.rs. Edit that, and run `make generate`.

import Foundation

/// Optional settings for a connection, a listener or a session. `nil` leaves one at its default.
public struct Options: Sendable, CustomReflectable {
    /// The time allowed for finding, reaching and authenticating the peer, in all. Default: 10 s.
    public var connectTimeout: Duration?
    /// How long `close` waits for confirmations, in all. Default: 10 s.
    public var closeTimeout: Duration?
    /// The silence after which the peer is pinged, short enough for most NATs. It is cut to a third of `idleTimeout`.
    /// Zero is off, which is the default for an ordered session. Default: 15 s.
    public var keepalive: Duration?
    /// The silence after which the peer counts as gone. Zero is off, which is the default for an ordered session.
    /// Default: 60 s.
    public var idleTimeout: Duration?
    /// The age at which traffic keys are replaced, which also happens after 64 GiB. Default: 1 hour.
    public var rekeyAfter: Duration?
    /// The largest message, up to 1 GiB. The lower of the two ends' values applies. Default: 16 MiB, given in bytes.
    public var maxMessage: Int?
    /// How much a channel queues before `send` waits. An empty queue takes a message of any size. Default: 4 MiB, given
    /// in bytes.
    public var sendBuffer: Int?
    /// What a listener may hold in received data, over all its connections, beyond 64 KiB for each channel. The default
    /// grows to `maxMessage` if that is more. Default: 256 MiB, given in bytes.
    public var memoryBudget: Int?
    /// A pre-shared key that both ends must also hold: 32 random bytes, never a password. Default: none.
    public var psk: Data?
    /// When a received message is confirmed: "automatic", as it is taken, or "manual", when you call `confirm`.
    /// Default: automatic.
    public var confirm: Confirm?
    /// Whether an unknown key pauses the handshake with an unknown-peer event, until you trust it or close. Default:
    /// off.
    public var ask: Bool?
    /// Whether a session's carrier takes packets of up to 1,200 bytes, and may lose, repeat or reorder them. Both ends
    /// must agree, and must tick. For `connect` and `listen` the address decides. Default: off.
    public var datagram: Bool?
    /// Whether the connection outlives its links: `connect` dials again until a trusted listener refuses or closes it,
    /// and unconfirmed messages count towards `sendBuffer`. A listener needs no setting. Default: off.
    public var reconnect: Bool?
    /// `reconnect`, with nothing from the other end taken as final, even at the first attempt. A refusal, a revocation,
    /// a wrong key or the listener's close is an event, and is tried again at most a minute later. Each new cause gives
    /// one warning. Default: off.
    public var keepTrying: Bool?
    /// How long a listener keeps a connection for a reconnecting client that is absent. Zero is not at all. Default: 5
    /// minutes.
    public var resumeTimeout: Duration?
    /// How many connections a listener has at once, those of absent clients included. Default: 100,000.
    public var maxConnections: Int?
    /// A folder in which messages wait until they are confirmed, so that they outlast this program and a power cut. It
    /// is made if it is missing, and one connection has it at a time. It turns `keepTrying` on. Default: none.
    public var outbox: String?
    /// The most that the outbox's files take, from 64 KiB up. Default: 1024 MiB, given in bytes.
    public var outboxLimit: Int?
    /// What `send` does when the outbox or its disk is full: "wait" for room, or "drop_oldest". Default: wait.
    public var outboxFull: OutboxFull?
    /// The longest that a message in the outbox stays unsynced, and so open to a power cut. `save` syncs at once.
    /// Default: 1 s.
    public var outboxSync: Duration?

    public init(
        connectTimeout: Duration? = nil,
        closeTimeout: Duration? = nil,
        keepalive: Duration? = nil,
        idleTimeout: Duration? = nil,
        rekeyAfter: Duration? = nil,
        maxMessage: Int? = nil,
        sendBuffer: Int? = nil,
        memoryBudget: Int? = nil,
        psk: Data? = nil,
        confirm: Confirm? = nil,
        ask: Bool? = nil,
        datagram: Bool? = nil,
        reconnect: Bool? = nil,
        keepTrying: Bool? = nil,
        resumeTimeout: Duration? = nil,
        maxConnections: Int? = nil,
        outbox: String? = nil,
        outboxLimit: Int? = nil,
        outboxFull: OutboxFull? = nil,
        outboxSync: Duration? = nil
    ) {
        self.connectTimeout = connectTimeout
        self.closeTimeout = closeTimeout
        self.keepalive = keepalive
        self.idleTimeout = idleTimeout
        self.rekeyAfter = rekeyAfter
        self.maxMessage = maxMessage
        self.sendBuffer = sendBuffer
        self.memoryBudget = memoryBudget
        self.psk = psk
        self.confirm = confirm
        self.ask = ask
        self.datagram = datagram
        self.reconnect = reconnect
        self.keepTrying = keepTrying
        self.resumeTimeout = resumeTimeout
        self.maxConnections = maxConnections
        self.outbox = outbox
        self.outboxLimit = outboxLimit
        self.outboxFull = outboxFull
        self.outboxSync = outboxSync
    }

    /// Keeps the pre-shared key out of `print` and `dump`.
    public var customMirror: Mirror {
        Mirror(
            self,
            children: [
                "connectTimeout": connectTimeout as Any,
                "closeTimeout": closeTimeout as Any,
                "keepalive": keepalive as Any,
                "idleTimeout": idleTimeout as Any,
                "rekeyAfter": rekeyAfter as Any,
                "maxMessage": maxMessage as Any,
                "sendBuffer": sendBuffer as Any,
                "memoryBudget": memoryBudget as Any,
                "psk": psk.map { _ in "(secret)" } as Any,
                "confirm": confirm?.name as Any,
                "ask": ask as Any,
                "datagram": datagram as Any,
                "reconnect": reconnect as Any,
                "keepTrying": keepTrying as Any,
                "resumeTimeout": resumeTimeout as Any,
                "maxConnections": maxConnections as Any,
                "outbox": outbox as Any,
                "outboxLimit": outboxLimit as Any,
                "outboxFull": outboxFull?.name as Any,
                "outboxSync": outboxSync as Any,
            ],
            displayStyle: .struct)
    }

    func raw() throws -> RawOptions {
        try RawOptions(
            connectTimeout: connectTimeout?.seconds,
            closeTimeout: closeTimeout?.seconds,
            keepalive: keepalive?.seconds,
            idleTimeout: idleTimeout?.seconds,
            rekeyAfter: rekeyAfter?.seconds,
            maxMessage: maxMessage.map(Int64.init),
            sendBuffer: sendBuffer.map(Int64.init),
            memoryBudget: memoryBudget.map(Int64.init),
            psk: psk.map(bounded),
            confirm: confirm?.name,
            ask: ask,
            datagram: datagram,
            reconnect: reconnect,
            keepTrying: keepTrying,
            resumeTimeout: resumeTimeout?.seconds,
            maxConnections: maxConnections.map(Int64.init),
            outbox: outbox.map(bounded),
            outboxLimit: outboxLimit.map(Int64.init),
            outboxFull: outboxFull?.name,
            outboxSync: outboxSync?.seconds)
    }
}
