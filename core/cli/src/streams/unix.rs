//! Reading and writing the descriptors themselves. The standard library's streams fail on a non-blocking one, and pass
//! a write to a closed one off as a success.

use std::{
    fs::{File, Metadata},
    io::{self, IsTerminal, Read, Write},
    os::{
        fd::{AsFd, BorrowedFd},
        unix::fs::FileTypeExt,
    },
    sync::atomic::{AtomicBool, Ordering},
    thread,
    time::Duration,
};

use rustix::{
    event::{PollFd, PollFlags, poll},
    io::Errno,
    process::getpgrp,
    stdio::{dup2_stdout, stderr, stdin, stdout},
    termios::tcgetpgrp,
};

/// How often something that can't be waited for is looked at.
const LOOK_PERIOD: Duration = Duration::from_millis(50);

static OUTPUT_WAS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Rust's runtime puts `/dev/null` in the place of a closed stream before `main`, so this looks earlier still.
#[allow(unsafe_code, reason = "only the loader runs code before Rust's runtime")]
#[used]
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static AT_LOAD: extern "C" fn() = {
    extern "C" fn look_at_output() {
        // SAFETY: this only asks about a descriptor, which need not be open.
        let flags = unsafe { libc::fcntl(libc::STDOUT_FILENO, libc::F_GETFL) };
        OUTPUT_WAS_CLOSED.store(flags == -1 || flags & libc::O_ACCMODE == libc::O_RDONLY, Ordering::Relaxed);
    }
    look_at_output
};

/// Makes a standard output that was closed refuse every write, the library's too, as a pipe with no reader does.
pub fn prepare() -> io::Result<()> {
    if check_output().is_err() {
        let (_reader, writer) = io::pipe()?;
        dup2_stdout(writer)?;
    }
    Ok(())
}

/// Fails if the program was started with a standard output that is not open for writing.
pub fn check_output() -> io::Result<()> {
    if OUTPUT_WAS_CLOSED.load(Ordering::Relaxed) {
        return Err(io::Error::other("it is closed; to throw the output away, send it to /dev/null"));
    }
    Ok(())
}

/// Whether standard input is the terminal that the command was started from, rather than a serial port or the like.
pub fn input_is_keyboard() -> bool {
    rustix::termios::tcgetsid(stdin()).is_ok_and(|session| rustix::process::getsid(None) == Ok(session))
}

/// Standard input. A read waits for data or for the end, and a closed one is empty.
pub struct Input {
    is_terminal: bool,
    is_keyboard: bool,
}

impl Input {
    pub fn new() -> Self {
        Self { is_terminal: stdin().is_terminal(), is_keyboard: input_is_keyboard() }
    }

    fn is_in_background(&self) -> bool {
        self.is_keyboard && tcgetpgrp(stdin()).is_ok_and(|foreground| foreground != getpgrp())
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            // A serial port can be set to give nothing at once, which would look like its end.
            if self.is_terminal {
                wait_for(stdin(), PollFlags::IN)?;
            }
            // What is typed is for another job, and to read it would get this one stopped.
            if self.is_in_background() {
                thread::sleep(LOOK_PERIOD);
                continue;
            }
            match rustix::io::read(stdin(), &mut *buffer) {
                Err(Errno::INTR) => {}
                Err(Errno::AGAIN) => wait_for(stdin(), PollFlags::IN)?,
                // `nohup` leaves an input that is open only for writing.
                Err(Errno::BADF) => return Ok(0),
                // This is how a terminal says that it has been hung up.
                Err(Errno::IO) if self.is_terminal => return Ok(0),
                read => return Ok(read?),
            }
        }
    }
}

/// Writes some of `bytes` to standard output, once there is room.
pub fn write_output(bytes: &[u8]) -> io::Result<usize> {
    check_output()?;
    Waiting(stdout()).write(bytes)
}

/// Writes `bytes` to standard error, once there is room.
pub fn write_error(bytes: &[u8]) -> io::Result<()> {
    Waiting(stderr()).write_all(bytes)
}

pub fn duplicate(stream: &impl AsFd) -> Option<File> {
    stream.as_fd().try_clone_to_owned().ok().map(File::from)
}

/// Whether what is written there can be synced.
pub fn is_storage(metadata: &Metadata) -> bool {
    metadata.is_file() || metadata.file_type().is_block_device()
}

/// A shell opens standard output only for writing, so it takes a new descriptor to read it.
pub fn reopen_output() -> io::Result<File> {
    File::open(if cfg!(any(target_os = "linux", target_os = "android")) { "/proc/self/fd/1" } else { "/dev/fd/1" })
}

/// Waits where a non-blocking descriptor would fail. Its mode is left alone, because other programs share it.
struct Waiting(BorrowedFd<'static>);

impl Write for Waiting {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        loop {
            match rustix::io::write(self.0, bytes) {
                Err(Errno::INTR) => {}
                Err(Errno::AGAIN) => wait_for(self.0, PollFlags::OUT)?,
                written => return Ok(written?),
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn wait_for(stream: BorrowedFd<'_>, readiness: PollFlags) -> io::Result<()> {
    let mut watched = [PollFd::new(&stream, readiness)];
    rustix::io::retry_on_intr(|| poll(&mut watched, None))?;
    // macOS can't poll a device, and says so at once.
    if watched[0].revents().contains(PollFlags::NVAL) {
        thread::sleep(Duration::from_millis(1));
    }
    Ok(())
}
