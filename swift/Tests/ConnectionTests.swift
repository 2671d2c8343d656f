import Foundation
import Hushwire
import XCTest

class ConnectionTests: LinkTestCase {
    private struct Mistake: Error {}

    func testMessagesOfEverySizeArriveWhole() async throws {
        let (client, server) = try await pair()
        let pattern = Data(repeating: 0, count: 1) + bytes(String(repeating: "0123456789abc", count: 1_300_000))
        let edges = [1, 128, 16 << 10, 32 << 10, (64 << 10) - 20, 64 << 10, 192 << 10, 4 << 20]
        // Slices, whose indices don't start at zero.
        let messages = (edges.flatMap { [$0 - 1, $0, $0 + 1] } + [16 << 20]).map { pattern.dropFirst().prefix($0) }
        let received = Task { try await collect(server) }
        for message in messages { try await client.send(message) }
        try await fails(.tooLarge) { try await client.send(pattern) }
        try await client.send("\u{FEFF}é\0")
        try await client.sendMany([Data(), bytes("a")])
        try await client.sendMany(["b"])
        try await client.sendMany([])
        try await client.close()
        let all = try await received.value
        XCTAssert(all == messages + ["\u{FEFF}é\0", "", "a", "b"].map(bytes))
    }

    func testFinishEndsOneDirection() async throws {
        let (client, server) = try await pair()
        try await client.send("question")
        try client.finish()
        expect(try await collect(server), [bytes("question")])
        try await server.send("answer")
        expect(try await client.recv(), bytes("answer"))
        expect([client.state, server.state], [.open, .open])
        expect(client.label, "")
    }

    func testCloseCarriesACodeAndAReason() async throws {
        let (client, server) = try await pair()
        try await client.close(code: .max, reason: "später")
        let error = try await fails(.closedByPeer) { try await collect(server) }
        expect(error.code, .max)
        expect(error.reason, "später")
        expect(client.state, .ended)
        try await fails(.closed) { try await client.send("late") }
        expect(try await collect(client), [])
        expect(try await collect(client.events).map(\.kind), [.connected, .closed])
    }

    func testFlushWaitsForManualConfirmation() async throws {
        let (client, server) = try await pair(server: options { $0.confirm = .manual })
        try await client.sendMany(["a", "b"])
        for text in ["a", "b"] { expect(try await server.recv(), bytes(text)) }
        expect(try await fails(.unconfirmed) { try await client.flush(timeout: .milliseconds(20)) }.unconfirmed, 2)
        try server.confirm()
        try await client.flush(timeout: patience)
        expect(try client.stats()["messages_unconfirmed"], 0)
    }

    func testLeavingAScopeThrowsOnLoss() async throws {
        let listener = try listen(anyPort, identity: .generate(), trust: .anyone())
        let hasty = options { $0.closeTimeout = .milliseconds(50) }
        let error = try await fails(.unconfirmed) {
            try await withConnection(listener.address, trust: .anyone(), options: hasty) { try await $0.send("a") }
        }
        expect(error.unconfirmed, 1)
        listener.close()
    }

    func testAScopeRunsOnItsCallersActorAndKeepsItsError() async throws {
        let (client, server) = try await pair()
        let scope = Task { @MainActor in
            try await withConnection(client) { _ in
                MainActor.assertIsolated()
                throw Mistake()
            }
        }
        guard case .failure(is Mistake) = await scope.result else { return XCTFail("the error was lost") }
        expect(try await fails(.closedByPeer) { try await server.recv() }.code, 1)
    }

    func testADroppedConnectionDeliversAndIsNoCleanEnd() async throws {
        var ends: (client: Connection, server: Connection)? = try await pair()
        let server = try need(ends).server
        try await ends?.client.send("last")
        ends = nil
        expect(try await server.recv(timeout: patience), bytes("last"))
        expect(try await fails(.closedByPeer) { try await server.recv(timeout: patience) }.code, 1)
    }

    func testChannels() async throws {
        let (client, server) = try await pair(server: options { $0.confirm = .manual })
        let near = try await client.openChannel("logs", oneWay: true, priority: 3)
        try await near.send("a")
        try await near.sendMany(["b"])
        try near.finish()
        let far = try need(await server.acceptChannel(timeout: patience))
        expect([near.label, far.label], ["logs", "logs"])
        expect(try await collect(far), [bytes("a"), bytes("b")])
        try far.confirm()
        try await near.flush()
        try await fails(.invalidArgument) { try await far.send("against the flow") }

        let other = try await server.openChannel("other")
        let accepted = try need(await client.acceptChannel())
        try other.abort(code: 7, reason: "no")
        expect(try await fails(.closedByPeer) { try await accepted.recv() }.code, 7)
        accepted.close()
        expect(try await collect(accepted), [])

        try client.abort(code: 8)
        expect(try await fails(.closedByPeer) { try await server.recv() }.code, 8)
        try await client.close()
        expect(try await server.acceptChannel()?.label, nil)
    }

