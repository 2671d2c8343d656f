// Teams, with each device on its own copy of the file. test_teams.py has the frozen sample and the example.

#include "support.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <time.h>
#include <unistd.h>

// The client is "sensor" and the server "logger". `clerk` is an operator.
static hushwire_identity *owner_id, *clerk_id;
static hushwire_team *owner, *clerk;

static void copy_file(const char *from, const char *to) {
    static char text[1 << 14];
    FILE *file = fopen(from, "r");
    CHECK(file);
    text[fread(text, 1, sizeof text - 1, file)] = 0;
    CHECK(feof(file) && fclose(file) == 0);
    write_file(to, text);
}

static void create_team(const char *name) {
    FREE(team, owner), FREE(team, clerk), FREE(identity, owner_id), FREE(identity, clerk_id);
    remove("owner.team");
    OK(hushwire_identity_generate(&owner_id));
    OK(hushwire_team_create("owner.team", owner_id, name, &owner));
    OK(hushwire_team_add(owner, "sensor", CLIENT_KEY));
    OK(hushwire_team_add(owner, "logger", SERVER_KEY));
}

// The sensor may write on "main" and "up", and the logger read. Both ends' trusts become the team.
static void start_team(void) {
    const char *labels[] = {"main", "up"};
    hushwire_team *sensor;
    create_team(NULL);
    OK(hushwire_identity_generate(&clerk_id));
    OK(hushwire_team_add(owner, "clerk", hushwire_identity_public_key(clerk_id)));
    OK(hushwire_team_promote(owner, "clerk", "operator"));
    for (size_t i = 0; i < 2; i++) {
        OK(hushwire_team_define(owner, labels[i]));
        OK(hushwire_team_grant(owner, "sensor", labels[i], "write"));
        OK(hushwire_team_grant(owner, "logger", labels[i], "read"));
    }
    copy_file("owner.team", "clerk.team"), copy_file("owner.team", "sensor.team"),
        copy_file("owner.team", "logger.team");
    FREE(trust, trusts_server), FREE(trust, trusts_client);
    OK(hushwire_team_open("clerk.team", clerk_id, &clerk));
    OK(hushwire_team_open("sensor.team", NULL, &sensor));
    OK(hushwire_trust_from_team(sensor, &trusts_server));
    hushwire_team_free(sensor);
    OK(hushwire_trust_team("logger.team", &trusts_client));
}

static void commands_show_in_the_lists(void) {
    hushwire_members *members;
    hushwire_labels *labels;
    hushwire_history *log;
    create_team("boss");
    OK(hushwire_team_define(owner, "x"));
    OK(hushwire_team_define(owner, "y"));
    OK(hushwire_team_grant(owner, "sensor", "x", "read"));
    OK(hushwire_team_grant(owner, "sensor", "y", "both"));
    OK(hushwire_team_set_address(owner, "sensor", "127.0.0.1:7411"));
    OK(hushwire_team_promote(owner, "logger", "admin"));
    OK(hushwire_team_members(owner, &members));
    CHECK(hushwire_members_count(members) == 3 && hushwire_members_label_count(members, 2) == 2);
    SAME(hushwire_members_name(members, 0), "boss");
    SAME(hushwire_members_role(members, 1), "admin");
    CHECK(hushwire_public_key_equal(hushwire_members_key(members, 2), CLIENT_KEY));
    SAME(hushwire_members_address(members, 2), "tcp://127.0.0.1:7411");
    SAME(hushwire_members_label(members, 2, 1), "y");
    SAME(hushwire_members_access(members, 2, 1), "both");
    CHECK(!hushwire_members_name(members, 3) && !hushwire_members_key(members, 3));
    CHECK(!hushwire_members_label(members, 2, 2) && !hushwire_members_access(members, 3, 0));
    hushwire_members_free(members);

    OK(hushwire_team_revoke(owner, "sensor", "x"));
    OK(hushwire_team_undefine(owner, "y"));
    OK(hushwire_team_set_address(owner, "sensor", NULL));
    OK(hushwire_team_demote(owner, "logger", false));
    OK(hushwire_team_remove(owner, "logger"));
    OK(hushwire_team_members(owner, &members));
    CHECK(hushwire_members_count(members) == 2);
    CHECK(!hushwire_members_address(members, 1) && !hushwire_members_label_count(members, 1));
    hushwire_members_free(members);
    OK(hushwire_team_labels(owner, &labels));
    CHECK(hushwire_labels_count(labels) == 1 && !hushwire_labels_text(labels, 1));
    SAME(hushwire_labels_text(labels, 0), "x");
    hushwire_labels_free(labels);

    CHECK(!hushwire_team_has_ended(owner));
    OK(hushwire_team_end(owner));
    CHECK(hushwire_team_has_ended(owner));
    OK(hushwire_team_log(owner, &log));
    FREE(team, owner);
    CHECK(hushwire_history_count(log) == 15 && strlen(hushwire_history_id(log, 14)) == 64);
    SAME(hushwire_history_author(log, 14), "boss");
    SAME(hushwire_history_command(log, 14), "end");
    CHECK(!hushwire_history_lost(log, 14) && !hushwire_history_text(log, 15));
    hushwire_history_free(log);
}

