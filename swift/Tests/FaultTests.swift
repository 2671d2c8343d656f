import Foundation
import Hushwire
import XCTest

final class FaultTests: XCTestCase {
    /// A client in a separate process, and our end of its connection.
    private func separateClient(
        on address: String = loopback, _ options: Options = patient
    ) async throws -> (Program, Connection) {
        let key = try folder() + "key"
        let listener = try listen(address, identity: .loadOrCreate(key), trust: .anyone(), options: options)
        let peer = try Program(Program.built("hushwire-peer"))
        expect(try peer.ask("connect \(listener.address) \(key) \(key).pub"), has: "ok SHA256:")
        return (peer, try await listener.accept(timeout: patience))
    }

    func testAProgramThatExitsWithoutClosingStillDelivers() async throws {
        for address in [loopback, udpLoopback, "unix:\(try folder())socket"] { try await exitWithoutClosing(address) }
    }

    private func exitWithoutClosing(_ address: String) async throws {
        let (peer, connection) = try await separateClient(on: address)
        for _ in 0..<3 { expect(try peer.ask("send 61"), "ok") }
        try peer.endInput()
        for _ in 0..<3 { expect(try await connection.recv(timeout: patience), bytes("a")) }
        expect(try await fails(.closedByPeer) { try await connection.recv(timeout: patience) }.code, 1)
        try await peer.finish()
    }

    func testADeadPeerGivesErrorsAndNoSignal() async throws {
        let (peer, connection) = try await separateClient()
        try await connection.send("never taken")
        peer.kill()
        try await fails(.truncated) { for _ in 0..<10_000 { try await connection.send(Data(count: 64 << 10)) } }
        try await fails(.truncated) { try await collect(connection) }
        let loss = try await fails(.unconfirmed) { try await connection.close() }
        expect(loss.unconfirmed, try connection.stats()["messages_sent"])
    }

    func testAFrozenPeerTimesOut() async throws {
        for address in [loopback, udpLoopback] { try await freezeAPeer(address) }
    }

    private func freezeAPeer(_ address: String) async throws {
        let watchful = options { ($0.keepalive, $0.idleTimeout) = (.milliseconds(200), .seconds(1)) }
        let (peer, connection) = try await separateClient(on: address, watchful)
        peer.kill(SIGSTOP)
        let error = try await fails(.timeout) { try await connection.recv(timeout: patience) }
        expect(connection.state, .ended)
        XCTAssertNil(error.key)
        peer.kill()
    }

    func testASilentServerDoesNotHangConnect() async throws {
        let silent = try PlainSocket()
        let hasty = Options(connectTimeout: .milliseconds(50))
        try await fails(.timeout) { try await connect(silent.address, trust: .anyone(), options: hasty) }
        try silent.close()
    }

    func testASilentClientHoldsUpNobody() async throws {
        let listener = try listen(loopback, identity: .generate(), trust: .anyone(), options: patient)
        let silent = try PlainSocket(to: listener.address)
        try await connect(listener.address, trust: .anyone(), options: patient).close()
        expect(try listener.stats()["handshaking"], 1)
        silent.send(bytes("GET / HTTP/1.1\r\n\r\n"))
        expect(try await listener.nextEvent(timeout: patience)?.error?.kind, .notHushwire)
    }

    func testASilentClientTimesOutWithATrace() async throws {
        let hasty = Options(connectTimeout: .milliseconds(50))
        let listener = try listen(loopback, identity: .generate(), trust: .anyone(), options: hasty)
        let silent = try PlainSocket(to: listener.address)
        expect(try await listener.nextEvent(timeout: patience)?.error?.kind, .timeout)
        expect(try listener.stats()["timed_out"], 1)
        try silent.close()
    }

    func testADrippingClientHoldsUpNobody() async throws {
        let listener = try listen(loopback, identity: .generate(), trust: .anyone(), options: patient)
        let dripping = try PlainSocket(to: listener.address)
        for byte in try Session.client(trust: .anyone()).outgoing().prefix(20) {
            dripping.send(Data([byte]))
            let client = try await connect(listener.address, trust: .anyone(), options: patient)
            try await client.send(Data([byte]))
            expect(try await listener.accept(timeout: patience).recv(timeout: patience), Data([byte]))
        }
        let stats = try listener.stats()
        expect([stats["accepted"], stats["handshaking"], stats["refused"]], [20, 1, 0])
        try dripping.close()
    }

    func testDrippingDoesNotPutOffTheDeadline() async throws {
        let hasty = Options(connectTimeout: .milliseconds(300))
        let listener = try listen(loopback, identity: .generate(), trust: .anyone(), options: hasty)
        let dripping = try PlainSocket(to: listener.address)
        for byte in try Session.client(trust: .anyone()).outgoing().dropLast() {
            dripping.send(Data([byte]))
            if let event = try await listener.nextEvent(timeout: .milliseconds(30)) {
                return expect(event.error?.kind, .timeout)
            }
        }
        XCTFail("the listener waited for as long as bytes came")
    }

    func testBadOptionsAndAddressesAreErrors() async throws {
        let identity = try Identity.generate()
        let bad = [
            Options(connectTimeout: .zero), Options(closeTimeout: .seconds(-1)), Options(keepalive: .seconds(-1)),
            Options(idleTimeout: .seconds(Int64.min) * 2), Options(rekeyAfter: .zero), Options(maxMessage: .max),
            Options(sendBuffer: .min), Options(memoryBudget: 1), Options(psk: bytes("password")),
            Options(resumeTimeout: .seconds(-1)), Options(maxConnections: -1),
        ]
        for options in bad {
            try await fails(.invalidArgument) {
                try listen(loopback, identity: identity, trust: .anyone(), options: options)
            }
        }
        for address in ["", "\0", "127.0.0.1", "tcp://127.0.0.1:99999", "http://127.0.0.1:1"] {
            try await fails(.invalidArgument) { try await connect(address, trust: .anyone()) }
        }
        let forever = Duration.seconds(Int64.max) * 4
        let client = try await pair(client: Options(connectTimeout: forever, keepalive: forever)).client
        try await client.close()
    }

    func testBadArgumentsDoNotHarmAConnection() async throws {
        let (client, server) = try await pair()
        let long = String(repeating: "x", count: 100_000)
        try await fails(.invalidArgument) { try await client.recv(timeout: .seconds(-1)) }
        try await fails(.invalidArgument) { try await client.openChannel(long) }
        try await fails(.invalidArgument) { try await client.close(reason: long) }
        try await fails(.invalidArgument) { try client.abort(code: 1, reason: long) }
        for length in [Int.min, 0, .max] {
            try await fails(.invalidArgument) { try client.exportKey(label: "l", length: length) }
        }

        // More than the glue can count. The pages are never touched, so they cost no memory.
        let huge = Data(bytesNoCopy: try need(calloc(1 << 31, 1)), count: 1 << 31, deallocator: .free)
        try await fails(.tooLarge) { try await client.send(huge) }
        try await fails(.tooLarge) { try await client.sendMany(Array(repeating: Data(count: 1 << 20), count: 2048)) }
        try await fails(.tooLarge) { try client.sendDatagram(huge) }
        try await fails(.tooLarge) { try client.exportKey(label: "l", context: huge) }
        try await fails(.tooLarge) { try Identity.fromSeed(huge) }
        try await fails(.tooLarge) { try Session.client(trust: .anyone()).receive(huge) }

        try await client.send("unharmed")
        expect(try await server.recv(), bytes("unharmed"))
    }
}
