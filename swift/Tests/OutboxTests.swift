import Foundation
import Hushwire
import XCTest

private func reading(_ number: Int) -> Data { bytes("\(number) ") + Data(count: 1000) }

extension Connection {
    fileprivate func counter(_ name: String) throws -> Int { Int(try need(stats()[name])) }

    /// Skips to the next event of this kind, and gives its count.
    fileprivate func count(of kind: Event.Kind) async throws -> Int {
        while true {
            let event = try need(await nextEvent(timeout: patience))
            if event.kind == kind { return Int(try need(event.count)) }
        }
    }
}

/// A sensor with an outbox, and its logger, which is away until it is started.
private struct Station {
    let sensorKey = try! Identity.generate()
    let loggerKey = try! Identity.generate()
    let folder: String
    let address: String

    init(in folder: String) throws {
        self.folder = folder
        let listener = try listen(loopback, identity: loggerKey, trust: .anyone())
        address = listener.address
        listener.close()
    }

    func sensor(_ options: Options = patient) async throws -> Connection {
        var options = options
        options.outbox = folder + "outbox"
        return try await connect(address, identity: sensorKey, trust: loggerKey.publicKey, options: options)
    }

    func start() throws -> Listener { try listen(address, identity: loggerKey, trust: .anyone(), options: patient) }

    /// Starts the logger, and gives its end of the sensor's connection.
    func logger(for sensor: Connection) async throws -> Connection {
        let listener = try start()
        defer { listener.close() }
        try sensor.rebind()
        return try await listener.accept(timeout: patience)
    }

    /// Runs the sensor again, and checks that the logger gets these messages and no more.
    func expectBacklog(_ texts: String...) async throws {
        let sensor = try await sensor()
        let logger = try await logger(for: sensor)
        for text in texts { expect(try await logger.recv(timeout: patience), bytes(text)) }
        try await sensor.close()
        expect(try await logger.recv(timeout: patience), nil)
    }
}

final class OutboxTests: XCTestCase {
    func testWhatIsSentWhileTheLoggerIsAwayArrivesInTheNextRun() async throws {
        let station = try Station(in: folder())
        try await withConnection(station.sensor()) { sensor in
            expect(sensor.peer, nil)
            try await sensor.send("1")
            try await withChannel(sensor.openChannel("logs", oneWay: true)) { try await $0.sendMany(["a", "b"]) }
            try await sensor.sendMany(["2", "3"])
            expect(try sensor.counter("outbox_messages"), 5)
        }

        let sensor = try await station.sensor()
        expect(try await sensor.count(of: .backlog), 5)
        let logger = try await station.logger(for: sensor)
        for text in ["1", "2", "3"] { expect(try await logger.recv(timeout: patience), bytes(text)) }
        let logs = try need(await logger.acceptChannel(timeout: patience))
        expect(logs.label, "logs")
        for text in ["a", "b"] { expect(try await logs.recv(timeout: patience), bytes(text)) }
        try await eventually { try sensor.counter("outbox_messages") == 0 }
        try await sensor.close()
    }

    func testConnectSendAndCloseDeliverToALoggerThatIsThere() async throws {
        let station = try Station(in: folder())
        let listener = try station.start()
        let job = Task { try await withConnection(station.sensor()) { try await $0.send("21.5") } }
        expect(try await collect(listener.accept(timeout: patience)), [bytes("21.5")])
        try await job.value
        listener.close()
    }

    func testOneConnectionHasTheFolderAndEveryEndingFreesIt() async throws {
        let station = try Station(in: folder())
        try await withConnection(station.sensor()) { sensor in
            let error = try await fails(.io) { try await station.sensor() }
            expect(error.description, has: "another program or connection")
            try await sensor.send("returned")
        }
        try await fails(.unconfirmed) {
            try await withConnection(station.sensor()) { sensor in
                try await sensor.send("threw")
                try await sensor.flush(timeout: .zero)
            }
        }
        try await station.sensor().send("dropped")
        // A dropped connection closes in the background.
        let deadline = ContinuousClock.now + patience
        while (try? await station.sensor().close()) == nil, deadline > .now { try await settle() }
        try await station.expectBacklog("returned", "threw", "dropped")
    }

