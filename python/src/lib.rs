//! The native half of the package, `hushwire._native`. `make generate` writes its types to `hushwire/_native.pyi`.
//!
//! Two rules keep it safe with threads.
//!
//! - A connection's lock may be taken with the GIL held, so nothing under that lock takes the GIL or runs Python code.
//! - No call runs Python bytecode, apart from signal handlers on the main thread. Bytecode can give up the GIL, and a
//!   daemon thread that asks for it again during shutdown is unwound by force, which aborts in a Rust frame. So paths
//!   and iterables are converted before they get here, and exceptions have no constructor in Python.

mod arguments;
mod channel;
mod connection;
mod errors;
mod event_loop;
mod keys;
mod listener;
mod message;
mod options;
mod records;
mod results;
mod sealed;
mod sealed_files;
mod session;
mod team;
mod waiting;
mod warnings;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        channel::{ChannelHandle, Messages},
        connection::{ConnectionHandle, close_all, connect},
        errors::{error_kinds, set_error_classes, timed_out, would_block},
        event_loop::LoopHandle,
        keys::{IdentityHandle, PublicKey, TrustHandle},
        listener::{ListenerHandle, listen},
        message::Message,
        options::Options,
        records::{LogEntry, Member, Record, Reply},
        sealed::{BoxHandle, EnvelopeHandle, LetterHandle, OpenerHandle, SealerHandle},
        sealed_files::{FileJobHandle, LogHandle, ReaderHandle},
        session::SessionHandle,
        team::{SyncHandle, TeamHandle},
        waiting::{check_seconds, set_exiting_thread, set_main_thread},
        warnings::{take_warnings, wait_for_warning},
    };

    #[pymodule_init]
    fn start() -> pyo3::PyResult<()> {
        hushwire_bindings::send_warnings_to(crate::warnings::keep);
        Ok(())
    }

    #[pymodule_export]
    const VERSION: &str = hushwire_bindings::VERSION;
}
