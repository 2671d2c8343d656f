package hushwire

import hushwire.glue.RawEvent

/** Something that happened to a connection or a listener, apart from a message. */
public class Event internal constructor(raw: RawEvent) {
    /** What happened. */
    public val kind: EventKind = EventKind(raw.kind)

    /** The peer's key, once it has proved one. */
    public val peer: PublicKey? = raw.peer?.let(::PublicKey)

    /** For a listener's events and for [EventKind.ROAMED], where the client is. */
    public val address: String? = raw.address

    /** What went wrong, if anything did. */
    public val error: HushwireException? = raw.failure?.let(::HushwireException)

    /** How many things the event is about, if its kind counts any. */
    public val count: Long? = raw.count?.toLong()

    /** The label or name of what the event is about, if its kind has one. */
    public val label: String? = raw.label

    override fun toString(): String = listOfNotNull(kind, peer?.fingerprint, address, label, count, error?.message)
        .joinToString(prefix = "Event(", postfix = ")")
}
