import Foundation
import Hushwire
import XCTest

/// An owner, an operator, a `sensor` and a `logger`. A grant has the access of those two, in order.
private struct Site {
    let folder: String
    let owner: Team
    let sensor: Identity
    let logger: Identity
    let deputy: Identity

    init(in folder: String, _ grants: [String: (Team.Access, Team.Access)] = [:]) throws {
        self.folder = folder
        (sensor, logger, deputy) = (try .generate(), try .generate(), try .generate())
        owner = try Team.create(folder + "owner", author: .generate())
        try owner.add("sensor", key: sensor.publicKey)
        try owner.add("logger", key: "\(logger.publicKey) a comment")
        try owner.add("operator", key: deputy.publicKey)
        try owner.promote("operator", role: .operator)
        for (label, access) in grants {
            try owner.define(label)
            try owner.grant("sensor", label: label, access: access.0)
            try owner.grant("logger", label: label, access: access.1)
        }
    }

    /// The device's file, which is the owner's as of the first time that it is asked for.
    func file(_ name: String) throws -> String {
        if !FileManager.default.fileExists(atPath: folder + name) {
            try write(read(folder + "owner"), to: folder + name)
        }
        return folder + name
    }

    func copy(_ name: String) throws -> Team { try Team.open(file(name), author: deputy) }

    func listen(_ address: String) throws -> Listener {
        try Hushwire.listen(address, identity: logger, trust: copy("logger"), options: patient)
    }

    func connect(_ address: String) async throws -> Connection {
        try await Hushwire.connect(address, identity: sensor, trust: .team(file("sensor")), options: patient)
    }
}

extension Team {
    fileprivate func member(_ name: String) throws -> Member { try need(members().first { $0.name == name }) }
}

final class TeamFileTests: XCTestCase {
    func testEveryCommandShowsInTheMembersAndTheLog() throws {
        let site = try Site(in: folder(), ["up": (.write, .read), "chat": (.both, .both)])
        let team = site.owner
        try team.setAddress("sensor", address: "sensor:7411")
        let sensor = try team.member("sensor")
        expect(sensor.key, site.sensor.publicKey)
        expect(sensor.address, "tcp://sensor:7411")
        expect(sensor.labels, ["chat": .both, "up": .write])
        expect(team.labels(), ["chat", "up"])

        try team.setAddress("sensor", address: nil)
        try team.revoke("sensor", label: "up")
        try team.undefine("chat")
        expect(try team.member("sensor").address, nil)
        expect(try team.member("sensor").labels, [:])
        try team.remove("sensor")
        try team.promote("logger", role: .admin)
        try team.demote("operator")
        expect(team.members().map(\.role), [.admin, .member, .owner])
        expect(team.hasEnded, false)
        try team.end()
        expect(team.hasEnded, true)
        let last = try need(team.log().last)
        expect([last.author, last.command, last.lost], ["owner", "end", nil])
        expect("\(last)", "\(last.id.prefix(8)) owner: end")
    }

    func testTheLastOwnerMustSaySoToStepDown() async throws {
        let team = try Team.create(folder() + "team", author: .generate(), name: "me")
        try await fails(.denied) { try team.demote("me") }
        try team.demote("me", lastOwner: true)
        expect(try team.member("me").role, .member)
    }

    func testARoleOrAnArgumentThatWontDoChangesNothing() async throws {
        let site = try Site(in: folder(), ["up": (.write, .read)])
        let (team, before, path) = (site.owner, site.owner.log(), try site.file("owner"))
        expect(try await fails(.denied) { try site.copy("owner").end() }.description, has: "owner")
        try await fails(.invalidKey) { try team.add("new", key: "not a key") }
        try await fails(.invalidArgument) { try team.remove("nobody") }
        try await fails(.invalidArgument) { try team.promote("sensor", role: .init(rawValue: "king")) }
        try await fails(.invalidArgument) { try team.grant("sensor", label: "up", access: .init(rawValue: "all")) }
        try await fails(.invalidArgument) { try team.setAddress("logger", address: "no port") }
        try await fails(.invalidArgument) { try await team.sync("nobody") }
        try await fails(.invalidArgument) { try Team.create(path, author: .generate()) }
        try await fails(.invalidArgument) { try Team.open(path).define("down") }
        try await fails(.invalidArgument) { try await Team.open(path).sync("logger") }
        try await fails(.io) { try team.merge(site.folder + "missing") }
        expect(team.log(), before)
    }

    func testADamagedFileIsNamedAndNeverOverwritten() async throws {
        let site = try Site(in: folder())
        let path = try site.file("owner")
        let damaged = String(try read(path).dropLast(40))
        try write(damaged, to: path)
        expect(try await fails(.invalidKey) { try Team.open(path) }.description, has: "line 6")
        try await fails(.invalidKey) { try Trust.team(path) }
        try await fails(.invalidKey) { try site.owner.define("up") }
        expect(try read(path), damaged)
    }

