// Built twice: against the full library, and with HUSHWIRE_SMALL against the small one.

#include "support.h"

extern const test key_tests[], session_tests[], packet_tests[], misuse_tests[];
extern const test file_tests[], connection_tests[], reconnection_tests[], process_tests[], team_tests[], sealed_tests[];
extern const test polling_tests[], outbox_tests[];

int main(void) {
#ifdef HUSHWIRE_SMALL
    const test *lists[] = {key_tests, session_tests, packet_tests, misuse_tests};
#else
    const test *lists[] = {key_tests,  session_tests,    packet_tests,       misuse_tests,
                           file_tests, connection_tests, reconnection_tests, process_tests,
                           team_tests, sealed_tests,     polling_tests,      outbox_tests};
#endif
    return run_tests(lists, sizeof lists / sizeof *lists);
}
