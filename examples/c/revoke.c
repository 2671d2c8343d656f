// Takes a label from a member of a team, and tells a listener, which passes that on to its peers.
// Usage: revoke TEAM-FILE KEY-FILE NAME LABEL ADDRESS-OR-NAME

#include <hushwire.h>
#include <stdio.h>

int main(int argc, char **argv) {
    if (argc != 6) return fputs("usage: revoke TEAM-FILE KEY-FILE NAME LABEL ADDRESS-OR-NAME\n", stderr), 2;
    const char *name = argv[3], *label = argv[4], *listener = argv[5];
    hushwire_identity *me = NULL;
    hushwire_team *team = NULL;
    hushwire_history *lost = NULL;

    hushwire_result result = hushwire_identity_load(argv[2], NULL, &me);
    if (!result) result = hushwire_team_open(argv[1], me, &team);
    if (!result) result = hushwire_team_revoke(team, name, label);
    if (!result) result = hushwire_team_sync(team, listener, NULL, &lost);
    for (size_t i = 0; i < hushwire_history_count(lost); i++)
        puts(hushwire_history_text(lost, i));
    if (result) fprintf(stderr, "%s\n", hushwire_error_message(hushwire_last_error()));

    hushwire_history_free(lost);
    hushwire_team_free(team);
    hushwire_identity_free(me);
    return result != HUSHWIRE_OK;
}
