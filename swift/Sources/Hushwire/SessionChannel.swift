extension Session {
    /// A channel of a ``Session``. None of its calls waits.
    ///
    /// If the last reference goes after a `send` and before `finish` or `close`, the peer gets the messages and then
    /// code 1.
    public final class Channel: ImmediateChannel, @unchecked Sendable {
        /// Lets go of the channel and frees its place. What was sent still goes out, and the session's `close` answers
        /// for it.
        public func close() { rawChannel.letGo() }
    }
}
