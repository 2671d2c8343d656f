// Generated from the fields of the parent module's structs. Edit that, and run `make generate`.

use std::{ffi::c_char, ptr};

use super::*;
use crate::{pointer::*, text::*};

/// How many entries the list has.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_count(members: *const hushwire_members) -> usize {
    get(members, 0, |list| list.0.len())
}

/// The name of the device at `index`, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_name(members: *const hushwire_members, index: usize) -> *const c_char {
    get(members, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| it.name.as_ptr()))
}

/// The key of the device at `index`, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_key(
    members: *const hushwire_members,
    index: usize,
) -> *const hushwire_public_key {
    get(members, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| lend(Some(&it.key))))
}

/// The role of the device at `index`: "owner", "admin", "operator" or "member". NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_role(members: *const hushwire_members, index: usize) -> *const c_char {
    get(members, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| it.role.as_ptr()))
}

/// The address of the device at `index`, or NULL if it has none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_address(members: *const hushwire_members, index: usize) -> *const c_char {
    get(members, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| or_null(&it.address)))
}

/// Frees the members.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_free(members: *mut hushwire_members) {
    free(members);
}

/// How many entries the list has.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_labels_count(labels: *const hushwire_labels) -> usize {
    get(labels, 0, |list| list.0.len())
}

/// The label at `index`, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_labels_text(labels: *const hushwire_labels, index: usize) -> *const c_char {
    get(labels, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| it.text.as_ptr()))
}

/// Frees the labels.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_labels_free(labels: *mut hushwire_labels) {
    free(labels);
}

/// How many entries the list has.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_count(log: *const hushwire_history) -> usize {
    get(log, 0, |list| list.0.len())
}

/// The hash of the command at `index`, in hexadecimal, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_id(log: *const hushwire_history, index: usize) -> *const c_char {
    get(log, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| it.id.as_ptr()))
}

/// The name of the device that signed the command at `index`, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_author(log: *const hushwire_history, index: usize) -> *const c_char {
    get(log, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| it.author.as_ptr()))
}

/// What the command at `index` says, such as "grant kitchen celsius write", or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_command(log: *const hushwire_history, index: usize) -> *const c_char {
    get(log, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| it.command.as_ptr()))
}

/// Why the command at `index` has no effect, or NULL if it has not lost to another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_lost(log: *const hushwire_history, index: usize) -> *const c_char {
    get(log, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| or_null(&it.lost)))
}

/// The command at `index` as one line, as `hushwire team log` prints it, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_text(log: *const hushwire_history, index: usize) -> *const c_char {
    get(log, ptr::null(), |list| list.0.get(index).map_or(ptr::null(), |it| it.text.as_ptr()))
}

/// Frees the history.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_free(log: *mut hushwire_history) {
    free(log);
}
