//! Writes each language's form of the core's tables and structs, and C's repeated functions.
//!
//! With `--check` it only fails if one is stale.

mod c_getters;
mod c_twins;
mod counters;
mod kinds;
mod options;
mod records;
mod table;
mod text;

use std::{env, fs, io, process::ExitCode};

use crate::table::Table;

/// A file's path, and all of its text but the notice.
type File = (&'static str, String);

fn main() -> io::Result<ExitCode> {
    let groups = [
        ("the table in core/proto/src/options/mod.rs", option_files()),
        ("the core's list of each kind", kind_files()?),
        ("the tables in core/proto/src/stats.rs", counter_files()?),
        ("the source of the original functions in c/src", twin_files()?),
        ("the fields of the parent module's structs", c_getters::files()?),
        ("the core's struct of each name", records::files()?),
    ];
    let only_check = env::args().any(|argument| argument == "--check");
    let mut status = ExitCode::SUCCESS;
    for (origin, files) in groups {
        let notice = format!("Generated from {origin}. Edit that, and run `make generate`.");
        for (name, body) in files {
            let fresh = match name.rsplit('.').next() {
                Some("md") => format!("<!-- {notice} -->\n{body}"),
                Some("py") => format!("# {notice}\n{body}"),
                Some("rs") => text::rustfmt(&format!("// {notice}\n{body}"))?,
                _ => format!("// {notice}\n{body}"),
            };
            // Writing a file that hasn't changed would set off rebuilds.
            if text::read(name).is_ok_and(|old| old == fresh) {
                continue;
            }
            if only_check {
                eprintln!("{name} is stale: run make generate");
                status = ExitCode::FAILURE;
            } else {
                fs::write(text::in_checkout(name), fresh)?;
            }
        }
    }
    Ok(status)
}

fn option_files() -> Vec<File> {
    vec![
        ("bindings/ffi/src/options.rs", options::uniffi()),
        ("c/src/options/setters.rs", options::c()),
        ("docs/reference/options.md", options::manual()),
        ("kotlin/src/main/kotlin/hushwire/Options.kt", options::kotlin()),
        ("node/js/option-types.ts", options::typescript()),
        ("node/js/option-table.ts", options::typescript_rows()),
        ("python/hushwire/_options.py", options::python()),
        ("swift/Sources/Hushwire/Options.swift", options::swift()),
    ]
}

fn kind_files() -> io::Result<Vec<File>> {
    let errors = &Table::read("core/proto/src/error.rs", "ErrorKind")?;
    let events = &Table::read("core/proto/src/event.rs", "EventKind")?;
    let states = &Table::read("core/proto/src/session/mod.rs", "State")?;
    let roles = &Table::read("core/team/src/words.rs", "Role")?;
    let access = &Table::read("core/team/src/words.rs", "Access")?;
    let all = [errors, events, states, roles, access];
    let c_errors = kinds::c(errors, "HUSHWIRE_ERROR", "hushwire_result");
    let c_events = kinds::c(events, "HUSHWIRE_EVENT", "c_int");
    let python = all.map(kinds::python).concat();
    let open = [errors, events, states].map(|table| kinds::typescript(table, true)).concat();
    let closed = [roles, access].map(|table| kinds::typescript(table, false)).concat();
    let swift = [
        kinds::swift(errors, "HushwireError", "Kind"),
        kinds::swift(events, "Event", "Kind"),
        kinds::swift(states, "Connection", "State"),
        kinds::swift(roles, "Team", "Role"),
        kinds::swift(access, "Team", "Access"),
    ];
    Ok(vec![
        ("c/src/result/kinds.rs", format!("\nuse super::hushwire_result;\n\n{c_errors}")),
        ("c/src/event/kinds.rs", format!("\nuse std::ffi::c_int;\n\n{c_events}")),
        ("docs/reference/events.md", kinds::events_manual(events)),
        (
            "kotlin/src/main/kotlin/hushwire/Kinds.kt",
            format!("\npackage hushwire\n{}", all.map(kinds::kotlin).concat()),
        ),
        ("node/js/kinds.ts", open + &closed),
        ("python/hushwire/_kinds.py", format!("\nfrom typing import Literal\n{python}")),
        ("swift/Sources/Hushwire/Kinds.swift", swift.concat()),
    ])
}

fn counter_files() -> io::Result<Vec<File>> {
    let connection = &Table::read("core/proto/src/stats.rs", "Stats")?;
    let listener = &Table::read("core/proto/src/stats.rs", "ListenerStats")?;
    let manual = counters::manual(connection, "a connection") + &counters::manual(listener, "a listener");
    let python = [connection, listener].map(counters::python).concat();
    Ok(vec![
        ("docs/reference/counters.md", format!("\n# Counters\n{manual}")),
        ("node/js/counters.ts", [connection, listener].map(counters::typescript).concat()),
        (
            "python/hushwire/_stats.py",
            format!("\nfrom typing import TypedDict\n\nfrom ._types import public\n{python}"),
        ),
    ])
}

fn twin_files() -> io::Result<Vec<File>> {
    Ok(vec![("c/src/connection/twins.rs", c_twins::connection()?), ("c/src/session/twins.rs", c_twins::session()?)])
}
