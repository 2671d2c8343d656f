import Dispatch

/// Who may say what to whom: a signed history, kept in a file that is followed as it changes.
///
/// A command is signed by the author that the team was opened as, and is in the file when the call returns. One that
/// the author's role doesn't allow throws `denied`. Every call but `sync` blocks while it uses the file.
public final class Team: Sendable {
    private let raw: RawTeam

    private init(_ raw: RawTeam) { self.raw = raw }

    /// Starts a team in a new file. Its only owner is `author`, under `name`.
    public static func create(_ path: String, author: Identity, name: String = "owner") throws -> Team {
        try call { Team(try .create(path: bounded(path), author: author.raw, name: bounded(name))) }
    }

    /// Reads a team's file and verifies it. With no author it can't be given commands, or `sync`.
    public static func open(_ path: String, author: Identity? = nil) throws -> Team {
        try call { Team(try .open(path: bounded(path), author: author?.raw)) }
    }

    /// Adds `key` as a member, under a name that nobody has.
    public func add(_ name: String, key: some TrustableKey) throws {
        try call { try raw.add(name: bounded(name), key: PublicKey.parse(key.description).raw) }
    }

    /// Removes a member, with its labels and its address.
    public func remove(_ name: String) throws {
        try call { try raw.remove(name: bounded(name)) }
    }

    /// Raises a device's rank. It carries no more data, so its labels and its address go.
    public func promote(_ name: String, role: Role) throws {
        try call { try raw.promote(name: bounded(name), role: bounded(role.rawValue)) }
    }

    /// Makes a device a member again. It takes `lastOwner` to leave the team with no owner, which is for ever.
    public func demote(_ name: String, lastOwner: Bool = false) throws {
        try call { try raw.demote(name: bounded(name), lastOwner: lastOwner) }
    }

    /// Defines a new label. That of main channels and datagrams is `main`.
    public func define(_ label: String) throws {
        try call { try raw.define(label: bounded(label)) }
    }

    /// Does away with a label and every grant of it.
    public func undefine(_ label: String) throws {
        try call { try raw.undefine(label: bounded(label)) }
    }

    /// Gives a member this access to a label, in place of any that it had.
    public func grant(_ name: String, label: String, access: Access) throws {
        try call { try raw.grant(name: bounded(name), label: bounded(label), access: bounded(access.rawValue)) }
    }

    /// Takes a label from a member.
    public func revoke(_ name: String, label: String) throws {
        try call { try raw.revoke(name: bounded(name), label: bounded(label)) }
    }

    /// Sets the address at which a member is dialled by name. `nil` unsets it.
    public func setAddress(_ name: String, address: String?) throws {
        try call { try raw.setAddress(name: bounded(name), address: address.map(bounded)) }
    }

    /// Ends the team for good, and with it every connection.
    public func end() throws {
        try call { try raw.end() }
    }

    /// Takes in the commands of the copy at `path`, which stays as it is. Gives the commands that lose by that.
    @discardableResult
    public func merge(_ path: String) throws -> [LogEntry] {
        try call { try raw.merge(path: bounded(path)).map(LogEntry.init) }
    }

    /// Exchanges commands with the listener at `address`, or with the member of that name, and returns once both have
    /// stored them all. Gives the commands that lose by that.
    ///
    /// It takes the options of `connect`, but ignores `reconnect`, `keepTrying` and `outbox`. Cancelling hangs up, and
    /// keeps the commands that had come.
    @discardableResult
    public func sync(_ address: String, options: Options = Options()) async throws -> [LogEntry] {
        let syncing = try await offThread { [raw] in try raw.startSync() }
        let dialled = try atOnce { try syncing.dial(address: bounded(address), options: options.raw()) }
        try await dialled.connected().close()
        return try await offThread { try syncing.finish().map(LogEntry.init) }
    }

    /// Every device, whatever its role, by name.
    public func members() -> [Member] { raw.members().map(Member.init) }

    /// The labels that are defined, in order.
    public func labels() -> [String] { raw.labels() }

    /// Every command, in the same order on every device.
    public func log() -> [LogEntry] { raw.log().map(LogEntry.init) }

    /// Whether an owner has ended the team.
    public var hasEnded: Bool { raw.hasEnded() }
}

extension Team: TrustConvertible {
    public func hushwireTrust() -> Trust { Trust(raw.trust()) }
}

/// For a call that may wait for the file's lock, which must hold up neither other tasks nor a cancellation.
private func offThread<T: Sendable>(_ body: @escaping @Sendable () throws -> T) async throws -> T {
    try Task.checkCancellation()
    // Unlike a bare continuation, a stream ends when its reader is cancelled.
    let (outcomes, sender) = AsyncStream<Result<T, any Error>>.makeStream()
    DispatchQueue.global().async { sender.yield(Result { try call(body) }) }
    for await outcome in outcomes { return try outcome.get() }
    throw CancellationError()
}
