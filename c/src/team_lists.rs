//! The lists that a team gives.

use std::{
    ffi::{CString, c_char},
    ptr,
};

use hushwire_bindings::{LogEntry, Member};

use crate::{
    pointer::{free, get, lend},
    public_key::hushwire_public_key,
    text::{c_string, or_null},
};

/// A snapshot of a team's devices.
pub struct hushwire_members(Vec<Device>);

/// A snapshot of a team's labels.
pub struct hushwire_labels(Vec<CString>);

/// Commands from a team's history.
pub struct hushwire_history(Vec<Entry>);

struct Device {
    name: CString,
    key: hushwire_public_key,
    role: CString,
    address: Option<CString>,
    grants: Vec<Grant>,
}

struct Grant {
    label: CString,
    access: CString,
}

struct Entry {
    id: CString,
    author: CString,
    command: CString,
    lost: Option<CString>,
    text: CString,
}

/// How many devices there are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_count(members: *const hushwire_members) -> usize {
    get(members, 0, |members| members.0.len())
}

/// The name of the device at `index`, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_name(members: *const hushwire_members, index: usize) -> *const c_char {
    get(members, ptr::null(), |members| members.0.get(index).map_or(ptr::null(), |device| device.name.as_ptr()))
}

/// The key of the device at `index`, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_key(
    members: *const hushwire_members,
    index: usize,
) -> *const hushwire_public_key {
    get(members, ptr::null(), |members| lend(members.0.get(index).map(|device| &device.key)))
}

/// The role of the device at `index`: "owner", "admin", "operator" or "member". NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_role(members: *const hushwire_members, index: usize) -> *const c_char {
    get(members, ptr::null(), |members| members.0.get(index).map_or(ptr::null(), |device| device.role.as_ptr()))
}

/// The address of the device at `index`, or NULL if it has none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_address(members: *const hushwire_members, index: usize) -> *const c_char {
    get(members, ptr::null(), |members| members.0.get(index).map_or(ptr::null(), |device| or_null(&device.address)))
}

/// How many labels the device at `index` has been granted.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_label_count(members: *const hushwire_members, index: usize) -> usize {
    get(members, 0, |members| members.0.get(index).map_or(0, |device| device.grants.len()))
}

/// The label at `label_index` of the device at `index`, or NULL past either end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_label(
    members: *const hushwire_members,
    index: usize,
    label_index: usize,
) -> *const c_char {
    get(members, ptr::null(), |members| {
        members.grant(index, label_index).map_or(ptr::null(), |grant| grant.label.as_ptr())
    })
}

/// The device's access to that label: "read", "write" or "both". NULL past either end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_access(
    members: *const hushwire_members,
    index: usize,
    label_index: usize,
) -> *const c_char {
    get(members, ptr::null(), |members| {
        members.grant(index, label_index).map_or(ptr::null(), |grant| grant.access.as_ptr())
    })
}

/// Frees the snapshot.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_members_free(members: *mut hushwire_members) {
    free(members);
}

/// How many labels there are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_labels_count(labels: *const hushwire_labels) -> usize {
    get(labels, 0, |labels| labels.0.len())
}

/// The label at `index`, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_labels_text(labels: *const hushwire_labels, index: usize) -> *const c_char {
    get(labels, ptr::null(), |labels| labels.0.get(index).map_or(ptr::null(), |label| label.as_ptr()))
}

/// Frees the snapshot.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_labels_free(labels: *mut hushwire_labels) {
    free(labels);
}

/// How many commands there are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_count(log: *const hushwire_history) -> usize {
    get(log, 0, |log| log.0.len())
}

/// The hash of the command at `index`, in hexadecimal, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_id(log: *const hushwire_history, index: usize) -> *const c_char {
    get(log, ptr::null(), |log| log.0.get(index).map_or(ptr::null(), |entry| entry.id.as_ptr()))
}

/// The name of the device that signed the command at `index`, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_author(log: *const hushwire_history, index: usize) -> *const c_char {
    get(log, ptr::null(), |log| log.0.get(index).map_or(ptr::null(), |entry| entry.author.as_ptr()))
}

/// What the command at `index` says, such as "grant kitchen celsius write", or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_command(log: *const hushwire_history, index: usize) -> *const c_char {
    get(log, ptr::null(), |log| log.0.get(index).map_or(ptr::null(), |entry| entry.command.as_ptr()))
}

/// Why the command at `index` has no effect, or NULL if it has not lost to another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_lost(log: *const hushwire_history, index: usize) -> *const c_char {
    get(log, ptr::null(), |log| log.0.get(index).map_or(ptr::null(), |entry| or_null(&entry.lost)))
}

/// The command at `index` as one line, as `hushwire team log` prints it, or NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_text(log: *const hushwire_history, index: usize) -> *const c_char {
    get(log, ptr::null(), |log| log.0.get(index).map_or(ptr::null(), |entry| entry.text.as_ptr()))
}

/// Frees the commands.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_history_free(log: *mut hushwire_history) {
    free(log);
}

impl hushwire_members {
    fn grant(&self, index: usize, label_index: usize) -> Option<&Grant> {
        self.0.get(index)?.grants.get(label_index)
    }
}

impl From<Vec<Member>> for hushwire_members {
    fn from(members: Vec<Member>) -> Self {
        let device = |member: Member| Device {
            name: c_string(&member.name),
            key: member.key.into(),
            role: c_string(member.role.name()),
            address: member.address.as_deref().map(c_string),
            grants: member
                .labels
                .iter()
                .map(|(label, access)| Grant { label: c_string(label), access: c_string(access.name()) })
                .collect(),
        };
        Self(members.into_iter().map(device).collect())
    }
}

impl From<Vec<String>> for hushwire_labels {
    fn from(labels: Vec<String>) -> Self {
        Self(labels.iter().map(|label| c_string(label)).collect())
    }
}

impl From<Vec<LogEntry>> for hushwire_history {
    fn from(entries: Vec<LogEntry>) -> Self {
        let entry = |entry: LogEntry| Entry {
            id: c_string(&entry.id),
            author: c_string(&entry.author),
            command: c_string(&entry.command),
            lost: entry.lost.as_deref().map(c_string),
            text: c_string(&entry.to_string()),
        };
        Self(entries.into_iter().map(entry).collect())
    }
}
