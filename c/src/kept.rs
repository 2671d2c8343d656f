//! Values that change, for C to borrow.

use std::sync::{Arc, Mutex, PoisonError};

/// One copy of each distinct value that has been lent, so that every pointer lasts as long as the handle.
pub(crate) struct Kept<T: ?Sized>(Mutex<Vec<Arc<T>>>);

impl<T: ?Sized> Kept<T> {
    pub fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    /// The copy that `matches`, which is made if there is none.
    pub fn lend(&self, matches: impl Fn(&T) -> bool, make: impl FnOnce() -> Arc<T>) -> *const T {
        let mut copies = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let index = copies.iter().rposition(|copy| matches(copy)).unwrap_or_else(|| {
            copies.push(make());
            copies.len() - 1
        });
        Arc::as_ptr(&copies[index])
    }
}
