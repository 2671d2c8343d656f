//! Writes each language's form of the table of options. With `--check` it only fails if one is stale.

mod forms;
mod text;

use std::{env, fs, io, path::Path, process::ExitCode};

const NOTICE: &str = "Generated from the table in core/proto/src/options/mod.rs. Edit that, and run `make generate`.";

fn main() -> io::Result<ExitCode> {
    let files = [
        ("bindings/ffi/src/options.rs", text::rustfmt(&format!("// {NOTICE}\n{}", forms::uniffi()))?),
        ("c/src/options/setters.rs", text::rustfmt(&format!("// {NOTICE}\n{}", forms::c()))?),
        ("docs/reference/options.md", format!("<!-- {NOTICE} -->\n{}", forms::manual())),
        ("kotlin/src/main/kotlin/hushwire/Options.kt", format!("// {NOTICE}\n{}", forms::kotlin())),
        ("node/js/option-types.ts", format!("// {NOTICE}\n{}", forms::typescript())),
        ("node/js/option-table.ts", format!("// {NOTICE}\n{}", forms::typescript_rows())),
        ("python/hushwire/_options.py", format!("# {NOTICE}\n{}", forms::python())),
        ("swift/Sources/Hushwire/Options.swift", format!("// {NOTICE}\n{}", forms::swift())),
    ];
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let only_check = env::args().any(|argument| argument == "--check");
    let mut status = ExitCode::SUCCESS;
    for (name, fresh) in files {
        let path = root.join(name);
        // Writing a file that hasn't changed would set off rebuilds.
        if fs::read_to_string(&path).is_ok_and(|old| old == fresh) {
            continue;
        }
        if only_check {
            eprintln!("{name} is stale: run make generate");
            status = ExitCode::FAILURE;
        } else {
            fs::write(path, fresh)?;
        }
    }
    Ok(status)
}
