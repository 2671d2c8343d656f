//! Every conversion between C's pointers and Rust's references.
//!
//! Each unsafe function here needs its pointer to be NULL or to follow the header's rules, and its result not to be
//! kept past the call from C.

use std::{
    any::type_name,
    ffi::{CStr, c_char, c_void},
    mem::MaybeUninit,
    ptr, slice,
};

use hushwire_bindings::{Error, Result, guard, invalid_argument};

use crate::buffer::Buffer;

/// Where an output goes. It is checked before the work, so that nothing is taken and then lost.
pub(crate) type Output<'a, T> = &'a mut MaybeUninit<T>;

pub(crate) unsafe fn handle<'a, T>(handle: *const T) -> Result<&'a T> {
    optional(handle).ok_or_else(|| null(type_name::<T>().rsplit("::").next().unwrap_or_default()))
}

pub(crate) unsafe fn optional<'a, T>(handle: *const T) -> Option<&'a T> {
    handle.as_ref()
}

/// The body of a getter, which gives `fallback` for NULL and never unwinds.
pub(crate) unsafe fn get<T, U>(handle: *const T, fallback: U, get: impl FnOnce(&T) -> U) -> U {
    guard(|| Ok(optional(handle).map(get))).ok().flatten().unwrap_or(fallback)
}

/// Lends C a part of a handle.
pub(crate) fn lend<T>(part: Option<&T>) -> *const T {
    part.map_or(ptr::null(), ptr::from_ref)
}

pub(crate) fn lend_chars(bytes: &[u8]) -> *const c_char {
    bytes.as_ptr().cast()
}

/// Gives C a new handle, which comes back through `free`.
pub(crate) fn give<T>(output: Output<'_, *mut T>, value: T) {
    output.write(Box::into_raw(Box::new(value)));
}

pub(crate) unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        let _ = guard(|| {
            drop(Box::from_raw(handle));
            Ok(())
        });
    }
}

pub(crate) unsafe fn output<'a, T>(output: *mut T) -> Result<Output<'a, T>> {
    output.cast::<MaybeUninit<T>>().as_mut().ok_or_else(|| null("the output"))
}

/// Writes an output that the caller may not want.
pub(crate) unsafe fn offer<T>(output: *mut T, value: T) {
    if !output.is_null() {
        output.write(value);
    }
}

/// Gives a new handle that the caller may not want, in which case none is made.
#[cfg(feature = "full")]
pub(crate) unsafe fn offer_handle<T>(output: *mut *mut T, value: impl Into<T>) {
    if let Some(output) = output.cast::<MaybeUninit<_>>().as_mut() {
        give(output, value.into());
    }
}

pub(crate) unsafe fn array<'a, T>(name: &str, items: *const T, count: usize) -> Result<&'a [T]> {
    Ok(if is_empty(name, items, count)? { &[] } else { slice::from_raw_parts(items, count) })
}

pub(crate) unsafe fn bytes<'a>(name: &str, data: *const c_void, len: usize) -> Result<&'a [u8]> {
    array(name, data.cast(), len)
}

pub(crate) unsafe fn buffer<'a>(data: *mut c_void, len: usize) -> Result<Buffer<'a>> {
    let data = data.cast::<MaybeUninit<u8>>();
    Ok(Buffer(if is_empty("the buffer", data, len)? { &mut [] } else { slice::from_raw_parts_mut(data, len) }))
}

pub(crate) unsafe fn optional_string<'a>(string: *const c_char) -> Option<&'a [u8]> {
    (!string.is_null()).then(|| CStr::from_ptr(string).to_bytes())
}

pub(crate) unsafe fn optional_text<'a>(name: &str, text: *const c_char) -> Result<Option<&'a str>> {
    optional_string(text).map(str::from_utf8).transpose().map_err(|_| invalid_argument(format!("{name} is not UTF-8")))
}

pub(crate) unsafe fn text<'a>(name: &str, text: *const c_char) -> Result<&'a str> {
    optional_text(name, text)?.ok_or_else(|| null(name))
}

/// A list of texts. Errors call the list `name`, and one of them `each`.
pub(crate) unsafe fn texts<'a>(
    name: &str,
    each: &str,
    texts: *const *const c_char,
    count: usize,
) -> Result<Vec<&'a str>> {
    array(name, texts, count)?.iter().map(|&one| text(each, one)).collect()
}

#[cfg(all(feature = "full", unix))]
pub(crate) unsafe fn path<'a>(path: *const c_char) -> Result<&'a std::path::Path> {
    use std::{ffi::OsStr, os::unix::ffi::OsStrExt};
    Ok(OsStr::from_bytes(optional_string(path).ok_or_else(|| null("path"))?).as_ref())
}

#[cfg(all(feature = "full", not(unix)))]
pub(crate) unsafe fn path<'a>(path: *const c_char) -> Result<&'a std::path::Path> {
    text("path", path).map(AsRef::as_ref)
}

/// Fails for what can't be a slice, such as a length of `(size_t)-1` from a failed `read`.
fn is_empty<T>(name: &str, items: *const T, count: usize) -> Result<bool> {
    match count {
        0 => Ok(true),
        _ if items.is_null() => Err(null(name)),
        _ if count > isize::MAX as usize / size_of::<T>() => {
            Err(invalid_argument(format!("{name} can't have a length of {count}; was it negative?")))
        }
        _ => Ok(false),
    }
}

#[cold]
fn null(name: &str) -> Error {
    invalid_argument(format!("{name} is NULL"))
}
