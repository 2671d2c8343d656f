package home

import hushwire.Access
import hushwire.Identity
import hushwire.PublicKey
import hushwire.Team
import hushwire.Trust
import hushwire.connect

// Each device then gets a copy of the file. The logger listens with `Trust.team` of its own.
fun found(path: String, owner: Identity, sensor: PublicKey, logger: PublicKey, address: String) {
    val team = Team.create(path, owner)
    team.add("sensor", sensor)
    team.add("logger", logger)
    team.define("celsius")
    team.grant("sensor", "celsius", Access.WRITE)
    team.grant("logger", "celsius", Access.READ)
    team.setAddress("logger", address)
}

suspend fun measure(path: String, sensor: Identity) = connect("logger", sensor, Trust.team(path)).use { logger ->
    logger.openChannel("celsius", oneWay = true).use { it.send("21.5") }
}

// The sensor hears of it from the logger, and `measure` then fails with `DENIED`.
suspend fun silence(path: String, owner: Identity) {
    val team = Team.open(path, owner)
    team.revoke("sensor", "celsius")
    team.sync("logger").forEach(::println) // The commands that lost, if the copies were edited apart.
}
