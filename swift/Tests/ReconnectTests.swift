import Foundation
import Hushwire
import XCTest

private let reconnecting = options { $0.reconnect = true }
private let manual = options { $0.confirm = .manual }

extension Connection {
    /// Skips to the next event of this kind.
    @discardableResult
    fileprivate func next(_ kind: Event.Kind) async throws -> Event {
        while true {
            let event = try need(await nextEvent(timeout: patience))
            if event.kind == kind { return event }
        }
    }
}

class ReconnectTests: LinkTestCase {
    private let identity = try! Identity.generate()

    /// Options under which a client notices a cut.
    var watchful: Options { reconnecting }

    /// An address at which nobody answers, and whatever keeps other programs from taking it.
    func vacancy() throws -> (address: String, holder: PacketSocket?) { (try PlainSocket().address, nil) }

    private func logger(at address: String? = nil, _ options: Options = patient) throws -> Listener {
        try listen(address ?? anyPort, identity: identity, trust: .anyone(), options: options)
    }

    private func join(_ listener: Listener) async throws -> (client: Connection, server: Connection) {
        let client = try await connect(listener.address, trust: identity.publicKey, options: reconnecting)
        return (client, try await listener.accept(timeout: patience))
    }

    func testALoggerThatIsNotUpYet() async throws {
        var vacancy = try vacancy()
        // On UDP only the timeout ends the first attempt.
        let small = Options(connectTimeout: .seconds(1), closeTimeout: patience, sendBuffer: 1024, reconnect: true)
        let client = try await connect(vacancy.address, trust: "\(identity.publicKey) logger", options: small)
        expect(client.state, .reconnecting)
        expect([client.peer?.fingerprint, client.peerName], [nil, nil])
        expect(try await client.next(.dialFailed).error?.retryable, true)

        try await client.send(Data(count: 2048))
        let heldBack = Task { try await client.send("held back") }
        try await settle()
        expect(try client.stats()["messages_sent"], 1)

        vacancy.holder = nil
        let listener = try logger(at: vacancy.address)
        let server = try await listener.accept(timeout: patience)
        expect(try await server.recv(timeout: patience), Data(count: 2048))
        expect(try await server.recv(timeout: patience), bytes("held back"))
        try await heldBack.value
        expect(try await client.next(.connected).peer, identity.publicKey)
        expect([client.peer?.fingerprint, client.peerName], [identity.publicKey.fingerprint, "logger"])
        try await client.close()
        listener.close()
    }

    func testACutLinkResumes() async throws {
        let listener = try logger()
        let proxy = try Proxy(to: listener.address)
        defer { withExtendedLifetime(proxy) {} }
        let client = try await connect(proxy.address, trust: identity.publicKey, options: watchful)
        let server = try await listener.accept(timeout: patience)
        let near = try await client.openChannel("logs")
        let far = try need(await server.acceptChannel(timeout: patience))
        try await near.send("before")
        let reply = Task { try await client.recv(timeout: patience) }

        try proxy.ask("down")
        expect(try await client.next(.disconnected).error?.retryable, true)
        try await eventually { client.state == .reconnecting }
        try await near.send("during")
        try await server.send("reply")
        try proxy.ask("up")

        for end in [client, server] { try await end.next(.resumed) }
        expect(far.messageId, nil)
        for text in ["before", "during"] { expect(try await far.recv(timeout: patience), bytes(text)) }
        expect(far.messageId?.suffix(4), "-1-2")
        expect(try await reply.value, bytes("reply"))
        XCTAssertGreaterThan(try need(client.stats()["reconnects"]), 0)
        XCTAssertGreaterThan(try need(listener.stats()["resumed"]), 0)
        expect([try client.stats()["messages_resent"], try listener.stats()["accepted"]], [0, 1])
        try await client.close()
    }

    func testAnotherListenerGetsWhatWasNotConfirmedWithTheSameId() async throws {
        let (first, spare) = (try logger(manual), try Identity.generate())
        let trust = ["\(identity.publicKey) first", "\(spare.publicKey) spare"]
        let client = try await connect(first.address, trust: trust, options: reconnecting)
        let old = try await first.accept(timeout: patience)
        expect(client.peerName, "first")
        try await client.sendMany(["stored", "taken"])
        expect(try await old.recv(timeout: patience), bytes("stored"))
        let storedId = try need(old.messageId)
        try old.confirm()
        expect(try await old.recv(timeout: patience), bytes("taken"))
        let takenId = try need(old.messageId)
        XCTAssertNotEqual(storedId, takenId)
        try await first.shutdown(retryAfter: .milliseconds(50))
        expect(try await client.next(.disconnected).error?.retryAfter, .milliseconds(50))

        let second = try listen(first.address, identity: spare, trust: .anyone(), options: manual)
        let new = try await second.accept(timeout: patience)
        expect(try await new.recv(timeout: patience), bytes("taken"))
        expect(new.messageId, takenId)
        try new.confirm()
        try await client.next(.restarted)
        expect([client.peer?.fingerprint, client.peerName], [spare.publicKey.fingerprint, "spare"])
        expect(try client.stats()["messages_resent"], 1)
        try await client.close()
        second.close()
    }

