//! The lists that a trust gives.

mod getters;

use std::ffi::CString;

use hushwire_bindings::TrustedKey;

use crate::{public_key::hushwire_public_key, text::c_string};

/// A snapshot of a trust's keys and their names.
pub struct hushwire_trusted_keys(Vec<NamedKey>);

/// Notices about a trust's file.
pub struct hushwire_notices(Vec<Notice>);

struct NamedKey {
    /// The key at `index`, or NULL past the end.
    key: hushwire_public_key,
    /// The name of the key at `index`, or NULL if it has none.
    name: Option<CString>,
}

struct Notice {
    /// The notice at `index`, or NULL past the end.
    text: CString,
}

impl From<Vec<TrustedKey>> for hushwire_trusted_keys {
    fn from(keys: Vec<TrustedKey>) -> Self {
        let named = |entry: &TrustedKey| NamedKey { key: entry.key.into(), name: entry.name.as_deref().map(c_string) };
        Self(keys.iter().map(named).collect())
    }
}

impl From<Vec<String>> for hushwire_notices {
    fn from(notices: Vec<String>) -> Self {
        Self(notices.iter().map(|notice| Notice { text: c_string(notice) }).collect())
    }
}
