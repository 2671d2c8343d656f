//! What the table of options expands to: [`Options`] with its defaults and setters, and [`ROWS`] for everything else.
//!
//! A row is a description and then `name: Kind = [default] for places;`. A default that starts with `usually` depends
//! on other things too, so its field is a `Usual`.

use std::{path::Path, time::Duration};

pub use super::ROWS;
use crate::{Confirm, Options, OutboxFull};

pub(super) const MIB: usize = 1 << 20;

/// Longer durations are cut to this, so that adding one to an `Instant` can't overflow.
pub(super) const FOREVER: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

/// One option.
pub struct Row {
    /// In snake case.
    pub name: &'static str,
    /// Its type and unit.
    pub kind: Kind,
    /// As the table spells it.
    pub default: &'static str,
    /// Which of `connect`, `listen` and `session` it applies to.
    pub places: &'static [&'static str],
    /// Sentences that hold in every language. Each line starts with a space.
    pub description: &'static str,
}

impl Row {
    /// The option of this name.
    pub fn named(name: &str) -> Option<&'static Self> {
        ROWS.iter().find(|row| row.name == name)
    }
}

/// An option's type and unit, with its setter.
#[derive(Clone, Copy)]
pub enum Kind {
    /// In whichever unit a language measures time.
    Time(fn(Options, Duration) -> Options),
    /// In bytes.
    Size(fn(Options, usize) -> Options),
    /// A number of things.
    Count(fn(Options, usize) -> Options),
    /// Bytes that are never printed, and are wiped after use.
    Secret(fn(Options, &[u8]) -> Options),
    /// Automatic or manual.
    Confirm(fn(Options, Confirm) -> Options),
    /// Wait, or drop the oldest.
    OutboxFull(fn(Options, OutboxFull) -> Options),
    /// Of a file or a folder.
    Path(fn(Options, &Path) -> Options),
    /// On or off.
    Flag(fn(Options, bool) -> Options),
}

/// The code that reads such an option decides whether the usual default holds when no value is given.
#[derive(Clone, Copy)]
pub(crate) struct Usual<T> {
    pub given: Option<T>,
    pub usual: T,
}

/// The type that a kind's setter takes.
macro_rules! argument {
    (Time) => {
        Duration
    };
    (Size) => {
        usize
    };
    (Count) => {
        usize
    };
    (Secret) => {
        &[u8]
    };
    (Confirm) => {
        Confirm
    };
    (OutboxFull) => {
        OutboxFull
    };
    (Path) => {
        impl AsRef<Path>
    };
    (Flag) => {
        bool
    };
}

/// The type of a row's field.
macro_rules! field {
    ($kind:ident usually $($default:tt)+) => { table::Usual<table::argument!($kind)> };
    (Path none) => { Option<std::path::PathBuf> };
    (Secret none) => { Option<zeroize::Zeroizing<Vec<u8>>> };
    ($kind:ident $($default:tt)+) => { table::argument!($kind) };
}

/// The value that a row's field starts with.
macro_rules! default {
    (usually $($default:tt)+) => { table::Usual { given: None, usual: table::default!($($default)+) } };
    ($count:literal s) => { Duration::from_secs($count) };
    ($count:literal minutes) => { Duration::from_secs($count * 60) };
    ($count:literal hour) => { Duration::from_secs($count * 3600) };
    ($count:literal MiB) => { $count * MIB };
    ($count:literal) => { $count };
    (none) => { None };
    (automatic) => { Confirm::Automatic };
    (wait) => { OutboxFull::Wait };
    (off) => { false };
}

/// Puts a setter's argument in its field.
macro_rules! store {
    ($field:expr, $value:expr, $kind:ident usually $($default:tt)+) => {
        $field.given = Some(table::stored!($kind $value))
    };
    ($field:expr, $value:expr, $kind:ident $($default:tt)+) => { $field = table::stored!($kind $value) };
}

macro_rules! stored {
    (Time $value:expr) => {
        $value.min(table::FOREVER)
    };
    (Secret $value:expr) => {
        Some(zeroize::Zeroizing::new($value.to_vec()))
    };
    (Path $value:expr) => {
        Some($value.as_ref().to_owned())
    };
    ($kind:ident $value:expr) => {
        $value
    };
}

macro_rules! options {
    ($($(#[doc = $line:literal])+ $name:ident: $kind:ident = [$($default:tt)+] for $($place:ident),+;)+) => {
        /// Optional settings for a connection, a listener or a session, with sizes in bytes. They are checked where
        /// they are used.
        #[derive(Clone)]
        #[must_use]
        pub struct Options {
            $(pub(crate) $name: table::field!($kind $($default)+),)+
        }

        impl Options {
            /// The defaults.
            pub fn new() -> Self {
                Self { $($name: table::default!($($default)+),)+ }
            }

            $(
                $(#[doc = $line])+
                #[doc = concat!(" Default: ", stringify!($($default)+), ".")]
                pub fn $name(mut self, value: table::argument!($kind)) -> Self {
                    table::store!(self.$name, value, $kind $($default)+);
                    self
                }
            )+
        }

        /// Every option, in the table's order.
        pub static ROWS: &[table::Row] = &[$(table::Row {
            name: stringify!($name),
            kind: table::Kind::$kind(|options, value| options.$name(value)),
            default: stringify!($($default)+),
            places: &[$(stringify!($place)),+],
            description: concat!($($line),+),
        }),+];
    };
}

pub(super) use {argument, default, field, options, store, stored};
