//! Waiting, for a language that Rust must not call back: a call into a JVM that is exiting never returns.

use std::{
    collections::VecDeque,
    pin::pin,
    sync::{Arc, Condvar, Mutex, PoisonError},
    task::{Context, Wake, Waker},
};

static WOKEN: Mutex<VecDeque<i64>> = Mutex::new(VecDeque::new());
static BELL: Condvar = Condvar::new();

struct Token(i64);

impl Wake for Token {
    fn wake(self: Arc<Self>) {
        WOKEN.lock().unwrap_or_else(PoisonError::into_inner).push_back(self.0);
        BELL.notify_one();
    }
}

/// Gives false if `change` has come already. Otherwise `next_wakeup` gives `token` when it does.
pub fn watch(change: impl Future<Output = ()>, token: i64) -> bool {
    pin!(change).poll(&mut Context::from_waker(&Waker::from(Arc::new(Token(token))))).is_pending()
}

/// Blocks until a watch has fired, and gives its token.
#[uniffi::export]
fn next_wakeup() -> i64 {
    let mut woken = WOKEN.lock().unwrap_or_else(PoisonError::into_inner);
    loop {
        match woken.pop_front() {
            Some(token) => return token,
            None => woken = BELL.wait(woken).unwrap_or_else(PoisonError::into_inner),
        }
    }
}
