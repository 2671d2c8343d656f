// Generated from the core's struct of each name. Edit that, and run `make generate`.

package hushwire

import hushwire.glue.RawEvent
import hushwire.glue.RawLogEntry
import hushwire.glue.RawMember
import hushwire.glue.RawRecord
import hushwire.glue.RawReply
import hushwire.glue.RawTrustedKey

private fun describe(name: String, vararg parts: Any?) = parts.filterNotNull().joinToString(", ", "$name(", ")")

/** Something that happened to a connection or a listener. */
public class Event internal constructor(private val raw: RawEvent) {
    /** What happened. */
    public val kind: EventKind = EventKind(raw.kind)

    /** The peer's key, once it has proved one. */
    public val peer: PublicKey? = raw.peer?.let { PublicKey(it) }

    /** For a listener's events and for `roamed`, where the client is. */
    public val address: String? = raw.address

    /** What went wrong, if anything did. */
    public val error: HushwireException? = raw.error?.let { HushwireException(it) }

    /** How many things the event is about, if its kind counts any. */
    public val count: Long? = raw.count?.let { it.toLong() }

    /** The label or name of what the event is about, if its kind has one. */
    public val label: String? = raw.label

    override fun toString(): String = describe("Event", kind, peer?.fingerprint, address, label, count, error?.message)
}

/** One entry of a `Trust`. */
public class TrustedKey internal constructor(private val raw: RawTrustedKey) {
    /** The key. */
    public val key: PublicKey = PublicKey(raw.key)

    /** The peer's name or, with trust on first use, the hosts that the key is remembered for. */
    public val name: String? = raw.name

    private val compared: Any get() = listOf(key, name)

    override fun equals(other: Any?): Boolean = other is TrustedKey && compared == other.compared

    override fun hashCode(): Int = compared.hashCode()

    override fun toString(): String = listOfNotNull(key, name).joinToString(" ")
}

/** A device on a team, whatever its role. */
public class Member internal constructor(private val raw: RawMember) {
    /** Its name, which no other device on the team has. */
    public val name: String = raw.name

    /** Its key. */
    public val key: PublicKey = PublicKey(raw.key)

    /** Its rank. Only members carry data. */
    public val role: Role = Role(raw.role)

    /** Where it is dialled by name, if anywhere. */
    public val address: String? = raw.address

    /** Its access to each label that it has been granted. */
    public val labels: Map<String, Access> = raw.labels.toSortedMap().mapValues { Access(it.value) }

    private val compared: Any get() = listOf(name, key, role, address, labels)

    override fun equals(other: Any?): Boolean = other is Member && compared == other.compared

    override fun hashCode(): Int = compared.hashCode()

    override fun toString(): String = describe("Member", name, key.fingerprint, role, address, labels)
}

/** One command of a team's history. It prints as its line in `hushwire team log`. */
public class LogEntry internal constructor(private val raw: RawLogEntry) {
    /** Its hash, in hexadecimal. */
    public val id: String = raw.id

    /** The name of the device that signed it. */
    public val author: String = raw.author

    /** What it says, such as `grant kitchen celsius write`. */
    public val command: String = raw.command

    /** Why it has no effect, if it lost to another. */
    public val lost: String? = raw.lost

    private val compared: Any get() = raw

    override fun equals(other: Any?): Boolean = other is LogEntry && compared == other.compared

    override fun hashCode(): Int = compared.hashCode()

    override fun toString(): String = raw.text
}

/** A recipient's answer to an `Envelope`. */
public class Reply internal constructor(private val raw: RawReply) {
    /** What it said. */
    public val message: ByteArray = raw.message

    /** The recipient that it is from. */
    public val sender: PublicKey = PublicKey(raw.sender)
}

/** One record of a signed log. */
public class Record internal constructor(private val raw: RawRecord) {
    /** Its number, from 1. */
    public val sequence: Long = raw.sequence.toLong()

    /** The writer's clock in milliseconds since 1970, or the time of the record before if that is later. */
    public val time: Long = raw.time.toLong()

    /** What was appended. */
    public val message: ByteArray = raw.message

    /** Its SHA-256 in hexadecimal, which stands for the whole log up to here. */
    public val hash: String = raw.hash

    private val compared: Any get() = hash

    override fun equals(other: Any?): Boolean = other is Record && compared == other.compared

    override fun hashCode(): Int = compared.hashCode()

    override fun toString(): String = "Record($sequence, $hash)"
}
