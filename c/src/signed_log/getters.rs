// Generated from the fields of the parent module's structs. Edit that, and run `make generate`.

use std::{ffi::c_char, ptr};

use super::*;
use crate::{pointer::*, text::*};

/// The key that signs the log.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_log_reader_signer(reader: *const hushwire_log_reader) -> *const hushwire_public_key {
    get(reader, ptr::null(), |it| lend(Some(&it.signer)))
}

/// The name that your trust has for the signer, or NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_log_reader_signer_name(reader: *const hushwire_log_reader) -> *const c_char {
    get(reader, ptr::null(), |it| or_null(&it.signer_name))
}

/// Frees the log reader.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_log_reader_free(reader: *mut hushwire_log_reader) {
    free(reader);
}

/// The record's number, from 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_record_sequence(record: *const hushwire_record) -> u64 {
    get(record, 0, |it| it.sequence)
}

/// The writer's clock in milliseconds since 1970, or the time of the record before if that is later.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_record_time(record: *const hushwire_record) -> u64 {
    get(record, 0, |it| it.time)
}

/// What was appended.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_record_message(record: *const hushwire_record) -> *const hushwire_message {
    get(record, ptr::null(), |it| lend(Some(&it.message)))
}

/// The record's hash in hexadecimal, which stands for the whole log up to here. Never NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_record_hash(record: *const hushwire_record) -> *const c_char {
    get(record, EMPTY, |it| it.hash.as_ptr())
}

/// Frees the record.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_record_free(record: *mut hushwire_record) {
    free(record);
}