    func testARefusalIsFinal() async throws {
        let first = try logger()
        let (client, server) = try await join(first)
        try await first.shutdown()
        expect(server.state, .ended)
        let second = try listen(first.address, identity: identity, trust: identity.publicKey, options: patient)
        let refusal = try await fails(.refused) { try await client.recv(timeout: patience) }
        expect(refusal.retryable, false)
        expect(refusal.retryAfter, nil)
        expect(client.state, .ended)
        try await fails(.refused) { try await join(second) }
        second.close()
    }

    func testShutdownEndsEveryConnectionAndSaysWhenToComeBack() async throws {
        let listener = try logger()
        try await fails(.invalidArgument) { try await listener.shutdown(retryAfter: .seconds(-1)) }
        let client = try await connect(listener.address, trust: identity.publicKey, options: patient)
        let server = try await listener.accept(timeout: patience)
        try await server.send("last")
        let shutdown = Task {
            try await listener.shutdown(retryAfter: .milliseconds(1100))
            return server.state
        }
        try await fails(.closed) { try await listener.accept(timeout: patience) }
        expect(try await client.recv(timeout: patience), bytes("last"))
        let error = try await fails(.closedByPeer) { try await client.recv(timeout: patience) }
        expect(error.retryable, true)
        expect(error.retryAfter, .milliseconds(1100))
        expect(try await shutdown.value, .ended)
    }

    func testTheLongestWaitIsADay() async throws {
        let listener = try logger()
        let client = try await connect(listener.address, trust: identity.publicKey, options: patient)
        try await listener.shutdown(retryAfter: .seconds(Int64.max) * 4)
        let error = try await fails(.closedByPeer) { try await client.recv(timeout: patience) }
        expect(error.retryAfter, .seconds(24 * 3600))
    }

    func testAFullListenerRefusesUntilThereIsRoom() async throws {
        let listener = try logger(options { $0.maxConnections = 1 })
        let (first, server) = try await join(listener)
        let full = try await fails(.io) { try await connect(listener.address, trust: .anyone(), options: patient) }
        expect(full.retryable, true)
        let second = try await connect(listener.address, trust: .anyone(), options: reconnecting)
        expect(second.state, .reconnecting)
        expect(try listener.stats()["connections"], 1)
        try await first.close()
        try await server.close()
        try await second.next(.connected)
        try await second.close()
        listener.close()
    }

    func testOnlyAScopeThatReturnsSendsTheClientAway() async throws {
        struct DiskFull: Error {}
        let listener = try logger(manual)
        let (client, server) = try await join(listener)
        try await client.send("reading")
        let throwing = Task {
            try await withConnection(server) {
                expect(try await $0.recv(timeout: patience), bytes("reading"))
                throw DiskFull()
            }
        }
        expect(try await client.next(.disconnected).error?.code, 1)
        _ = await throwing.result

        let second = try await listener.accept(timeout: patience)
        try await client.next(.restarted)
        let cancelled = Task { try await withConnection(second) { _ in try await Task.sleep(for: patience) } }
        cancelled.cancel()

        try await withConnection(listener.accept(timeout: patience)) {
            expect(try await $0.recv(timeout: patience), bytes("reading"))
            try $0.confirm()
        }
        expect(try await client.recv(timeout: patience), nil)
        try await client.close()
        listener.close()
    }
}

final class ReconnectTestsOverUDP: ReconnectTests {
    override var anyPort: String { udpLoopback }

    override var watchful: Options { options { ($0.reconnect, $0.idleTimeout) = (true, .seconds(1)) } }

    override func vacancy() -> (address: String, holder: PacketSocket?) {
        let holder = PacketSocket()
        holder.playDead()
        return (holder.address, holder)
    }

    func testTheLinkIsUDP() async throws { try await expectPackets() }
}

final class AbsenceTests: XCTestCase {
    func testAListenerForgetsAClientAfterResumeTimeout() async throws {
        let forgetful = options { $0.resumeTimeout = .milliseconds(20) }
        let listener = try listen(loopback, identity: .generate(), trust: .anyone(), options: forgetful)
        let proxy = try Proxy(to: listener.address)
        defer { withExtendedLifetime(proxy) {} }
        let client = try await connect(proxy.address, trust: .anyone(), options: reconnecting)
        let server = try await listener.accept(timeout: patience)
        try proxy.ask("down")
        let error = try await fails(.truncated) { try await server.recv(timeout: patience) }
        expect(error.description, has: "resume_timeout")
        expect(try listener.stats()["absent"], 0)

        try proxy.ask("up")
        try await client.next(.restarted)
        try await client.close()
        listener.close()
    }
}
