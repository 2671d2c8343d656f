import Foundation
import Hushwire
import XCTest

final class ExampleTests: XCTestCase {
    func testThePageShowsOnlyTheExamples() throws {
        let blocks = try read(checkout + "docs/languages/swift.md").components(separatedBy: "```swift\n").dropFirst()
            .map { $0.components(separatedBy: "```")[0] }
            // swift/test-install builds with the manifest.
            .filter { !$0.hasPrefix("// swift-tools-version") }
        let examples = try FileManager.default.contentsOfDirectory(atPath: checkout + "examples/swift")
        let sources = try examples.map { try read(checkout + "examples/swift/\($0)/main.swift") }
        expect(blocks.isEmpty, false)
        expect(blocks.filter { !sources.contains($0) }, [String]())
    }

    func testTheSensorAndTheLogger() async throws {
        for address in [loopback, udpLoopback] { try await logAReading(on: address) }
    }

    private func logAReading(on anyPort: String) async throws {
        let folder = try folder()
        try write("\(Identity.loadOrCreate(folder + "sensor.key").publicKey) sensor", to: folder + "sensors.keys")
        let logger = try Program(Program.built("example-logger"), anyPort, in: folder)
        let address = try need(logger.line().components(separatedBy: " ").last)
        try await Program(Program.built("example-sensor"), address, in: folder).finish()
        expect(try logger.line(), #"sensor: {"celsius": 21.5}"#)
    }

    func testTheTeam() async throws {
        let output = try await Program(Program.built("example-team"), in: folder()).finish()
        expect(output, "21.5\nthe sensor may no longer write\n")
    }

    func testSealedData() async throws {
        expect(try await Program(Program.built("example-sealed"), in: folder()).finish(), "1 21.5\n")
    }

    func testTheOthers() async throws {
        expect(try await Program(Program.built("example-keys")).finish(), "not the server that we remember\n")
        expect(try await Program(Program.built("example-channels")).finish(), "logs started\nlogs stopped\n")
        expect(try await Program(Program.built("example-session")).finish(), "hello\n")
        expect(try await Program(Program.built("example-reconnect")).finish(), "[\"21.5\", \"21.6\"]\n")
    }
}
