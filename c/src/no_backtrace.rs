//! Leaves the printing of backtraces out of the small library.
//!
//! Rust's standard library carries a DWARF reader and a decompressor for it, a quarter of the whole, though a stripped
//! library has nothing for them to read. They are reached only from the callback of `_Unwind_Backtrace`, so link-time
//! optimisation drops them once it sees one that never calls back. Panics unwind by other functions, and still print
//! their message and place.

use std::ffi::{c_int, c_void};

const END_OF_STACK: c_int = 5;

// The program must keep its own. This hides ours in the shared library; `build-library` does so in the archive.
std::arch::global_asm!(".hidden _Unwind_Backtrace");

#[unsafe(no_mangle)]
extern "C" fn _Unwind_Backtrace(_each_frame: *const c_void, _argument: *mut c_void) -> c_int {
    END_OF_STACK
}
