//! A long path: standard input and output are two tun devices, and each packet takes 50 ms from one to the other.

use std::{
    fs::File,
    io::{self, Read, Write},
    os::fd::AsFd,
    sync::mpsc,
    thread,
    time::{Duration, Instant},
};

use crate::Result;

const ONE_WAY: Duration = Duration::from_millis(50);

pub fn run() -> Result {
    let near = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let far = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    thread::scope(|scope| {
        for (mut from, mut to) in [(&near, &far), (&far, &near)] {
            let (sender, receiver) = mpsc::channel();
            scope.spawn(move || {
                let mut packet = [0; 2048];
                while let Ok(len) = from.read(&mut packet) {
                    let _ = sender.send((Instant::now() + ONE_WAY, packet[..len].to_vec()));
                }
            });
            scope.spawn(move || {
                for (due, packet) in receiver {
                    thread::sleep(due.saturating_duration_since(Instant::now()));
                    let _ = to.write(&packet);
                }
            });
        }
    });
    Ok(())
}
