//! A sensor, its disk and its logger, on a virtual clock.

pub mod disk;
pub mod logger;
pub mod site;

use std::sync::{Arc, Mutex};

use hushwire_proto::{
    ChannelId, Config, Entropy, Error, ErrorKind, Flow, Options, Policy, PublicKey, Result, SecretKey, Verdict,
};

use self::{disk::SimulatedDisk, site::Site};
use crate::{Survey, record::FileId};

/// Seeded choices (SplitMix64). They are not secret, and need not be here.
#[derive(Clone)]
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ (mixed >> 31)) % bound
    }

    pub fn one_in(&mut self, odds: u64) -> bool {
        self.below(odds) == 0
    }
}

struct Seeded(Mutex<Dice>);

impl Entropy for Seeded {
    fn fill(&self, bytes: &mut [u8]) -> Result<()> {
        let mut dice = self.0.lock().unwrap();
        bytes.fill_with(|| dice.below(256) as u8);
        Ok(())
    }
}

/// Trusts everyone, with all but one label.
struct AllBut(&'static str);

impl Policy for AllBut {
    fn admit(&self, _: &PublicKey, _: Option<&str>, _: bool) -> Verdict {
        Verdict::Trusted(None)
    }

    fn retains(&self, _: &PublicKey, _: Option<&str>) -> bool {
        true
    }

    fn check_access(&self, _: &PublicKey, label: &str, _: Flow) -> Result<()> {
        if label == self.0 { Err(Error::new(ErrorKind::Denied, "that label is forbidden")) } else { Ok(()) }
    }
}

fn config(key: u8, denied: &'static str, options: Options, dice: &mut Dice) -> Config {
    Config {
        identity: SecretKey::from_seed(&[key; 32]),
        throwaway: false,
        policy: Arc::new(AllBut(denied)),
        entropy: Arc::new(Seeded(Mutex::new(Dice(dice.below(u64::MAX))))),
        options,
        host: None,
        driven: true,
        probe_mtu: false,
        warn: |_| {},
    }
}

/// Opens an outbox whose files are made of `input`, sends what it holds, and adds to it. Nothing may panic or hang.
///
/// No fuzzer would guess a checksum. So the input is cut into pieces at each byte 0xfe, and a piece's first byte says
/// whether it becomes a record's body, stays as it is, or starts a new file.
pub fn fuzz(input: &[u8]) {
    let disk = SimulatedDisk::new(0);
    let mut files = vec![Vec::new()];
    for (how, piece) in input.split(|&byte| byte == 0xfe).filter_map(<[u8]>::split_first) {
        let (id, file) = (FileId((files.len() as u64) << 32), files.last_mut().unwrap());
        match how % 8 {
            0 => files.push(Vec::new()),
            1 => file.extend(piece),
            2 => {
                let body = [&[4], piece, &(file.len() as u64).to_be_bytes()].concat();
                crate::record::write_record(file, id, 0, |out| out.extend(body));
            }
            _ => crate::record::write_record(file, id, 0, |out| out.extend(piece)),
        }
    }
    for (count, bytes) in (1_u64..).zip(files) {
        disk.put(&FileId(count << 32).name(FileId::SEGMENT), &bytes);
    }
    let survey = Survey::new(Arc::new(disk.clone())).unwrap();
    survey.labels().and_then(|_| survey.each_waiting(&mut |_| Ok(()))).unwrap();

    let mut site = Site::new(0, disk);
    site.start();
    let _ = site.send(ChannelId::MAIN, b"new");
    site.run_for(3.0);
    let _ = site.close();
}
