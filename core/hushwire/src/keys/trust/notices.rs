//! What a trust has to tell its owner.

use std::mem;

/// The most notices that wait to be taken, and the most that are given about one version of a file.
const MAX_NOTICES: usize = 100;

#[derive(Default)]
pub(super) struct Notices {
    waiting: Vec<String>,
    /// Those about the present version of the keys, and about the one before. None of them is given twice.
    present: Vec<String>,
    earlier: Vec<String>,
}

impl Notices {
    pub fn give(&mut self, notice: String) {
        if self.is_full() || self.present.contains(&notice) {
            return;
        }
        if !self.earlier.contains(&notice) && self.waiting.len() < MAX_NOTICES {
            self.waiting.push(notice.clone());
        }
        self.present.push(notice);
    }

    /// Whether any more about this version would be dropped.
    pub fn is_full(&self) -> bool {
        self.present.len() >= MAX_NOTICES
    }

    #[cfg(feature = "files")]
    pub fn start_version(&mut self) {
        self.earlier = mem::take(&mut self.present);
    }

    pub fn take(&mut self) -> Vec<String> {
        mem::take(&mut self.waiting)
    }
}

/// `place` is empty, or such as ` in sensors.keys`.
pub(super) fn shared_name(name: &str, place: &str) -> String {
    let name: String = name.chars().take(64).collect();
    format!(
        "several keys{place} have the name {name:?}, so `peer_name` can't tell those devices apart; give each its \
         own name, which is the text after its key"
    )
}