    func testTheFrozenSampleOpens() throws {
        let (sample, path) = (checkout + "core/hushwire/tests/frozen/home.team", try folder() + "home.team")
        try write(read(sample), to: path)
        let team = try Team.open(path)
        expect(team.log().map { "\($0)\n" }.joined(), try read(sample + ".log"))
        expect(try team.member("logger").address, "tcp://logger:7411")
        expect(try team.member("logger").labels, ["main": .read])
        expect(team.hasEnded, true)
    }

    func testSyncTimesOutAndNeverReconnects() async throws {
        let (team, silent) = (try Site(in: folder()).owner, try PlainSocket())
        let outbox = try folder() + "outbox"
        for var hasty in [Options(reconnect: true), Options(keepTrying: true), Options(outbox: outbox)] {
            hasty.connectTimeout = .milliseconds(50)
            try await fails(.timeout) { try await team.sync(silent.address, options: hasty) }
        }
        expect(FileManager.default.fileExists(atPath: outbox), false)
        try silent.close()
    }
}

class TeamTests: LinkTestCase {
    func testLabelsHoldInEachDirectionForAMemberThatIsDialledByName() async throws {
        let site = try Site(in: folder(), ["main": (.write, .read), "down": (.read, .write), "chat": (.both, .both)])
        let listener = try site.listen(anyPort)
        try site.owner.setAddress("logger", address: listener.address)
        let (sensor, logger) = (try await site.connect("logger"), try await listener.accept(timeout: patience))
        expect([sensor.peerName, logger.peerName], ["logger", "sensor"])
        try await sensor.send("reading")
        expect(try await logger.recv(timeout: patience), bytes("reading"))
        try await fails(.denied) { try await logger.send("order") }
        try await fails(.denied) { try await sensor.recv(timeout: patience) }
        try await fails(.denied) { try await sensor.openChannel("down", oneWay: true) }
        try await fails(.denied) { try await logger.openChannel("down") }
        for label in ["down", "chat"] {
            try await withChannel(logger.openChannel(label, oneWay: label == "down")) { channel in
                try await channel.send(label)
                expect(try await sensor.acceptChannel(timeout: patience)?.recv(timeout: patience), bytes(label))
            }
        }
        try await logger.close()
        try await sensor.close()
    }

    func testAPeerThatChecksNothingGivesADeniedEvent() async throws {
        let site = try Site(in: folder())
        let listener = try site.listen(anyPort)
        let cheat = try await connect(listener.address, identity: site.sensor, trust: .anyone(), options: patient)
        let logger = try await listener.accept(timeout: patience)
        let channel = try await cheat.openChannel("secrets")
        try await fails(.denied) { try await channel.recv(timeout: patience) }
        let events = sequence(state: logger) { try? $0.nextEvent() }
        expect(events.first { $0.kind == .denied }?.error?.kind, .denied)
        try await fails(.timeout) { try await logger.acceptChannel(timeout: .zero) }
    }

    func testARevocationSpreadsFromOneSyncAndEndsAChannel() async throws {
        let site = try Site(in: folder(), ["up": (.write, .read)])
        let listener = try site.listen(anyPort)
        let sensor = try await site.connect(listener.address)
        let logger = try await listener.accept(timeout: patience)
        let sending = try await sensor.openChannel("up", oneWay: true)
        try await sending.send("unread")
        let receiving = try need(try await logger.acceptChannel(timeout: patience))
        let team = try site.copy("operator")
        try team.revoke("sensor", label: "up")
        expect(try await team.sync(listener.address, options: patient), [])
        expect(try await fails(.denied) { try await sending.flush(timeout: patience) }.unconfirmed, 1)
        try await fails(.denied) { try await receiving.recv(timeout: patience) }
        try await eventually { try site.copy("sensor").log() == team.log() }
        for end in [sensor, logger] { try? await end.close() }
    }

    func testMergeAndSyncReportALoser() async throws {
        let site = try Site(in: folder(), ["up": (.write, .read)])
        let (trust, stale) = (Trust.team(try site.copy("logger")), try site.copy("operator"))
        let secret = options { $0.psk = Data(repeating: 7, count: 32) }
        let listener = try listen(anyPort, identity: site.logger, trust: trust, options: secret)
        defer { listener.close() }
        try stale.grant("sensor", label: "up", access: .both)
        try site.owner.demote("operator")
        try await fails(.handshakeFailed) { try await site.owner.sync(listener.address, options: patient) }
        try await site.owner.sync(listener.address, options: secret)
        let losers = try site.owner.merge(site.file("operator"))
        expect(losers.map(\.command), ["grant sensor up both"])
        expect("\(losers)", has: try need(losers.first?.lost))
        expect(try await stale.sync(listener.address, options: secret), losers)
        expect(trust.notices(), losers.map(\.description))
    }
}

final class UDPTeamTests: TeamTests {
    override var anyPort: String { udpLoopback }

    func testTheLinkIsUDP() async throws { try await expectPackets() }
}