    func testAConnectThatIsCancelledWhileItOpensTheFolderFreesIt() async throws {
        let station = try Station(in: folder())
        for pause in 0..<20 {
            let opening = Task { try await station.sensor() }
            try await Task.sleep(for: .microseconds(50 * pause))
            opening.cancel()
            do { try await opening.value.close() } catch is CancellationError {}
        }
        try await station.sensor().close()
    }

    func testAProgramThatExitsWithoutClosingKeepsItsMessageAndReportsNoLoss() async throws {
        let station = try Station(in: folder())
        try station.sensorKey.save(station.folder + "key")
        try write("\(station.loggerKey.publicKey)\n", to: station.folder + "trust")
        let peer = try Program("sh", "-c", #"exec "$0" 2>errors"#, Program.built("hushwire-peer"), in: station.folder)
        expect(try peer.ask("outbox \(station.address) key trust outbox"), "ok")
        expect(try peer.ask("send 6b657074"), "ok")
        expect(try peer.ask("save"), "ok")
        expect(try peer.ask("counter outbox_messages"), "ok 1")
        try peer.endInput()
        try await peer.finish()
        expect(try read(station.folder + "errors").contains("not confirmed"), false)
        try await station.expectBacklog("kept")
    }

    func testAFullOutboxMakesSendWaitAndACancelledSendStoresNothing() async throws {
        let station = try Station(in: folder())
        let sensor = try await station.sensor(options { $0.outboxLimit = 64 << 10 })
        let filling = Task { for number in 0... { try await sensor.send(reading(number)) } }
        let count = try await sensor.count(of: .outboxFull)
        filling.cancel()
        do { try await filling.value } catch is CancellationError {}
        expect(try sensor.counter("outbox_messages"), count)

        let waiting = Task { try await sensor.send(reading(1000)) }
        try await settle()
        let logger = try await station.logger(for: sensor)
        for number in Array(0..<count) + [1000] { expect(try await logger.recv(timeout: patience), reading(number)) }
        try await waiting.value
        try await sensor.close()
        expect(try await logger.recv(timeout: patience), nil)
    }

    func testDroppingTheOldestIsCountedAtBothEnds() async throws {
        let station = try Station(in: folder())
        let sensor = try await station.sensor(options { ($0.outboxLimit, $0.outboxFull) = (64 << 10, .dropOldest) })
        for number in 0..<200 { try await sensor.send(reading(number)) }
        try await eventually { try sensor.counter("messages_dropped") + sensor.counter("outbox_messages") == 200 }
        let dropped = try sensor.counter("messages_dropped")
        XCTAssertGreaterThan(dropped, 100)

        let logger = try await station.logger(for: sensor)
        for number in dropped..<200 { expect(try await logger.recv(timeout: patience), reading(number)) }
        expect(try logger.counter("messages_missed"), dropped)
        for end in [sensor, logger] {
            var told = 0
            while told < dropped { told += try await end.count(of: .dropped) }
            expect(told, dropped)
        }
        try await sensor.close()
    }

    func testSaveWaitsNeitherForTheLoggerNorForOutboxSync() async throws {
        let sensor = try await Station(in: folder()).sensor(options { $0.outboxSync = patience * 2 })
        try await sensor.save()
        try await sensor.send("saved")
        try await sensor.save(timeout: patience)
        expect(try await fails(.unconfirmed) { try await sensor.flush(timeout: .zero) }.unconfirmed, 1)
        try await sensor.close()
    }

    func testWhatAnOutboxCannotGoWithIsRefused() async throws {
        let (identity, stored) = (try Identity.generate(), Options(outbox: try folder()))
        let (client, _) = try await pair()
        try await fails(.invalidArgument) { try await client.save() }
        let address = try Station(in: folder()).address
        try await fails(.invalidArgument) { try await connect(address, trust: .anyone(), options: stored) }
        try await fails(.invalidArgument) {
            try listen(loopback, identity: identity, trust: .anyone(), options: stored)
        }
        try await fails(.invalidArgument) { try Session.client(identity: identity, trust: .anyone(), options: stored) }
    }
}
