//! Those who wait for a connection or a listener to change.

use std::task::Waker;

#[derive(Default)]
pub(super) struct Waiters {
    /// Each is woken by the next change, and then forgotten.
    once: Vec<Waker>,
    /// This one is woken by every change.
    pub standing: Option<Waker>,
    /// Counts the changes, for those who look first and wait afterwards.
    pub version: u64,
}

impl Waiters {
    pub fn add(&mut self, waker: &Waker) {
        if !self.once.iter().any(|known| known.will_wake(waker)) {
            self.once.push(waker.clone());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.once.is_empty() && self.standing.is_none()
    }

    /// Notes a change, and moves the wakers to `woken`.
    #[inline]
    pub fn changed(&mut self, woken: &mut Woken) {
        self.version += 1;
        woken.0.append(&mut self.once);
        if let Some(standing) = &self.standing {
            woken.0.push(standing.clone());
        }
    }
}

/// Wakes on drop. It is dropped after the lock, because a waker may run foreign code that calls straight back.
#[derive(Default)]
pub(super) struct Woken(Vec<Waker>);

impl Drop for Woken {
    #[inline]
    fn drop(&mut self) {
        #[inline(never)]
        fn wake_all(wakers: &mut Vec<Waker>) {
            wakers.drain(..).for_each(Waker::wake);
        }
        if !self.0.is_empty() {
            wake_all(&mut self.0);
        }
    }
}
