//! Roles, kinds of access, and the rule for names and labels.

use std::{fmt, str::FromStr};

use hushwire_proto::{Error, ErrorKind, Result};

/// A device's rank on its team. Only members carry data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Role {
    /// Sends and receives on the labels that it has been granted.
    Member = 0,
    /// Adds and removes members, and grants labels.
    Operator = 1,
    /// Appoints operators, and takes labels away.
    Admin = 2,
    /// May give every command.
    Owner = 3,
}

/// What a member may do with a label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// Receive.
    Read = 1,
    /// Send.
    Write = 2,
    /// Send and receive.
    Both = 3,
}

macro_rules! named {
    ($type:ident, $what:literal, $($variant:ident $name:literal),*) => {
        impl $type {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its name, in lower case.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            pub(crate) fn from_number(number: u64) -> Option<Self> {
                Self::ALL.iter().copied().find(|&known| known as u64 == number)
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                let known = Self::ALL.iter().copied().find(|known| known.name() == text);
                known.ok_or_else(|| invalid(format!("{} is one of {}, not {text:?}", $what, [$($name),*].join(", "))))
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }
    };
}

named!(Role, "a role", Member "member", Operator "operator", Admin "admin", Owner "owner");
named!(Access, "access", Read "read", Write "write", Both "both");

impl Role {
    pub(crate) fn with_article(self) -> String {
        format!("{} {self}", if self == Self::Member { "a" } else { "an" })
    }
}

impl Access {
    pub(crate) fn covers(self, other: Self) -> bool {
        self == other || self == Self::Both
    }
}

pub(crate) const MAX_NAME: usize = 64;
pub(crate) const MAX_TEXT: usize = 255;

/// Whether `text` may be a name, a label or an address: short, and shown by a terminal as what it is.
///
/// Every device must agree on this for ever, so it lists code points and doesn't ask Unicode's tables.
pub(crate) fn is_plain(text: &str, limit: usize) -> bool {
    let is_hidden = |c| {
        matches!(c, '\0'..='\u{1f}' | '\u{7f}'..='\u{a0}' | '\u{ad}' | '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}')
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
    };
    (1..=limit).contains(&text.len()) && text.trim_matches(' ') == text && !text.contains(is_hidden)
}

pub(crate) fn plain(what: &str, text: &str, limit: usize) -> Result<String> {
    if is_plain(text, limit) {
        return Ok(text.to_owned());
    }
    Err(invalid(format!("{what} has 1 to {limit} bytes, no control or invisible character, and no space at an end")))
}

pub(crate) fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidArgument, message)
}

pub(crate) fn denied(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Denied, message)
}
