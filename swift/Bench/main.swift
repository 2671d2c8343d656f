// The Swift contender. ci/bench/run.py says how every language's program is called.

import Foundation
import Hushwire

func say(_ line: some CustomStringConvertible) { FileHandle.standardOutput.write(Data("\(line)\n".utf8)) }

func run(_ arguments: [String]) async throws {
    let (echo, count, host) = (arguments[2] == "echo", Int(arguments[4])!, arguments[5])
    let (message, port) = (Data(repeating: 7, count: Int(arguments[3])!), arguments.dropFirst(6).first)
    let connection: Connection
    if let port {
        connection = try await connect("\(host):\(port)", identity: .load("client.key"), trust: .file("server.key.pub"))
    } else {
        let listener = try listen("\(host):0", identity: .load("server.key"), trust: .file("client.key.pub"))
        say(listener.address.split(separator: ":").last!)
        connection = try await listener.accept()
    }
    for _ in 0..<2 {
        let start = Date()
        for number in 1...count {
            if port != nil { try await connection.send(message) } else { _ = try await connection.recv() }
            guard echo || number == count else { continue }
            if port == nil { try await connection.send(message) } else { _ = try await connection.recv() }
        }
        say(-start.timeIntervalSinceNow)
    }
    try await connection.close()
}

try await run(CommandLine.arguments)
