import Foundation

/// Optional settings for a connection, a listener or a session. `nil` leaves one at its default.
public struct Options: Sendable, CustomReflectable {
    /// When a received message counts as confirmed.
    public struct Confirm: Sendable, Hashable {
        fileprivate let name: String

        /// As soon as `recv` hands it over.
        public static let automatic = Self(name: "automatic")
        /// When the application calls `confirm()`, say after writing the message to disk.
        public static let manual = Self(name: "manual")
    }

    /// The time allowed for finding, reaching and authenticating the peer, in all.
    public var connectTimeout: Duration?
    /// How long `close` waits for confirmations.
    public var closeTimeout: Duration?
    /// The silence after which the peer is pinged. Zero is off.
    public var keepalive: Duration?
    /// The silence after which the peer counts as gone. Zero is off.
    public var idleTimeout: Duration?
    /// The age at which traffic keys are replaced.
    public var rekeyAfter: Duration?
    /// The largest message, in bytes.
    public var maxMessage: Int?
    /// How many unsent bytes a channel queues before `send` waits.
    public var sendBuffer: Int?
    /// How many received bytes a listener may hold, over all its connections.
    public var memoryBudget: Int?
    /// A pre-shared key that both ends must also hold: 32 random bytes, never a password.
    public var psk: Data?
    /// When received messages are confirmed.
    public var confirm: Confirm?
    /// Whether an unknown key pauses the handshake with an `unknownPeer` event.
    public var ask: Bool?
    /// For a ``Session`` only: its carrier moves packets of up to 1,200 bytes, and may lose or reorder them.
    public var datagram: Bool?
    /// For `connect` only: the connection outlives its links, and dials until a trusted listener sends it away.
    public var reconnect: Bool?
    /// `reconnect`, outliving also a refusal, a revocation, a wrong key and the listener's close.
    public var keepTrying: Bool?
    /// How long a listener keeps a connection for a reconnecting client that is absent. Zero is not at all.
    public var resumeTimeout: Duration?
    /// How many connections a listener has at once, absent ones included.
    public var maxConnections: Int?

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
        maxConnections: Int? = nil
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
    }

    /// Keeps the pre-shared key out of `print` and `dump`.
    public var customMirror: Mirror {
        Mirror(
            self,
            children: [
                "connectTimeout": connectTimeout as Any, "closeTimeout": closeTimeout as Any,
                "keepalive": keepalive as Any, "idleTimeout": idleTimeout as Any, "rekeyAfter": rekeyAfter as Any,
                "maxMessage": maxMessage as Any, "sendBuffer": sendBuffer as Any, "memoryBudget": memoryBudget as Any,
                "psk": psk.map { _ in "(secret)" } as Any, "confirm": confirm?.name as Any, "ask": ask as Any,
                "datagram": datagram as Any, "reconnect": reconnect as Any, "keepTrying": keepTrying as Any,
                "resumeTimeout": resumeTimeout as Any, "maxConnections": maxConnections as Any,
            ],
            displayStyle: .struct)
    }

    func raw() throws -> RawOptions {
        RawOptions(
            connectTimeout: connectTimeout?.seconds,
            closeTimeout: closeTimeout?.seconds,
            keepalive: keepalive?.seconds,
            idleTimeout: idleTimeout?.seconds,
            rekeyAfter: rekeyAfter?.seconds,
            maxMessage: maxMessage.map(Int64.init),
            sendBuffer: sendBuffer.map(Int64.init),
            memoryBudget: memoryBudget.map(Int64.init),
            psk: try psk.map(bounded),
            confirm: confirm?.name,
            ask: ask,
            datagram: datagram,
            reconnect: reconnect,
            keepTrying: keepTrying,
            resumeTimeout: resumeTimeout?.seconds,
            maxConnections: maxConnections.map(Int64.init))
    }
}
