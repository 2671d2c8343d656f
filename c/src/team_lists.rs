//! The lists that a team gives.

mod getters;

use std::{
    ffi::{CString, c_char},
    ptr,
};

use hushwire_bindings::{LogEntry, Member};

use crate::{pointer::get, public_key::hushwire_public_key, text::c_string};

/// A snapshot of a team's devices.
pub struct hushwire_members(Vec<Device>);

/// A snapshot of a team's labels.
pub struct hushwire_labels(Vec<Label>);

/// Commands from a team's history.
pub struct hushwire_history(Vec<Entry>);

struct Device {
    /// The name of the device at `index`, or NULL past the end.
    name: CString,
    /// The key of the device at `index`, or NULL past the end.
    key: hushwire_public_key,
    /// The role of the device at `index`: "owner", "admin", "operator" or "member". NULL past the end.
    role: CString,
    /// The address of the device at `index`, or NULL if it has none.
    address: Option<CString>,
    grants: Vec<Grant>,
}

struct Grant {
    label: CString,
    access: CString,
}

struct Label {
    /// The label at `index`, or NULL past the end.
    text: CString,
}

struct Entry {
    /// The hash of the command at `index`, in hexadecimal, or NULL past the end.
    id: CString,
    /// The name of the device that signed the command at `index`, or NULL past the end.
    author: CString,
    /// What the command at `index` says, such as "grant kitchen celsius write", or NULL past the end.
    command: CString,
    /// Why the command at `index` has no effect, or NULL if it has not lost to another.
    lost: Option<CString>,
    /// The command at `index` as one line, as `hushwire team log` prints it, or NULL past the end.
    text: CString,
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
        Self(labels.iter().map(|label| Label { text: c_string(label) }).collect())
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
