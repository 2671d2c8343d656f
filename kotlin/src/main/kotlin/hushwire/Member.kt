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

/** A device's rank on its team. It is not an enum, because later releases may add more: give a `when` an `else`. */
public class Role internal constructor(
    /** The name that every language uses, such as `operator`. */
    public val name: String,
) {
    override fun equals(other: Any?): Boolean = other is Role && name == other.name

    override fun hashCode(): Int = name.hashCode()

    override fun toString(): String = name

    public companion object {
        /** May give every command. */
        public val OWNER: Role = Role("owner")

        /** Appoints operators, and takes labels away. */
        public val ADMIN: Role = Role("admin")

        /** Adds and removes members, and grants labels. */
        public val OPERATOR: Role = Role("operator")

        /** Sends and receives on the labels that it has been granted. No other role carries data. */
        public val MEMBER: Role = Role("member")
    }
}

/** What a member may do with a label. It is not an enum, because later releases may add more. */
public class Access internal constructor(
    /** The name that every language uses, such as `read`. */
    public val name: String,
) {
    override fun equals(other: Any?): Boolean = other is Access && name == other.name

    override fun hashCode(): Int = name.hashCode()

    override fun toString(): String = name

    public companion object {
        /** Receive. */
        public val READ: Access = Access("read")

        /** Send. */
        public val WRITE: Access = Access("write")

        /** Send and receive. */
        public val BOTH: Access = Access("both")
    }
}
