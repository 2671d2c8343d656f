//! Generates the private Swift and Kotlin glue, with the same uniffi release that the library is built with.

fn main() {
    uniffi::uniffi_bindgen_main();
}
