import Foundation
import Hushwire
import XCTest

extension [Channel.Message] {
    var texts: [String] { map { String(decoding: $0.data, as: UTF8.self) } }
}

extension Connection {
    /// Returns once they have all reached the peer.
    fileprivate func deliver(_ texts: String...) async throws {
        try await sendMany(texts)
        try await ping()
    }
}

final class BatchTests: XCTestCase {
    func testABatchHasWhatIsReadyUpToMaxAndIsEmptyAtACleanEnd() async throws {
        let (client, server) = try await pair()
        try await client.deliver("a", "", "c", "d", "e")
        let first = try await server.recvMany(max: 2)
        expect(first.texts, ["a", ""])
        expect(first.last?.id, server.messageId)
        expect(try await server.recv(), bytes("c"))
        let rest: [Connection.Message] = try await server.recvMany()
        expect(rest.texts, ["d", "e"])
        expect(rest.last?.id, server.messageId)
        expect((first + rest).map { $0.id.suffix(3) }, ["0-1", "0-2", "0-4", "0-5"])
        for max in [0, -1] { try await fails(.invalidArgument) { try await server.recvMany(max: max) } }

        try await withChannel(client.openChannel("logs")) { try await $0.send("line") }
        let logs = try need(await server.acceptChannel(timeout: patience))
        expect(try await logs.recvMany(max: .max).texts, ["line"])
        expect(try await logs.recvMany(timeout: patience), [])
        try await client.close()
        expect(try await server.recvMany(timeout: patience), [])
    }

    func testCancellationsAndTimeoutsLeaveNoGap() async throws {
        let (client, server) = try await pair()
        try await fails(.timeout) { try await server.recvMany(timeout: .milliseconds(1)) }
        var received: [String] = []
        for number in 0..<100 {
            let waiting = Task { try await server.recvMany() }
            try await client.send("\(number)")
            if number.isMultiple(of: 2) { try await Task.sleep(for: .microseconds(5 * number)) }
            waiting.cancel()
            do { received += try await waiting.value.texts } catch is CancellationError {}
        }
        while received.count < 100 { received += try await server.recvMany(timeout: patience).texts }
        expect(received, (0..<100).map(String.init))
        try await client.close()
    }

    func testABatchIsConfirmedInPartByAnIdOrWhole() async throws {
        let (client, server) = try await pair(server: options { $0.confirm = .manual })
        try await client.deliver("a", "b", "c")
        try server.confirm(need(await server.recvMany().first).id)
        var unconfirmed = 3
        while unconfirmed == 3 {
            let error = try await fails(.unconfirmed) { try await client.flush(timeout: .milliseconds(1)) }
            unconfirmed = Int(error.unconfirmed)
        }
        expect(unconfirmed, 2)
        try server.confirm()
        try await client.flush(timeout: patience)
    }
}
