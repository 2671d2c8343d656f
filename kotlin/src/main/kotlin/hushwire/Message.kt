package hushwire

import hushwire.glue.RawChannel

/** A message that `recvMany` has handed over. */
public class Message internal constructor(
    /** Text that no other message has, and that is the same whenever this one is sent again. */
    public val id: String,
    /** What was sent. */
    public val data: ByteArray,
) {
    override fun equals(other: Any?): Boolean = other is Message && id == other.id && data.contentEquals(other.data)

    override fun hashCode(): Int = id.hashCode()

    override fun toString(): String = "Message($id, ${data.size} bytes)"
}

/** Null if nothing has come yet, and empty at a clean end. */
internal fun RawChannel.pollMany(max: Int): List<Message>? = tryRecvMany(max.toLong())?.map { Message(it.id, it.data) }
