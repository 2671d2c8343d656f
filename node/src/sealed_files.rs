//! Sealed files and signed logs. The long work is done in short steps, on Node's own pool of threads.

use std::{
    path::Path,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use hushwire_bindings::{self as hw, FileKey, FileOptions, Zeroizing};
use napi::bindgen_prelude::*;
use napi_derive::napi;

use crate::{
    keys::{Identity, Trust},
    records::LogRecord,
    values::{Failure, Key, run},
};

/// Work for the pool. Its promise gives a failure as a value, for JavaScript to throw as the package's own error.
pub struct Step<T>(Option<Box<dyn FnOnce() -> hw::Result<T> + Send>>);

impl<T: ToNapiValue + TypeName + Send + 'static> Task for Step<T> {
    type Output = Option<hw::Result<T>>;
    type JsValue = Either<T, Failure>;

    fn compute(&mut self) -> Result<Self::Output> {
        Ok(self.0.take().map(hw::guard))
    }

    fn resolve(&mut self, _: Env, outcome: Self::Output) -> Result<Self::JsValue> {
        let outcome = outcome.ok_or_else(|| Error::from_reason("a step ran twice"))?;
        Ok(outcome.map_or_else(|error| Either::B(error.into()), Either::A))
    }
}

fn on_pool<T>(work: impl FnOnce() -> hw::Result<T> + Send + 'static) -> AsyncTask<Step<T>>
where
    Step<T>: Task,
{
    AsyncTask::new(Step(Some(Box::new(work))))
}

/// Even opening the files is left to the first step.
#[napi]
pub struct FileJob(Arc<Mutex<Work>>);

struct Work {
    start: Box<dyn Fn() -> hw::Result<hw::FileJob> + Send>,
    job: Option<hw::FileJob>,
}

#[napi]
impl FileJob {
    #[napi(catch_unwind)]
    pub fn seal(source: String, target: String, to: Vec<String>, armor: bool, split: Option<f64>) -> Self {
        let options = split.iter().fold(FileOptions::new().armor(armor), |options, &size| options.split(size as u64));
        let to = Zeroizing::new(to);
        Self::new(move || hw::FileJob::seal(Some(Path::new(&source)), Some(Path::new(&target)), &to, &options))
    }

    #[napi(catch_unwind)]
    pub fn unseal(env: &Env, source: String, target: String, key: Either<String, &Identity>) -> Result<Self> {
        let key = run(env, || match key {
            Either::A(text) => FileKey::parse(&Zeroizing::new(text)),
            Either::B(identity) => Ok(FileKey::from(&identity.0)),
        })?;
        Ok(Self::new(move || hw::FileJob::unseal(Some(Path::new(&source)), Some(Path::new(&target)), &key)))
    }

    /// Gives whether the job is complete.
    #[napi(catch_unwind, ts_return_type = "Promise<boolean | Failure>")]
    pub fn step(&self) -> AsyncTask<Step<bool>> {
        let work = self.0.clone();
        on_pool(move || match &mut *lock(&work) {
            Work { job: Some(job), .. } => job.step(),
            Work { job, start } => {
                *job = Some(start()?);
                Ok(false)
            }
        })
    }

    /// Removing a large file takes a while, so this is a step too.
    #[napi(catch_unwind)]
    pub fn cancel(&self) -> AsyncTask<Step<()>> {
        let work = self.0.clone();
        on_pool(move || {
            if let Some(job) = &mut lock(&work).job {
                job.cancel();
            }
            Ok(())
        })
    }
}

impl FileJob {
    fn new(start: impl Fn() -> hw::Result<hw::FileJob> + Send + 'static) -> Self {
        Self(Arc::new(Mutex::new(Work { start: Box::new(start), job: None })))
    }
}

#[napi]
pub struct SignedLog(hw::SignedLog);

#[napi]
impl SignedLog {
    #[napi(catch_unwind)]
    pub fn open(env: &Env, path: String, identity: &Identity) -> Result<Self> {
        run(env, || hw::SignedLog::open(path, &identity.0)).map(Self)
    }

    #[napi(catch_unwind)]
    pub fn append(&self, env: &Env, message: BufferSlice) -> Result<String> {
        run(env, || self.0.append(&*message))
    }

    #[napi(catch_unwind)]
    pub fn count(&self, env: &Env) -> Result<f64> {
        run(env, || Ok(self.0.count()? as f64))
    }

    #[napi(catch_unwind)]
    pub fn last_hash(&self, env: &Env) -> Result<String> {
        run(env, || self.0.last_hash())
    }

    #[napi(catch_unwind)]
    pub fn close(&self) {
        self.0.close();
    }
}

/// Only steps take its lock, so the event loop never waits for one. A step under way keeps the file until it ends.
#[napi]
pub struct LogReader(Option<Arc<hw::LogReader>>);

#[napi(object, object_from_js = false)]
pub struct Heading {
    pub signer: Key,
    pub signer_name: Option<String>,
    pub hash: String,
}

/// How far a reader has got. That counts even when the step ends in a failure.
#[napi(object, object_from_js = false)]
pub struct Reading {
    /// The last that the step read. There is none at the end.
    pub record: Option<LogRecord>,
    pub failure: Option<Failure>,
    pub count: f64,
    pub last_hash: String,
}

#[napi]
impl LogReader {
    #[napi(catch_unwind)]
    pub fn open(env: &Env, path: String, trust: &Trust, known_hash: Option<String>) -> Result<(LogReader, Heading)> {
        let reader = run(env, || hw::LogReader::open(path, &trust.0, known_hash.as_deref()))?;
        let (signer, signer_name) = (reader.signer.into(), reader.signer_name.clone());
        let heading = Heading { signer, signer_name, hash: reader.tip().1 };
        Ok((Self(Some(Arc::new(reader))), heading))
    }

    /// Reads one record or, to `skim`, as many as a short while allows.
    #[napi(catch_unwind, ts_return_type = "Promise<Reading | Failure>")]
    pub fn read(&self, skim: bool) -> AsyncTask<Step<Reading>> {
        let reader = self.0.clone();
        on_pool(move || {
            let reader = reader.ok_or_else(hw::LogReader::closed_early)?;
            let (record, failure) = match if skim { reader.skim() } else { reader.read() } {
                Ok(record) => (record.map(LogRecord::from), None),
                Err(error) => (None, Some(error.into())),
            };
            let (count, last_hash) = reader.tip();
            Ok(Reading { record, failure, count: count as f64, last_hash })
        })
    }

    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        self.0 = None;
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
