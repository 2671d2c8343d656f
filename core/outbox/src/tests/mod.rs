//! The outbox between real sessions, on a simulated disk and a virtual clock.

mod crashes;
mod delivery;
mod format;
mod losses;

use hushwire_proto::ChannelId;

use crate::simulation::{disk::SimulatedDisk, site::Site};

const MAIN: ChannelId = ChannelId::MAIN;

fn site() -> Site {
    Site::new(1, SimulatedDisk::new(1))
}

/// Runs a test with a logger of this release, and again with one of the first.
fn with_each_logger(test: impl Fn(Site)) {
    for is_logger_old in [false, true] {
        println!("with an old logger: {is_logger_old}");
        let mut site = site();
        site.is_logger_old = is_logger_old;
        test(site);
    }
}

/// A message that says which it is.
fn numbered(number: u64, len: usize) -> Vec<u8> {
    format!("{number:0len$}").into_bytes()
}

fn send_all(site: &mut Site, channel: ChannelId, numbers: std::ops::Range<u64>, len: usize) {
    numbers.for_each(|number| site.send(channel, &numbered(number, len)).unwrap());
}

/// The numbers that the logger has under a label, each id once.
fn stored(site: &Site, label: &str) -> Vec<u64> {
    site.logger.stored(label).into_iter().map(|data| str::from_utf8(data).unwrap().parse().unwrap()).collect()
}

fn range(numbers: std::ops::Range<u64>) -> Vec<u64> {
    numbers.collect()
}
