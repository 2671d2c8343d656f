import Foundation

// It is nested, since a top-level `Message` would be ambiguous in a file that also imports SwiftProtobuf.
extension AnyChannel {
    /// A message that `recvMany` has handed over. `Channel.Message` and `Connection.Message` name it too.
    public struct Message: Sendable, Hashable, Identifiable {
        /// Text that no other message has, and that is the same whenever this one is sent again.
        public let id: String
        /// What was sent.
        public let data: Data

        init(_ raw: RawMessage) {
            id = raw.id
            data = raw.data
        }
    }
}
