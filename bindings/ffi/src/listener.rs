//! Listeners.

use std::{collections::HashMap, sync::Arc};

use hushwire_bindings::{self as core, Wait};

use crate::{
    connection::RawConnection,
    keys::{RawIdentity, RawTrust},
    options::RawOptions,
    values::{RawNextEvent, Result, counters, ready},
};

#[derive(uniffi::Object)]
pub struct RawListener(core::Listener);

#[uniffi::export]
impl RawListener {
    #[uniffi::constructor]
    fn listen(address: &str, identity: &RawIdentity, trust: &RawTrust, options: RawOptions) -> Result<Self> {
        Ok(Self(core::listen(address, &identity.0, &trust.0, &options.convert()?)?))
    }

    fn address(&self) -> String {
        self.0.address()
    }

    fn try_accept(&self) -> Result<Option<Arc<RawConnection>>> {
        Ok(ready(self.0.accept(Wait::No)?).map(|connection| Arc::new(RawConnection(connection))))
    }

    fn try_next_event(&self) -> Result<RawNextEvent> {
        Ok(self.0.next_event(Wait::No)?.into())
    }

    fn stats(&self) -> Result<HashMap<String, u64>> {
        Ok(counters(self.0.stats()?.fields()))
    }

    /// This is `close`, a name that uniffi's Kotlin uses for itself.
    fn stop(&self) {
        self.0.close();
    }

    fn start_shutdown(&self, retry_after: f64) -> Result<()> {
        Ok(self.0.start_shutdown(retry_after)?)
    }

    fn try_finished(&self) -> Result<bool> {
        Ok(self.0.finished(Wait::No)?.is_ready())
    }

    fn version(&self) -> u64 {
        self.0.version()
    }

    async fn changed(&self, version: u64) {
        self.0.changed(version).await;
    }

    fn watch(&self, version: u64, token: i64) -> bool {
        crate::wakeups::watch(self.0.changed(version), token)
    }

    fn wake(&self) {
        self.0.wake();
    }
}
