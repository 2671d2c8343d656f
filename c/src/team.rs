//! Who may say what to whom, with no server.

use std::ffi::c_char;

use hushwire_bindings::{Result, Syncing, Team, Trust, connect, off_thread};

use crate::{
    call::{call, make},
    identity::hushwire_identity,
    options::{Settings, hushwire_options, settings},
    pointer::{self, free, get, handle, offer_handle, optional, optional_text, text},
    public_key::hushwire_public_key,
    result::hushwire_result,
    team_lists::{hushwire_history, hushwire_labels, hushwire_members},
    trust::hushwire_trust,
    waiting::HUSHWIRE_FOREVER,
};

/// A team's signed history, kept in a file that is followed as it changes. A command is signed by the team's author,
/// and is in the file when the call returns. One that the author's role doesn't allow is HUSHWIRE_ERROR_DENIED.
pub struct hushwire_team(Team);

/// Starts a team in a new file. Its only owner is `author`, under `name`. `name` may be NULL, for "owner".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_create(
    path: *const c_char,
    author: *const hushwire_identity,
    name: *const c_char,
    team: *mut *mut hushwire_team,
) -> hushwire_result {
    make(team, || {
        let name = optional_text("name", name)?.unwrap_or("owner");
        Ok(hushwire_team(Team::create(pointer::path(path)?, &handle(author)?.identity, name)?))
    })
}

/// Reads a team's file and verifies it. `author` may be NULL, but commands and hushwire_team_sync() need one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_open(
    path: *const c_char,
    author: *const hushwire_identity,
    team: *mut *mut hushwire_team,
) -> hushwire_result {
    make(team, || {
        let path = pointer::path(path)?;
        Ok(hushwire_team(match optional(author) {
            Some(author) => Team::open_as(path, &author.identity)?,
            None => Team::open(path)?,
        }))
    })
}

/// Adds a key as a member, under a name that nobody has.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_add(
    team: *mut hushwire_team,
    name: *const c_char,
    key: *const hushwire_public_key,
) -> hushwire_result {
    act(team, |team| team.add(text("name", name)?, handle(key)?.key))
}

/// Removes a member, with its labels and its address.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_remove(team: *mut hushwire_team, name: *const c_char) -> hushwire_result {
    act(team, |team| team.remove(text("name", name)?))
}

/// Raises a device to "operator", "admin" or "owner". It carries no more data, so its labels and its address go.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_promote(
    team: *mut hushwire_team,
    name: *const c_char,
    role: *const c_char,
) -> hushwire_result {
    act(team, |team| team.promote(text("name", name)?, text("role", role)?.parse()?))
}

/// Makes a device a member again. It takes `last_owner` to leave the team with no owner for ever.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_demote(
    team: *mut hushwire_team,
    name: *const c_char,
    last_owner: bool,
) -> hushwire_result {
    let demote = if last_owner { Team::demote_last_owner } else { Team::demote };
    act(team, |team| demote(team, text("name", name)?))
}

/// Defines a new label. That of main channels and datagrams is "main".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_define(team: *mut hushwire_team, label: *const c_char) -> hushwire_result {
    act(team, |team| team.define(text("label", label)?))
}

/// Does away with a label and every grant of it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_undefine(team: *mut hushwire_team, label: *const c_char) -> hushwire_result {
    act(team, |team| team.undefine(text("label", label)?))
}

/// Gives a member "read", "write" or "both" on a label, in place of any access that it had.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_grant(
    team: *mut hushwire_team,
    name: *const c_char,
    label: *const c_char,
    access: *const c_char,
) -> hushwire_result {
    act(team, |team| team.grant(text("name", name)?, text("label", label)?, text("access", access)?.parse()?))
}

/// Takes a label from a member.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_revoke(
    team: *mut hushwire_team,
    name: *const c_char,
    label: *const c_char,
) -> hushwire_result {
    act(team, |team| team.revoke(text("name", name)?, text("label", label)?))
}

/// Sets the address at which a member is dialled by name. `address` may be NULL, which unsets it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_set_address(
    team: *mut hushwire_team,
    name: *const c_char,
    address: *const c_char,
) -> hushwire_result {
    act(team, |team| team.set_address(text("name", name)?, optional_text("address", address)?))
}

/// Ends the team for good, and with it every connection.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_end(team: *mut hushwire_team) -> hushwire_result {
    act(team, Team::end)
}

/// Takes in the commands of another copy, which stays as it is, and gives those that lose by that. `lost` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_merge(
    team: *mut hushwire_team,
    path: *const c_char,
    lost: *mut *mut hushwire_history,
) -> hushwire_result {
    act(team, |team| team.merge(pointer::path(path)?).map(|entries| offer_handle(lost, entries)))
}

/// Exchanges commands with the listener at `address`, or with the member of that name, and gives those that lose by
/// that. Once it succeeds, both have stored them all. It waits and is cancelled as hushwire_connect() is, but ignores
/// the options reconnect, keep_trying and outbox. `options` may be NULL, and so may `lost`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_sync(
    team: *mut hushwire_team,
    address: *const c_char,
    options: *const hushwire_options,
    lost: *mut *mut hushwire_history,
) -> hushwire_result {
    act(team, |team| {
        let (team, address) = (team.clone(), text("address", address)?);
        let Settings { mut options, waiting, .. } = settings(options);
        options.limit_to_one_link();
        let entries = waiting.run(HUSHWIRE_FOREVER, |wait| {
            // The first step and the last may wait for another writer of the file, which a cancel can't cut short.
            let syncing = off_thread(move || Syncing::start(&team))?;
            let connection = connect(address, Some(&syncing.identity), &syncing.trust, &options)?;
            connection.start_close(0, "")?;
            connection.closed(wait).and_then(|_| off_thread(move || syncing.finish()))
        });
        entries.map(|entries| offer_handle(lost, entries))
    })
}

/// Every device, whatever its role, in order of name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_members(
    team: *const hushwire_team,
    members: *mut *mut hushwire_members,
) -> hushwire_result {
    make(members, || Ok(handle(team)?.0.members().into()))
}

/// The labels that are defined, in order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_labels(
    team: *const hushwire_team,
    labels: *mut *mut hushwire_labels,
) -> hushwire_result {
    make(labels, || Ok(handle(team)?.0.labels().into()))
}

/// Every command, in the same order on every device.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_log(
    team: *const hushwire_team,
    log: *mut *mut hushwire_history,
) -> hushwire_result {
    make(log, || Ok(handle(team)?.0.log().into()))
}

/// Whether an owner has ended the team.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_has_ended(team: *const hushwire_team) -> bool {
    get(team, false, |team| team.0.has_ended())
}

/// Frees a team. A trust that was made from it goes on following the file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_team_free(team: *mut hushwire_team) {
    free(team);
}

/// Trusts the devices on the team in a file, holds each to the labels that it has, and follows the file as it changes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trust_team(path: *const c_char, trust: *mut *mut hushwire_trust) -> hushwire_result {
    make(trust, || Ok(hushwire_trust(Trust::team(pointer::path(path)?)?)))
}

/// hushwire_trust_team() for a team that is open already. The two share one history.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_trust_from_team(
    team: *const hushwire_team,
    trust: *mut *mut hushwire_trust,
) -> hushwire_result {
    make(trust, || Ok(hushwire_trust(Trust::from(&handle(team)?.0))))
}

unsafe fn act(team: *mut hushwire_team, act: impl FnOnce(&Team) -> Result<()>) -> hushwire_result {
    call(|| Ok(act(&handle(team)?.0)?))
}
