//! Standard input and output for a file job, whatever they are.

#[cfg(unix)]
use std::fs::File;
use std::io::{self, Read, Write};

/// A copy of a standard stream's descriptor that waits even if another program has made it non-blocking.
#[cfg(unix)]
struct Waiting(File);

/// The standard library's own streams take a descriptor that is open the wrong way for an empty input, or for an output
/// that accepts everything. A copy reports it.
pub fn input() -> io::Result<impl Read + Send> {
    #[cfg(unix)]
    return Waiting::copy_of(io::stdin());
    #[cfg(not(unix))]
    Ok(io::stdin())
}

pub fn output() -> io::Result<impl Write + Send> {
    #[cfg(unix)]
    return Waiting::copy_of(io::stdout());
    #[cfg(not(unix))]
    Ok(io::stdout())
}

#[cfg(unix)]
impl Waiting {
    fn copy_of(stream: impl std::os::fd::AsFd) -> io::Result<Self> {
        Ok(Self(stream.as_fd().try_clone_to_owned()?.into()))
    }

    fn when_ready(
        &self,
        readiness: rustix::event::PollFlags,
        mut attempt: impl FnMut(&File) -> io::Result<usize>,
    ) -> io::Result<usize> {
        use rustix::event::{PollFd, poll};
        loop {
            match attempt(&self.0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    poll(&mut [PollFd::new(&self.0, readiness)], None)?;
                }
                done => return done,
            }
        }
    }
}

#[cfg(unix)]
impl Read for Waiting {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.when_ready(rustix::event::PollFlags::IN, |mut file| file.read(buffer))
    }
}

#[cfg(unix)]
impl Write for Waiting {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.when_ready(rustix::event::PollFlags::OUT, |mut file| file.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
