"""The example for teams, and the frozen sample. The other tests of teams are in teams.c."""

import shutil
import subprocess

from conftest import BUILT, ROOT, VALGRIND, run

PRINTS_LOG = """
#include <hushwire.h>
#include <stdio.h>
int main(void) {
    hushwire_team *team;
    hushwire_history *log;
    if (hushwire_team_open("home.team", NULL, &team) || hushwire_team_log(team, &log)) return 1;
    for (size_t i = 0; i < hushwire_history_count(log); i++) puts(hushwire_history_text(log, i));
    return !hushwire_team_has_ended(team);
}
"""

# Makes a team, listens as its logger until standard input ends, and exits with the number of the logger's labels.
LOGGER = """
#include <assert.h>
#include <hushwire.h>
#include <stdio.h>
int main(void) {
    hushwire_identity *owner, *logger;
    hushwire_team *team;
    hushwire_trust *trust;
    hushwire_listener *listener;
    hushwire_members *members;
    assert(!hushwire_identity_load_or_create("owner.key", &owner) && !hushwire_identity_generate(&logger));
    assert(!hushwire_team_create("logger.team", owner, NULL, &team) && !hushwire_trust_from_team(team, &trust));
    assert(!hushwire_team_add(team, "logger", hushwire_identity_public_key(logger)));
    assert(!hushwire_team_define(team, "celsius") && !hushwire_team_grant(team, "logger", "celsius", "read"));
    assert(!hushwire_listen("127.0.0.1:0", logger, trust, NULL, &listener));
    assert(!hushwire_team_set_address(team, "logger", hushwire_listener_address(listener)));
    puts("listening"), fflush(stdout), getchar();
    assert(!hushwire_team_members(team, &members));
    return hushwire_members_label_count(members, 0);
}
"""


def test_the_frozen_sample(compile_c, tmp_path):
    frozen = ROOT / "core/hushwire/tests/frozen"
    shutil.copy(frozen / "home.team", tmp_path)
    assert run(compile_c(PRINTS_LOG), cwd=tmp_path) == (frozen / "home.team.log").read_text()


def test_the_example_revokes_a_label_at_a_listener(compile_c, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(compile_c(LOGGER), cwd=tmp_path, **pipes) as logger:
        assert logger.stdout.readline() == b"listening\n"
        shutil.copy(tmp_path / "logger.team", tmp_path / "home.team")
        revoke = [BUILT / "revoke", "home.team", "owner.key", "logger", "celsius", "logger"]
        assert run(*VALGRIND, *revoke, cwd=tmp_path) == ""
    assert logger.returncode == 0
