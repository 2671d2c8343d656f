#![no_main]

#[allow(dead_code)]
#[path = "../../../../core/hushwire/tests/support/parsers.rs"]
mod parsers;

libfuzzer_sys::fuzz_target!(|input: &[u8]| parsers::key_files(input));
