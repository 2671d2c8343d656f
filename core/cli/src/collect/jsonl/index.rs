//! `FILE.jsonl.ids`: every channel's mark, and how far into the lines those go. None of it is held in memory but the
//! header. A released version never changes.
//!
//! ```text
//! file   = header, padded to 4,096 bytes ‖ bucket 0 ‖ bucket 1 ‖ …
//! header = "hushwire ids 1\n\0" ‖ 16-byte salt ‖ u64(offset) ‖ u8(is in use) ‖ u8(length of head) ‖ head
//! bucket = 128 slots
//! slot   = key ‖ u64(mark) ‖ u64(mark XOR the key's first 8 bytes), or all zeros if it is free
//! key ‖ route = SHA-256(salt ‖ "conversation-channel"), 16 bytes each
//! ```
//!
//! Numbers are big-endian, and what lies beyond the file's end counts as zeros. The buckets form a binary tree: those
//! below `n` are `2n + 1` and `2n + 2`, and the route's bits choose between them, from its lowest. A key has the first
//! slot on its route that is its own or free. So nothing ever moves, and a look-up among a million channels reads 13
//! buckets. The salt keeps a peer from choosing routes.
//!
//! No slot or header crosses a sector, so a power cut leaves each either old or new. If it takes a new slot and spares
//! a later one, the key is found or entered again when the lines after the checkpoint are read.

use std::{
    fs::{File, OpenOptions},
    io::{self, Read, Seek, SeekFrom, Write},
    path::Path,
};

use sha2::{Digest, Sha256};

use crate::collect::files;

const MAGIC: &[u8; 16] = b"hushwire ids 1\n\0";
const ANY_VERSION: &[u8] = b"hushwire ids ";
const BLOCK: usize = 4096;
const SLOT: usize = 32;

/// The most of a first line that is kept.
pub const HEAD: usize = u8::MAX as usize;

/// No disk has room for a tree as deep as this, so an index that leads there is damaged.
const DEEPEST: u32 = 48;

pub struct Index {
    file: File,
    salt: [u8; 16],
    checkpoint: Checkpoint,
}

/// A place in a file of lines. Every line before it has its mark.
#[derive(Clone, Default)]
pub struct Checkpoint {
    /// How the file starts, with the time and the sender of its first message. Unlike a name or an inode, this stays
    /// with the file and is not given to the next. It means nothing for an empty file that is not in use.
    pub head: Vec<u8>,
    pub offset: u64,
    /// Whether lines may have been added after it.
    pub is_in_use: bool,
}

/// Where a channel's mark is, or would go.
struct Slot {
    position: u64,
    key: u128,
    mark: u64,
}

/// What a file that starts with `bytes` is known by.
pub fn head_of(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().take(HEAD).take_while(|&&byte| byte != b'\n').count()]
}

impl Index {
    pub fn open(path: &Path) -> io::Result<Self> {
        let file = files::open(path, &mut OpenOptions::new())?;
        files::lock(&file)?;
        let mut index = Self { file, salt: [0; 16], checkpoint: Checkpoint::default() };
        let header = index.read_block(0)?;
        if header.starts_with(MAGIC) {
            index.salt = bytes_at(&header, 16);
            index.checkpoint = Checkpoint {
                offset: u64::from_be_bytes(bytes_at(&header, 32)),
                is_in_use: header[40] != 0,
                head: header[42..][..usize::from(header[41])].to_vec(),
            };
        } else if header == [0; BLOCK] && index.file.metadata()?.len() <= BLOCK as u64 {
            getrandom::fill(&mut index.salt).map_err(|error| io::Error::other(error.to_string()))?;
            index.set_checkpoint(Checkpoint::default())?;
        } else if header.starts_with(ANY_VERSION) {
            return Err(files::refusal(format!("{} is of a later release; upgrade hushwire", path.display())));
        } else {
            return Err(files::refusal(format!("{} is damaged, or not collect's; move it away", path.display())));
        }
        // A run that was killed may have left changes that are not on the disk yet.
        index.sync()?;
        Ok(index)
    }

    pub fn checkpoint(&self) -> &Checkpoint {
        &self.checkpoint
    }

    pub fn set_checkpoint(&mut self, checkpoint: Checkpoint) -> io::Result<()> {
        let Checkpoint { head, offset, is_in_use } = &checkpoint;
        let state = [u8::from(*is_in_use), head.len() as u8];
        self.write_at(0, &[&MAGIC[..], &self.salt, &offset.to_be_bytes(), &state, head].concat())?;
        self.checkpoint = checkpoint;
        Ok(())
    }

    /// It is 0 for a channel that has none.
    pub fn mark(&self, channel: &str) -> io::Result<u64> {
        Ok(self.find(channel)?.mark)
    }

    pub fn raise_mark(&self, channel: &str, mark: u64) -> io::Result<()> {
        let slot = self.find(channel)?;
        // An equal mark is written again, since a failed sync may have left it in memory alone.
        if mark < slot.mark {
            return Ok(());
        }
        let check = check_of(slot.key, mark).to_be_bytes();
        self.write_at(slot.position, &[&slot.key.to_be_bytes()[..], &mark.to_be_bytes(), &check].concat())
    }

    pub fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    fn find(&self, channel: &str) -> io::Result<Slot> {
        let digest = Sha256::new().chain_update(self.salt).chain_update(channel).finalize();
        let (key, route) = (u128::from_be_bytes(bytes_at(&digest, 0)), u128::from_be_bytes(bytes_at(&digest, 16)));
        let mut bucket = 0;
        for depth in 0..DEEPEST {
            let start = (bucket + 1) * BLOCK as u64;
            let block = self.read_block(start)?;
            for (slot, position) in block.as_chunks::<SLOT>().0.iter().zip((start..).step_by(SLOT)) {
                let owner = u128::from_be_bytes(bytes_at(slot, 0));
                if owner == key || owner == 0 {
                    let (mark, check) =
                        (u64::from_be_bytes(bytes_at(slot, 16)), u64::from_be_bytes(bytes_at(slot, 24)));
                    // A damaged mark might be too high, and drop new messages. Without it they can only repeat.
                    return Ok(Slot { position, key, mark: if check == check_of(key, mark) { mark } else { 0 } });
                }
            }
            bucket = 2 * bucket + 1 + ((route >> depth) & 1) as u64;
        }
        Err(files::refusal("its .ids file is damaged; move that away"))
    }

    fn read_block(&self, position: u64) -> io::Result<Vec<u8>> {
        let mut block = Vec::with_capacity(BLOCK);
        (&self.file).seek(SeekFrom::Start(position))?;
        (&self.file).take(BLOCK as u64).read_to_end(&mut block)?;
        block.resize(BLOCK, 0);
        Ok(block)
    }

    fn write_at(&self, position: u64, bytes: &[u8]) -> io::Result<()> {
        (&self.file).seek(SeekFrom::Start(position))?;
        (&self.file).write_all(bytes)
    }
}

fn check_of(key: u128, mark: u64) -> u64 {
    mark ^ (key >> 64) as u64
}

fn bytes_at<const N: usize>(bytes: &[u8], start: usize) -> [u8; N] {
    let mut copy = [0; N];
    copy.copy_from_slice(&bytes[start..start + N]);
    copy
}