static void bad_commands_are_refused(void) {
    hushwire_team *reader;
    start_team();
    FAILS(DENIED, hushwire_team_promote(clerk, "sensor", "admin"));
    SAYS("owner");
    FAILS(INVALID_ARGUMENT, hushwire_team_promote(owner, "sensor", "king"));
    FAILS(INVALID_ARGUMENT, hushwire_team_grant(owner, "sensor", "up", "all"));
    FAILS(INVALID_ARGUMENT, hushwire_team_define(owner, "\xff"));
    FAILS(INVALID_ARGUMENT, hushwire_team_set_address(owner, "logger", "nowhere"));
    FAILS(INVALID_ARGUMENT, hushwire_team_create("owner.team", owner_id, NULL, &reader));
    FAILS(IO, hushwire_team_open("missing.team", NULL, &reader));
    OK(hushwire_team_open("owner.team", NULL, &reader));
    FAILS(INVALID_ARGUMENT, hushwire_team_sync(reader, "logger", NULL, NULL));
    SAYS("no author");
    hushwire_team_free(reader);
    FAILS(DENIED, hushwire_team_demote(owner, "owner", false));
    OK(hushwire_team_demote(owner, "owner", true));

    CHECK(truncate("clerk.team", 1000) == 0);
    FAILS(INVALID_KEY, hushwire_team_open("clerk.team", NULL, &reader));
    SAYS("clerk.team: line");
    FAILS(INVALID_KEY, hushwire_team_define(clerk, "x"));
    FAILS(INVALID_KEY, hushwire_team_merge(owner, "clerk.team", NULL));
}

static void labels_hold_until_a_revocation_spreads(void) {
    hushwire_channel *sending, *receiving;
    hushwire_history *lost;
    size_t len;
    start_team();
    start_connections();
    SAME(hushwire_connection_peer_name(server), "sensor");
    OK(hushwire_connection_send_text(client, "reading", PATIENCE));
    CHECK(receives(server, "reading"));
    FAILS(DENIED, hushwire_connection_send_text(server, "order", PATIENCE));
    FAILS(DENIED, hushwire_connection_peek(client, PATIENCE, &len));
    FAILS(DENIED, hushwire_connection_open_channel(client, "up", false, 0, PATIENCE, &sending));
    FAILS(DENIED, hushwire_connection_open_channel(server, "up", true, 0, PATIENCE, &sending));
    OK(hushwire_connection_open_channel(client, "up", true, 0, PATIENCE, &sending));
    OK(hushwire_channel_send_text(sending, "unread", PATIENCE));
    OK(hushwire_connection_accept_channel(server, PATIENCE, &receiving));

    OK(hushwire_team_revoke(clerk, "sensor", "up"));
    OK(hushwire_team_sync(clerk, hushwire_listener_address(listener), options, &lost));
    CHECK(lost && hushwire_history_count(lost) == 0);
    FAILS(DENIED, hushwire_channel_flush(sending, PATIENCE));
    FAILS(DENIED, hushwire_channel_peek(receiving, PATIENCE, &len));
    hushwire_history_free(lost), hushwire_channel_free(sending), hushwire_channel_free(receiving);
}

static void a_sealer_obeys_a_revocation(void) {
    char sealed[HUSHWIRE_SEALER_OVERHEAD];
    hushwire_sealer *sealer;
    hushwire_opener *opener;
    size_t len;
    start_team();
    FREE(trust, trusts_server), FREE(trust, trusts_client);
    OK(hushwire_trust_from_team(clerk, &trusts_server));
    OK(hushwire_trust_from_team(clerk, &trusts_client));
    start_connections();
    FAILS(DENIED, hushwire_connection_sealer(server, "up", &sealer));
    OK(hushwire_connection_sealer(client, "up", &sealer));
    OK(hushwire_connection_opener(server, "up", &opener));
    OK(hushwire_sealer_seal(sealer, NULL, 0, sealed, sizeof sealed, &len));
    OK(hushwire_team_revoke(clerk, "sensor", "up"));
    FAILS(DENIED, hushwire_opener_open(opener, sealed, len, NULL, 0, &len));
    FAILS(DENIED, hushwire_sealer_seal(sealer, NULL, 0, sealed, sizeof sealed, &len));
    hushwire_sealer_free(sealer), hushwire_opener_free(opener);
}

