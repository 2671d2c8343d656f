//! Writing and checking signed logs.

mod getters;

use std::ffi::{CString, c_char, c_void};

use hushwire_bindings::{LogReader, Record, Result, SignedLog, invalid_argument};

use crate::{
    buffer::Buffer,
    call::{answer, call, make},
    error::Stop,
    identity::hushwire_identity,
    message::hushwire_message,
    options::{hushwire_options, settings},
    pointer::{self, bytes, free, get, handle, optional_text},
    public_key::hushwire_public_key,
    result::hushwire_result,
    text::c_string,
    trust::hushwire_trust,
    waiting::{HUSHWIRE_FOREVER, Waiting},
};

/// The bytes in a record's hash, as hexadecimal text with its NUL.
pub const HUSHWIRE_RECORD_HASH_SIZE: usize = 65;

/// Appends records that a third party can check. A log has one writer at a time, which threads can share.
pub struct hushwire_signed_log(SignedLog);

/// Gives a signed log's records, each only once it and all before it have been checked. It lets go of the file at the
/// log's end, at a fault in it, or when it is freed.
pub struct hushwire_log_reader {
    reader: LogReader,
    /// The key that signs the log.
    signer: hushwire_public_key,
    /// The name that your trust has for the signer, or NULL.
    signer_name: Option<CString>,
    waiting: Waiting,
}

/// One record of a signed log.
pub struct hushwire_record {
    /// The record's number, from 1.
    sequence: u64,
    /// The writer's clock in milliseconds since 1970, or the time of the record before if that is later.
    time: u64,
    /// What was appended.
    message: hushwire_message,
    /// The record's hash in hexadecimal, which stands for the whole log up to here. Never NULL.
    hash: CString,
}

/// Opens a log that `identity` signs, or starts one. What a crash left of a last write goes to `PATH.torn`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_signed_log_open(
    path: *const c_char,
    identity: *const hushwire_identity,
    log: *mut *mut hushwire_signed_log,
) -> hushwire_result {
    make(log, || Ok(hushwire_signed_log(SignedLog::open(pointer::path(path)?, &handle(identity)?.identity)?)))
}

/// Signs a record of at most 1 MiB, and returns once it is on the disk. Its hash is written to `buffer`, which holds
/// HUSHWIRE_RECORD_HASH_SIZE bytes. `buffer` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_signed_log_append(
    log: *mut hushwire_signed_log,
    message: *const c_void,
    message_len: usize,
    buffer: *mut c_char,
    capacity: usize,
) -> hushwire_result {
    call(|| {
        let (log, message) = (handle(log)?, bytes("message", message, message_len)?);
        // The buffer is checked first, so that a call that fails has appended nothing.
        let room = (!buffer.is_null()).then(|| hash_room(buffer, capacity)).transpose()?;
        let hash = log.0.append(message)?;
        if let Some(room) = room {
            write_hash(&hash, room);
        }
        Ok(())
    })
}

/// How many records the log has.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_signed_log_count(
    log: *const hushwire_signed_log,
    count: *mut u64,
) -> hushwire_result {
    answer(count, || Ok(handle(log)?.0.count()?))
}

/// Writes the hash of the last record, in HUSHWIRE_RECORD_HASH_SIZE bytes. Kept somewhere else, it shows later that the
/// log was not cut off before here.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_signed_log_last_hash(
    log: *const hushwire_signed_log,
    buffer: *mut c_char,
    capacity: usize,
) -> hushwire_result {
    call(|| {
        write_hash(&handle(log)?.0.last_hash()?, hash_room(buffer, capacity)?);
        Ok(())
    })
}

/// Lets another writer have the log. Later appends fail with HUSHWIRE_ERROR_CLOSED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_signed_log_close(log: *mut hushwire_signed_log) -> hushwire_result {
    call(|| {
        handle(log)?.0.close();
        Ok(())
    })
}

/// Closes the log, and frees the handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_signed_log_free(log: *mut hushwire_signed_log) {
    free(log);
}

/// Opens a log to read, if `trust` has the key that signs it. Reading fails unless it reaches the record whose hash is
/// `known_hash`. Without one, nothing shows that the log's end was cut off.
/// `known_hash` may be NULL, and so may `options`, whose cancel stops a read or a verify between records.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_log_reader_open(
    path: *const c_char,
    trust: *const hushwire_trust,
    known_hash: *const c_char,
    options: *const hushwire_options,
    reader: *mut *mut hushwire_log_reader,
) -> hushwire_result {
    make(reader, || {
        let reader =
            LogReader::open(pointer::path(path)?, &handle(trust)?.0, optional_text("known_hash", known_hash)?)?;
        Ok(hushwire_log_reader {
            signer: reader.signer.into(),
            signer_name: reader.signer_name.as_deref().map(c_string),
            waiting: settings(options).waiting,
            reader,
        })
    })
}

/// The next record, or HUSHWIRE_END at a sound end. A fault in the log names the first record that is wrong, and every
/// later call gives it again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_log_reader_read(
    reader: *mut hushwire_log_reader,
    record: *mut *mut hushwire_record,
) -> hushwire_result {
    make(record, || {
        let Record { sequence, time, message, hash, .. } = handle(reader)?.read()?.ok_or(Stop::End)?;
        Ok(hushwire_record { sequence, time, message: message.into(), hash: c_string(&hash) })
    })
}

/// Checks the rest of the log, and gives how many records it has in all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_log_reader_verify(
    reader: *mut hushwire_log_reader,
    count: *mut u64,
) -> hushwire_result {
    answer(count, || {
        let reader = handle(reader)?;
        while reader.read()?.is_some() {}
        Ok(reader.reader.tip().0)
    })
}

/// How many records have been checked so far.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_log_reader_count(reader: *const hushwire_log_reader) -> u64 {
    get(reader, 0, |reader| reader.reader.tip().0)
}

/// Writes the hash of the last record that has been checked, in HUSHWIRE_RECORD_HASH_SIZE bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn hushwire_log_reader_last_hash(
    reader: *const hushwire_log_reader,
    buffer: *mut c_char,
    capacity: usize,
) -> hushwire_result {
    call(|| {
        write_hash(&handle(reader)?.reader.tip().1, hash_room(buffer, capacity)?);
        Ok(())
    })
}

impl hushwire_log_reader {
    /// A cancellation is not the log's fault, so reading can carry on after one.
    fn read(&self) -> Result<Option<Record>> {
        self.waiting.run(HUSHWIRE_FOREVER, |_| self.reader.read())
    }
}

unsafe fn hash_room<'a>(buffer: *mut c_char, capacity: usize) -> Result<Buffer<'a>> {
    match pointer::buffer(buffer.cast(), capacity)? {
        room if room.capacity() >= HUSHWIRE_RECORD_HASH_SIZE => Ok(room),
        _ => Err(invalid_argument("the buffer must hold HUSHWIRE_RECORD_HASH_SIZE bytes")),
    }
}

fn write_hash(hash: &str, mut room: Buffer<'_>) {
    room.write(c_string(hash).as_bytes_with_nul());
}