    func testAChannelLeftByAnErrorIsNoCleanEnd() async throws {
        let (client, server) = try await pair()
        let near = try await client.openChannel("file")
        let far = try need(await server.acceptChannel())
        try? await withChannel(near) { _ in throw Mistake() }
        expect(try await fails(.closedByPeer) { try await collect(far) }.code, 1)

        try await client.openChannel("dropped").send("half")
        let dropped = try need(await server.acceptChannel())
        expect(try await dropped.recv(), bytes("half"))
        expect(try await fails(.closedByPeer) { try await dropped.recv() }.code, 1)
    }

    func testDatagramsPingRekeyAndExport() async throws {
        let (client, server) = try await pair()
        try client.sendDatagram("text")
        try client.sendDatagram(Data(count: client.maxDatagramSize))
        try await fails(.tooLarge) { try client.sendDatagram(Data(count: client.maxDatagramSize + 1)) }
        expect(try await server.recvDatagram(), bytes("text"))
        expect(try await server.recvDatagram(timeout: patience)?.count, server.maxDatagramSize)

        let roundTrip = try await client.ping()
        XCTAssertGreaterThan(roundTrip, .zero)
        try await client.rekey()
        expect(try client.stats()["key_epoch"], 1)
        expect([try client.nextEvent()?.kind, try client.nextEvent()?.kind], [.connected, .rekeyed])
        expect(try await client.nextEvent(timeout: .milliseconds(5))?.kind, nil)

        let key = try client.exportKey(label: "l", context: bytes("c"), length: 40)
        expect(key.count, 40)
        expect(try server.exportKey(label: "l", context: bytes("c"), length: 40), key)
        XCTAssertNotEqual(try server.exportKey(label: "l", length: 40), key)
    }

    func testRebindKeepsTheConnection() async throws {
        let (client, server) = try await pair()
        try await client.send("before")
        try client.rebind()
        try server.rebind()
        try await client.send("after")
        try await server.send("found you")
        expect(try await client.recv(timeout: patience), bytes("found you"))
        let received = Task { try await collect(server) }
        try await client.close()
        expect(try await received.value, [bytes("before"), bytes("after")])
        try await server.close()
        expect(try await collect(server.events).contains { $0.kind == .roamed }, anyPort == udpLoopback)
    }

    func testOptionsTakeEffect() async throws {
        let psk = options { $0.psk = Data(repeating: 1, count: 32) }
        expect(try await pair(client: psk, server: psk).client.peerName, nil)
        try await fails(.handshakeFailed) { try await pair(client: psk) }

        let busy = options { ($0.rekeyAfter, $0.keepalive, $0.maxMessage) = (.milliseconds(20), .milliseconds(20), 3) }
        let (client, server) = try await pair(client: busy)
        try await fails(.tooLarge) { try await server.send("four") }
        try await eventually { try need(client.stats()["key_epoch"]) > 0 }
    }

    func testAListenerEndsItsIterationsWhenClosed() async throws {
        let listener = try listen(anyPort, identity: .generate(), trust: .anyone(), options: patient)
        let (connections, events) = (Task { try await collect(listener) }, Task { try await collect(listener.events) })
        let client = try await connect(listener.address, trust: .anyone(), options: patient)
        try await eventually { try listener.stats()["accepted"] == 1 && listener.stats()["waiting"] == 0 }
        listener.close()
        expect(try await events.value.count, 0)
        try await fails(.closed) { try await listener.accept() }
        try await client.send("still here")
        expect(try await connections.value[0].recv(), bytes("still here"))
    }

    func testManyTasksShareAConnection() async throws {
        let (client, server) = try await pair(client: options { $0.sendBuffer = 64 })
        let readers = (0..<4).map { _ in Task { try await collect(server) } }
        // Of different lengths, so that a reader can be handed a message other than the one that it made room for.
        let batches = (0..<4).map { writer in (0..<250).map { bytes("\(writer) \($0)") + Data(count: $0 * 37 % 100) } }
        let writers = batches.map { batch in Task { for message in batch { try await client.send(message) } } }
        for writer in writers { try await writer.value }
        try await client.close()
        var all: [Data] = []
        for reader in readers { all += try await reader.value }
        expect(all.count, 1000)
        expect(Set(all), Set(batches.joined()))
    }
}

final class ConnectionTestsOverUDP: ConnectionTests {
    override var anyPort: String { udpLoopback }

    func testTheLinkIsUDP() async throws { try await expectPackets() }
}
