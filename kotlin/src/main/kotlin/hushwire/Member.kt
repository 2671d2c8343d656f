package hushwire

import hushwire.glue.RawMember

/** A device on a [Team], whatever its role. */
public class Member internal constructor(raw: RawMember) {
    /** Its name, which no other device on the team has. */
    public val name: String = raw.name

    /** Its key. */
    public val key: PublicKey = PublicKey(raw.key)

    /** Its role. */
    public val role: Role = Role(raw.role)

    /** Where it can be dialled. */
    public val address: String? = raw.address

    /** The labels that it has been granted. */
    public val labels: Map<String, Access> = raw.labels.toSortedMap().mapValues { Access(it.value) }

    private val fields get() = listOf(name, key, role, address, labels)

    override fun equals(other: Any?): Boolean = other is Member && fields == other.fields

    override fun hashCode(): Int = fields.hashCode()

    override fun toString(): String =
        listOfNotNull(name, key.fingerprint, role, address, labels).joinToString(prefix = "Member(", postfix = ")")
}
