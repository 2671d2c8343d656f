import Foundation
import Hushwire
import XCTest

class WaitingTests: LinkTestCase {
    /// Starts a call that would wait for ever, cancels it, and checks that it ends.
    private func cancel<T: Sendable>(line: UInt = #line, _ call: @escaping @Sendable () async throws -> T) async throws
    {
        let ended = expectation(description: "the call on line \(line) ends")
        let task = Task {
            defer { ended.fulfill() }
            return try await call()
        }
        try await settle()
        task.cancel()
        await fulfillment(of: [ended], timeout: 60)
        guard case .failure(is CancellationError) = await task.result else {
            return XCTFail("it was not cancelled", line: line)
        }
    }

    func testEveryWaitCanBeCancelled() async throws {
        let quiet = options { $0.keepalive = .zero }
        let (client, server) = try await pair(client: quiet, server: quiet)
        let listener = try listen(anyPort, identity: .generate(), trust: .anyone())
        let silent = try PlainSocket()
        try await cancel { [to = silent.address] in try await connect(to, trust: .anyone(), options: patient) }
        let team = try Team.create(folder() + "team", author: .generate())
        try await cancel { [to = silent.address] in try await team.sync(to, options: patient) }
        try silent.close()
        let deaf = PacketSocket()
        try await cancel { try await team.sync(deaf.address, options: patient) }
        try await cancel { try await connect(deaf.address, trust: .anyone(), options: patient) }
        try await cancel { try await listener.accept() }
        try await cancel { try await collect(listener) }
        try await cancel { try await collect(listener.events) }
        try await cancel { try await client.recv() }
        try await cancel { try await client.recv(timeout: .seconds(3600)) }
        try await cancel { try await collect(client) }
        try await cancel { try await client.acceptChannel() }
        try await cancel { try await client.recvDatagram() }
        try await client.send("one")
        try await cancel { try await client.flush() }
        try await cancel { try await client.close() }
        expect(try await collect(server), [bytes("one")])
        try await client.close()
    }

    func testCancellingOneWaitLeavesTheOthers() async throws {
        let (client, server) = try await pair()
        let other = Task { try await server.recv() }
        try await cancel { try await server.recv() }
        try await client.send("for the other")
        expect(try await other.value, bytes("for the other"))
    }

    func testRandomCancellationsLeaveNoGap() async throws {
        let (client, server) = try await pair()
        let sent = (0..<500).map { bytes("\($0)") }
        let sender = Task {
            for message in sent {
                try await client.send(message)
                try await Task.sleep(for: .microseconds(Int.random(in: 0..<600)))
            }
            try await client.close()
        }
        var received: [Data] = []
        var cancelled = 0
        while true {
            let attempt = Task { try await server.recv() }
            if Bool.random() { try await Task.sleep(for: .microseconds(Int.random(in: 0..<300))) }
            attempt.cancel()
            do {
                guard let message = try await attempt.value else { break }
                received.append(message)
            } catch is CancellationError {
                cancelled += 1
            }
        }
        try await sender.value
        expect(received, sent)
        XCTAssertGreaterThan(cancelled, 0)
    }

    func testSendPushesBackAndACancelledOneSendsNothing() async throws {
        let (client, server) = try await pair(client: options { $0.sendBuffer = 64 << 10 })
        let message = Data(count: 64 << 10)
        try await cancel { for _ in 0..<10_000 { try await client.send(message) } }
        let stats = try client.stats()
        XCTAssertLessThan(try need(stats["bytes_queued"]), 256 << 10)
        let received = Task { try await collect(server) }
        try await client.close()
        expect(try await received.value.count, Int(try need(stats["messages_sent"])))
    }

    func testATimeoutHarmsNothing() async throws {
        let (client, server) = try await pair()
        let listener = try listen(anyPort, identity: .generate(), trust: .anyone())
        for timeout in [Duration.zero, .nanoseconds(1), .milliseconds(10)] {
            expect(try await fails(.timeout) { try await server.recv(timeout: timeout) }.retryable, true)
            try await fails(.timeout) { try await server.acceptChannel(timeout: timeout) }
            try await fails(.timeout) { try await server.recvDatagram(timeout: timeout) }
            try await fails(.timeout) { try await listener.accept(timeout: timeout) }
            expect(try await listener.nextEvent(timeout: timeout)?.kind, nil)
        }
        let waiting = Task { try await server.recv(timeout: .seconds(Int64.max) * 4) }
        try await settle()
        try await client.send("in time")
        expect(try await waiting.value, bytes("in time"))
    }

    func testClosingWakesTheOtherTasks() async throws {
        let (client, server) = try await pair()
        let channel = try await client.openChannel("c")
        let onChannel = Task { try await collect(channel) }
        let onMain = Task { try await fails(.closed) { try await client.recv() } }
        try await settle()
        channel.close()
        expect(try await onChannel.value, [])
        try await client.close()
        _ = try await onMain.value
        expect(try await server.recv(), nil)
    }
}

final class WaitingTestsOverUDP: WaitingTests {
    override var anyPort: String { udpLoopback }

    func testTheLinkIsUDP() async throws { try await expectPackets() }
}
