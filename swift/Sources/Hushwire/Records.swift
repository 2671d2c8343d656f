// Generated from the core's struct of each name. Edit that, and run `make generate`.

import Foundation

/// Something that happened to a connection or a listener.
public struct Event: Sendable {
    /// What happened.
    public let kind: Kind
    /// The peer's key, once it has proved one.
    public let peer: PublicKey?
    /// For a listener's events and for `roamed`, where the client is.
    public let address: String?
    /// What went wrong, if anything did.
    public let error: HushwireError?
    /// How many things the event is about, if its kind counts any.
    public let count: UInt64?
    /// The label or name of what the event is about, if its kind has one.
    public let label: String?

    init(_ raw: RawEvent) {
        kind = Kind(rawValue: raw.kind)
        peer = raw.peer.map { it in PublicKey(it) }
        address = raw.address
        error = raw.error.map { it in HushwireError(it) }
        count = raw.count
        label = raw.label
    }
}

extension Trust {
    /// One entry of a `Trust`.
    public struct Entry: Sendable, Hashable {
        /// The key.
        public let key: PublicKey
        /// The peer's name or, with trust on first use, the hosts that the key is remembered for.
        public let name: String?

        init(_ raw: RawTrustedKey) {
            key = PublicKey(raw.key)
            name = raw.name
        }
    }
}

extension Team {
    /// A device on a team, whatever its role.
    public struct Member: Sendable, Hashable {
        /// Its name, which no other device on the team has.
        public let name: String
        /// Its key.
        public let key: PublicKey
        /// Its rank. Only members carry data.
        public let role: Role
        /// Where it is dialled by name, if anywhere.
        public let address: String?
        /// Its access to each label that it has been granted.
        public let labels: [String: Access]

        init(_ raw: RawMember) {
            name = raw.name
            key = PublicKey(raw.key)
            role = Role(rawValue: raw.role)
            address = raw.address
            labels = raw.labels.mapValues(Access.init)
        }
    }
}

extension Team {
    /// One command of a team's history. It prints as its line in `hushwire team log`.
    public struct LogEntry: Sendable, Hashable, CustomStringConvertible {
        /// Its hash, in hexadecimal.
        public let id: String
        /// The name of the device that signed it.
        public let author: String
        /// What it says, such as `grant kitchen celsius write`.
        public let command: String
        /// Why it has no effect, if it lost to another.
        public let lost: String?
        /// How it prints.
        public let description: String

        init(_ raw: RawLogEntry) {
            id = raw.id
            author = raw.author
            command = raw.command
            lost = raw.lost
            description = raw.text
        }
    }
}

extension Envelope {
    /// A recipient's answer to an `Envelope`.
    public struct Reply: Sendable, Hashable {
        /// What it said.
        public let message: Data
        /// The recipient that it is from.
        public let sender: PublicKey

        init(_ raw: RawReply) {
            message = raw.message
            sender = PublicKey(raw.sender)
        }
    }
}
