// Seals a reading to a public key, signed, and writes the envelope to standard output.
// Usage: seal KEY-FILE RECIPIENT-PUBLIC-KEY TOPIC MESSAGE

#include <hushwire.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
    if (argc != 5) return fputs("usage: seal KEY-FILE RECIPIENT-PUBLIC-KEY TOPIC MESSAGE\n", stderr), 2;
    const char *to = argv[2], *topic = argv[3], *text = argv[4];
    hushwire_identity *me = NULL;
    hushwire_envelope *envelope = NULL;

    hushwire_result result = hushwire_identity_load(argv[1], NULL, &me);
    if (!result) result = hushwire_envelope_seal(text, strlen(text), &to, 1, me, topic, strlen(topic), &envelope);
    if (!result) fwrite(hushwire_envelope_data(envelope), 1, hushwire_envelope_len(envelope), stdout);
    if (result) fprintf(stderr, "%s\n", hushwire_error_message(hushwire_last_error()));

    hushwire_envelope_free(envelope);
    hushwire_identity_free(me);
    return result != HUSHWIRE_OK || fflush(stdout) != 0 || ferror(stdout);
}
