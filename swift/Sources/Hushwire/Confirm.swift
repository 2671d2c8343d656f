extension Options {
    /// When a received message counts as confirmed.
    public struct Confirm: Sendable, Hashable {
        let name: String

        /// As soon as `recv` hands it over.
        public static let automatic = Self(name: "automatic")
        /// When the application calls `confirm()`, say after writing the message to disk.
        public static let manual = Self(name: "manual")
    }
}
