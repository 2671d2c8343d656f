import Foundation
import Hushwire

let server = try listen("tcp://127.0.0.1:0", identity: .generate(), trust: .anyone())

// The first launch. Keep the seed in the Keychain, and the pins wherever the app keeps its settings.
let identity = try Identity.generate()
let trust = try Trust.firstUse()
try await connect(server.address, identity: identity, trust: trust).close()
let seed: Data = identity.exportSeed()
let pins = trust.list().map { (key: $0.key.description, host: $0.name) }

// A later launch, when something else answers at that address.
let restored = try Trust.firstUse()
for pin in pins { try restored.add(pin.key, name: pin.host) }
server.close()
let impostor = try listen(server.address, identity: .generate(), trust: .anyone())
do {
    try await connect(impostor.address, identity: .fromSeed(seed), trust: restored).close()
} catch let error as HushwireError where error.kind == .keyChanged {
    print("not the server that we remember")
}
impostor.close()
