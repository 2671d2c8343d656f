package hushwire

/** When a received message counts as confirmed. */
public class Confirm private constructor(internal val name: String) {
    override fun toString(): String = name

    public companion object {
        /** As soon as `recv` hands it over. */
        public val AUTOMATIC: Confirm = Confirm("automatic")

        /** When the application calls `confirm`, say after writing the message to disk. */
        public val MANUAL: Confirm = Confirm("manual")
    }
}
