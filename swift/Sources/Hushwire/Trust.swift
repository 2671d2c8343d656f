/// Whom you talk to. Every change is live: a key that is removed loses its connections.
///
/// Make one with `Trust.keys`, `Trust.file`, `Trust.firstUse`, `Trust.team` or `Trust.anyone`.
public final class Trust: Sendable {
    let raw: RawTrust

    init(_ raw: RawTrust) { self.raw = raw }

    /// Trusts `key`, and writes that to the file if there is one.
    ///
    /// With trust on first use the name is an address, or a name from ``list()``.
    public func add(_ key: some TrustableKey, name: String? = nil) throws {
        try call { try raw.add(key: PublicKey.parse(key.description).raw, name: name.map(bounded)) }
    }

    /// Stops trusting `key`, in the file too if there is one. Gives whether it was trusted.
    @discardableResult
    public func remove(_ key: some TrustableKey) throws -> Bool {
        try call { try raw.remove(key: PublicKey.parse(key.description).raw) }
    }

    /// The keys that are trusted now.
    public func list() -> [Entry] {
        raw.list().map(Entry.init)
    }

    /// Takes the notices, such as why a line of the file was skipped or a team's command lost. Each is given once.
    public func notices() -> [String] { raw.notices() }
}

/// What a `trust:` argument takes: a ``Trust``, a ``Team``, one key, or an array of keys.
public protocol TrustConvertible: Sendable {
    /// The trust that this value stands for.
    func hushwireTrust() throws -> Trust
}

/// A ``PublicKey``, or a `String` that has its text.
public protocol TrustableKey: TrustConvertible, CustomStringConvertible {}

// Declared here so that `trust: .file(path)` works as well as `Trust.file(path)`.
extension TrustConvertible where Self == Trust {
    /// Trusts exactly these keys. What follows a key in its text is the peer's name.
    public static func keys(_ keys: [any TrustableKey]) throws -> Trust {
        try call { Trust(try .keys(keys: texts(keys))) }
    }

    /// Trusts the keys in a file in the format of `authorized_keys`, and follows it as it changes.
    public static func file(_ path: String) throws -> Trust {
        try call { Trust(try .file(path: bounded(path))) }
    }

    /// Trusts the first key seen at each address, and remembers it in a file in the format of `known_hosts`.
    ///
    /// With no path it remembers in memory: store what `list()` gives, and restore it with `add(_:name:)`.
    public static func firstUse(_ path: String? = nil) throws -> Trust {
        try call { Trust(try .firstUse(path: path.map(bounded))) }
    }

    /// Trusts the devices of the team in a file, enforces its labels, and keeps the file level with peers.
    public static func team(_ path: String) throws -> Trust {
        try call { Trust(try .team(path: bounded(path))) }
    }

    /// The same for a ``Team`` that is open already. The two share its history.
    public static func team(_ team: Team) -> Trust { team.hushwireTrust() }

    /// Trusts every key that has not been removed. The link is encrypted, but anyone may be at the other end.
    public static func anyone() -> Trust { Trust(.anyone()) }
}

extension Trust: TrustConvertible {
    public func hushwireTrust() -> Trust { self }
}

extension TrustableKey {
    public func hushwireTrust() throws -> Trust { try .keys([self]) }
}

extension PublicKey: TrustableKey {}

extension String: TrustableKey {}

extension Array: TrustConvertible where Element: TrustableKey {
    public func hushwireTrust() throws -> Trust { try .keys(self) }
}