static void a_peer_that_checks_nothing_is_denied(void) {
    hushwire_channel *channel;
    start_team();
    FREE(trust, trusts_server);
    OK(hushwire_trust_anyone(&trusts_server));
    start_connections();
    OK(hushwire_connection_open_channel(client, "up", false, 0, PATIENCE, &channel));
    const hushwire_event *event = await_event(server, HUSHWIRE_EVENT_DENIED);
    CHECK(hushwire_error_kind(hushwire_event_error(event)) == HUSHWIRE_ERROR_DENIED);
    hushwire_channel_free(channel);
    FAILS(TIMEOUT, hushwire_connection_accept_channel(server, 0, &channel));
}

static void a_member_is_dialled_by_name_and_losers_are_reported(void) {
    hushwire_history *merged, *synced;
    start_team();
    start_listener();
    FAILS(INVALID_ARGUMENT, hushwire_connect("logger", client_id, trusts_server, options, &client));
    SAYS("has no address");
    OK(hushwire_team_set_address(owner, "logger", hushwire_listener_address(listener)));
    OK(hushwire_team_demote(owner, "clerk", false));
    OK(hushwire_team_sync(owner, "logger", options, NULL));
    copy_file("owner.team", "sensor.team");
    OK(hushwire_connect("logger", client_id, trusts_server, options, &client));
    OK(hushwire_listener_accept(listener, PATIENCE, &server));

    OK(hushwire_team_grant(clerk, "sensor", "up", "both"));
    OK(hushwire_team_merge(owner, "clerk.team", &merged));
    OK(hushwire_team_sync(clerk, hushwire_listener_address(listener), options, &synced));
    CHECK(hushwire_history_count(merged) == 1 && hushwire_history_count(synced) == 1);
    SAME(hushwire_history_command(merged, 0), "grant sensor up both");
    SAME(hushwire_history_text(synced, 0), hushwire_history_text(merged, 0));
    CHECK(strstr(hushwire_history_text(merged, 0), hushwire_history_lost(merged, 0)));
    hushwire_history_free(merged), hushwire_history_free(synced);
}

static void *cancel_soon(void *cancel) {
    nanosleep(&(struct timespec){.tv_nsec = 200000000}, NULL);
    hushwire_cancel_set(cancel);
    return NULL;
}

static void sync_is_cancelled(const char *address) {
    hushwire_cancel *cancel;
    hushwire_history *lost = NULL;
    pthread_t thread;
    OK(hushwire_cancel_new(&cancel));
    OK(hushwire_options_set_cancel(options, cancel));
    CHECK(pthread_create(&thread, NULL, cancel_soon, cancel) == 0);
    FAILS(CANCELLED, hushwire_team_sync(owner, address, options, &lost));
    CHECK(pthread_join(thread, NULL) == 0 && !lost);
    hushwire_cancel_free(cancel);
}

static void a_silent_listener_times_out_or_is_cancelled(void) {
    struct sockaddr_in at = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof at;
    bool udp = listen_at[0] == 'u';
    int silent = socket(AF_INET, udp ? SOCK_DGRAM : SOCK_STREAM, 0);
    char address[32];
    CHECK(!bind(silent, (struct sockaddr *)&at, size) && (udp || !listen(silent, 4)));
    CHECK(!getsockname(silent, (struct sockaddr *)&at, &size));
    snprintf(address, sizeof address, "%.3s://127.0.0.1:%d", listen_at, ntohs(at.sin_port));
    create_team(NULL);
    OK(hushwire_options_set_reconnect(options, true));
    OK(hushwire_options_set_keep_trying(options, true));
    OK(hushwire_options_set_outbox(options, "ignored"));
    OK(hushwire_options_set_connect_timeout(options, 50));
    FAILS(TIMEOUT, hushwire_team_sync(owner, address, options, NULL));
    OK(hushwire_options_set_connect_timeout(options, HUSHWIRE_FOREVER));
    sync_is_cancelled(address);
    close(silent);
}

// The file is an older copy, so the sync must first write to it.
static void a_sync_that_waits_for_the_lock_is_cancelled(void) {
    create_team(NULL);
    copy_file("owner.team", "older.team");
    OK(hushwire_team_define(owner, "newer"));
    int lock = open("owner.team.lock", O_WRONLY);
    CHECK(flock(lock, LOCK_EX) == 0 && rename("older.team", "owner.team") == 0);
    sync_is_cancelled("logger");
    close(lock);
    OK(hushwire_team_undefine(owner, "newer"));
}

const test team_tests[] = {
    TEST(commands_show_in_the_lists),
    TEST(bad_commands_are_refused),
    TEST(a_sync_that_waits_for_the_lock_is_cancelled),
    OVER_BOTH(labels_hold_until_a_revocation_spreads),
    OVER_BOTH(a_sealer_obeys_a_revocation),
    OVER_BOTH(a_peer_that_checks_nothing_is_denied),
    OVER_BOTH(a_member_is_dialled_by_name_and_losers_are_reported),
    OVER_BOTH(a_silent_listener_times_out_or_is_cancelled),
    {0},
};
