extension Options {
    /// What `send` does when the outbox or its disk is full.
    public struct OutboxFull: Sendable, Hashable {
        let name: String

        /// It waits until there is room.
        public static let wait = Self(name: "wait")
        /// It drops the oldest messages, which both ends report.
        public static let dropOldest = Self(name: "drop_oldest")
    }
}
