// swift-tools-version: 6.0

// SwiftPM looks for a manifest only at a repository's root. The package itself is in swift/.

import Foundation
import PackageDescription

// The Rust library is the XCFramework that ci/packaging/xcframework makes if that is there, and otherwise an installed one.
let framework = "swift/HushwireFFI.xcframework"
let native: Target =
    FileManager.default.fileExists(atPath: "\(Context.packageDirectory)/\(framework)")
    ? .binaryTarget(name: "HushwireFFI", path: framework)
    : .systemLibrary(name: "HushwireFFI", path: "swift/Sources/HushwireFFI", pkgConfig: "hushwire-ffi")

let package = Package(
    name: "Hushwire",
    platforms: [.macOS(.v13), .iOS(.v16)],
    products: [.library(name: "Hushwire", targets: ["Hushwire"])],
    targets: [
        native,
        .target(name: "Hushwire", dependencies: ["HushwireFFI"], path: "swift/Sources/Hushwire"),
        .testTarget(name: "HushwireTests", dependencies: ["Hushwire"], path: "swift/Tests"),
        .executableTarget(name: "hushwire-peer", dependencies: ["Hushwire"], path: "swift/Peer"),
        .executableTarget(name: "hushwire-bench", dependencies: ["Hushwire"], path: "swift/Bench"),
    ]
        + ["logger", "sensor", "keys", "channels", "session", "reconnect", "team", "sealed"].map {
            .executableTarget(name: "example-\($0)", dependencies: ["Hushwire"], path: "examples/swift/\($0)")
        },
    swiftLanguageModes: [.v6]
)
