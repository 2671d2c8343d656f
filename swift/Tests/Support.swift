import Foundation
import Hushwire
import XCTest

/// Long enough for a heavily loaded machine. No test that passes waits for it.
let patience = Duration.seconds(60)
let patient = Options(connectTimeout: patience, closeTimeout: patience)
let loopback = "tcp://127.0.0.1:0"
let udpLoopback = "udp://127.0.0.1:0"
let checkout = URL(fileURLWithPath: #filePath).deletingLastPathComponent().path + "/../../"

func bytes(_ text: String) -> Data { Data(text.utf8) }

func options(_ change: (inout Options) -> Void) -> Options {
    var options = patient
    change(&options)
    return options
}

/// `XCTAssertEqual`, for values that are awaited.
func expect<T: Equatable>(_ actual: T, _ expected: T, file: StaticString = #filePath, line: UInt = #line) {
    XCTAssertEqual(actual, expected, file: file, line: line)
}

func expect(_ text: String, has part: String, file: StaticString = #filePath, line: UInt = #line) {
    XCTAssert(text.contains(part), "\(part) is not in: \(text)", file: file, line: line)
}

func need<T>(_ value: T?, file: StaticString = #filePath, line: UInt = #line) throws -> T {
    try XCTUnwrap(value, file: file, line: line)
}

@discardableResult
func fails<T>(
    _ kind: HushwireError.Kind, file: StaticString = #filePath, line: UInt = #line, _ body: () async throws -> T
) async throws -> HushwireError {
    var caught: HushwireError?
    do { _ = try await body() } catch let error as HushwireError { caught = error }
    let error = try need(caught, file: file, line: line)
    XCTAssertEqual(error.kind, kind, error.description, file: file, line: line)
    return error
}

func eventually(file: StaticString = #filePath, line: UInt = #line, _ test: () throws -> Bool) async throws {
    let deadline = ContinuousClock.now + patience
    while try !test() {
        if deadline < .now { return XCTFail("it never happened", file: file, line: line) }
        try await Task.sleep(for: .milliseconds(5))
    }
}

/// Gives a task time to reach its wait. A test must also pass if it hasn't.
func settle() async throws { try await Task.sleep(for: .milliseconds(30)) }

func collect<S: AsyncSequence>(_ sequence: S) async throws -> [S.Element] {
    try await sequence.reduce(into: []) { $0.append($1) }
}

/// Two ends of one connection.
func pair(
    client: Options = patient, server: Options = patient, address: String = loopback
) async throws -> (client: Connection, server: Connection) {
    let identity = try Identity.generate()
    let listener = try listen(address, identity: identity, trust: .anyone(), options: server)
    defer { listener.close() }
    let near = try await connect(listener.address, trust: identity.publicKey, options: client)
    return (near, try await listener.accept(timeout: patience))
}

/// Tests that hold on both links. A subclass runs them again over UDP.
///
/// On Linux, SwiftPM silently skips a subclass that declares no test of its own, so each has `testTheLinkIsUDP`.
class LinkTestCase: XCTestCase {
    var anyPort: String { loopback }

    func pair(
        client: Options = patient, server: Options = patient
    ) async throws -> (client: Connection, server: Connection) {
        try await HushwireTests.pair(client: client, server: server, address: anyPort)
    }

    func expectPackets() async throws {
        let (client, server) = try await pair()
        for end in [client, server] { XCTAssertGreaterThan(try need(end.stats()["packets_sent"]), 0) }
    }
}

extension XCTestCase {
    /// A new folder's path, with a slash at the end.
    func folder() throws -> String {
        let path = "/tmp/hushwire-\(UUID().uuidString)/"
        try FileManager.default.createDirectory(atPath: path, withIntermediateDirectories: false)
        addTeardownBlock { try FileManager.default.removeItem(atPath: path) }
        return path
    }
}

func write(_ text: String, to path: String) throws { try text.write(toFile: path, atomically: true, encoding: .utf8) }

func read(_ path: String) throws -> String { try String(contentsOfFile: path, encoding: .utf8) }

/// A separate process, which is killed when the last reference goes.
final class Program {
    private let process = Process()
    private let input = Pipe()
    private let output = Pipe()

    /// Where SwiftPM puts the peer and the examples: beside the tests.
    static func built(_ name: String) -> String {
        #if os(macOS)
            Bundle(for: Program.self).bundleURL.deletingLastPathComponent().appendingPathComponent(name).path
        #else
            Bundle.main.bundleURL.appendingPathComponent(name).path
        #endif
    }

    init(_ command: String..., in folder: String = "/tmp") throws {
        process.executableURL = URL(fileURLWithPath: "/usr/bin/env")
        process.arguments = command
        process.currentDirectoryURL = URL(fileURLWithPath: folder)
        process.standardInput = input
        process.standardOutput = output
        try process.run()
    }

    deinit { kill() }

    func kill(_ signal: Int32 = SIGKILL) {
        if process.isRunning { Foundation.kill(process.processIdentifier, signal) }
    }

    /// Kills it, and waits until its sockets are free.
    func crash() async throws {
        kill()
        try await eventually { !process.isRunning }
    }

    func line() throws -> String {
        var line = Data()
        while let byte = try output.fileHandleForReading.read(upToCount: 1)?.first, byte != 10 { line.append(byte) }
        return String(decoding: line, as: UTF8.self)
    }

    @discardableResult
    func ask(_ command: String) throws -> String {
        try input.fileHandleForWriting.write(contentsOf: bytes(command + "\n"))
        return try line()
    }

    func endInput() throws { try input.fileHandleForWriting.close() }

    /// Checks that it succeeds, and gives the rest of its output.
    @discardableResult
    func finish(file: StaticString = #filePath, line: UInt = #line) async throws -> String {
        let rest = try output.fileHandleForReading.readToEnd() ?? Data()
        try await eventually { !process.isRunning }
        expect(process.terminationStatus, 0, file: file, line: line)
        return String(decoding: rest, as: UTF8.self)
    }
}

/// `ci/tools/proxy.py`, which lists the commands. It stops when the last reference goes.
struct Proxy {
    private let program: Program
    private(set) var address = ""

    init(to server: String) throws {
        program = try Program("python3", checkout + "ci/tools/proxy.py")
        address = try ask("to \(server)")
    }

    @discardableResult
    func ask(_ command: String) throws -> String {
        let answer = try program.ask(command)
        return try need(answer.isEmpty ? nil : answer)
    }
}
