//! The standard streams on Windows, which always block, and where a console needs the standard library's conversion.

use std::{
    fs::{File, Metadata},
    io::{self, IsTerminal, Read, Write},
    os::windows::io::{AsHandle, AsRawHandle},
};

pub fn prepare() -> io::Result<()> {
    Ok(())
}

/// Fails if the program was started without a standard output.
pub fn check_output() -> io::Result<()> {
    if io::stdout().as_raw_handle().is_null() {
        return Err(io::Error::other("it is closed; to throw the output away, send it to NUL"));
    }
    Ok(())
}

pub fn input_is_keyboard() -> bool {
    io::stdin().is_terminal()
}

pub struct Input(io::Stdin);

impl Input {
    pub fn new() -> Self {
        Self(io::stdin())
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

pub fn write_output(bytes: &[u8]) -> io::Result<usize> {
    check_output()?;
    let mut out = io::stdout().lock();
    let count = out.write(bytes)?;
    out.flush().map(|()| count)
}

pub fn write_error(bytes: &[u8]) -> io::Result<()> {
    io::stderr().write_all(bytes)
}

pub fn duplicate(stream: &impl AsHandle) -> Option<File> {
    stream.as_handle().try_clone_to_owned().ok().map(File::from)
}

pub fn is_storage(metadata: &Metadata) -> bool {
    metadata.is_file()
}

/// The handle's own rights decide whether it can be read.
pub fn reopen_output() -> io::Result<File> {
    duplicate(&io::stdout()).ok_or_else(|| io::ErrorKind::Unsupported.into())
}
