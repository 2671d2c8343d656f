//! Names the shared library, and generates the header when asked to.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(hushwire_no_backtrace)");
    let name = if cfg!(feature = "full") { "libhushwire" } else { "libhushwire-small" };
    if env::var("CARGO_CFG_TARGET_VENDOR").is_ok_and(|vendor| vendor == "apple") {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-install_name,@rpath/{name}.0.dylib");
    } else if env::var_os("CARGO_CFG_UNIX").is_some() {
        println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,{name}.so.0");
        // The background thread and the exit and fork handlers would outlive a `dlclose`.
        println!("cargo::rustc-cdylib-link-arg=-Wl,-z,nodelete");
    }
    #[cfg(feature = "header")]
    write_header();
}

#[cfg(feature = "header")]
fn write_header() {
    const FULL: &str = "#if defined(HUSHWIRE_FULL)\n";

    println!("cargo::rerun-if-env-changed=HUSHWIRE_HEADER");
    let Some(path) = env::var_os("HUSHWIRE_HEADER") else { return };
    // The output is listed so that it is written again when it is missing.
    for watched in ["src".as_ref(), "cbindgen.toml".as_ref(), path.as_os_str()] {
        println!("cargo::rerun-if-changed={}", watched.display());
    }
    let mut config = cbindgen::Config::from_file("cbindgen.toml").expect("cbindgen.toml is valid");
    config.after_includes = config.after_includes.map(|text| text.replace("@VERSION@", env!("CARGO_PKG_VERSION")));
    let bindings = cbindgen::Builder::new().with_config(config).with_src("src/lib.rs").generate();
    let mut header = Vec::new();
    bindings.expect("cbindgen understands the source").write(&mut header);

    // cbindgen wraps each item in a condition of its own, and can't negate one.
    let header = String::from_utf8(header)
        .expect("the source is UTF-8")
        .replace(&format!("#endif\n\n{FULL}"), "\n")
        .replace(FULL, "#ifndef HUSHWIRE_SMALL\n");
    std::fs::write(path, header).expect("HUSHWIRE_HEADER can be written");
}
