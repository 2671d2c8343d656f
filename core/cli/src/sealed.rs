//! `hushwire seal`, `unseal` and `verify`.

use std::{
    fs::File,
    io::{self, IsTerminal, Read, Write},
    path::{Path, PathBuf},
};

use clap::Args;
use hushwire::{
    Error, ErrorKind, FileKey, FileOptions, LogReader, Result,
    internal::{FileJob, recipients_in},
};
use indicatif::{ProgressBar, ProgressStyle};
use zeroize::Zeroizing;

use crate::{args::Trusting, report, setup, signals, streams::write_out};

#[derive(Args)]
pub struct Seal {
    /// A public key, ours or age's, or a file with one on each line; give it once for each
    #[arg(long, value_name = "KEY-OR-FILE", required = true)]
    to: Vec<PathBuf>,
    /// Write text
    #[arg(long, short, conflicts_with = "split")]
    armor: bool,
    /// Write OUT.001, OUT.002 and so on, of at most this size, such as 700M (or 2G, 64K, 100MB)
    #[arg(long, value_name = "SIZE", requires = "output", value_parser = size)]
    split: Option<u64>,
    #[command(flatten)]
    files: Files,
}

#[derive(Args)]
pub struct Unseal {
    /// Your private key, ours or age's
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    #[command(flatten)]
    files: Files,
    /// More parts, as a shell's `*` gives them. They are found anyway.
    #[arg(hide = true)]
    parts: Vec<PathBuf>,
}

#[derive(Args)]
struct Files {
    /// Where the result goes, once all is well [default: standard output]
    #[arg(long, short, value_name = "OUT")]
    output: Option<PathBuf>,
    /// The file to read [default: standard input]
    #[arg(value_name = "IN")]
    input: Option<PathBuf>,
}

#[derive(Args)]
pub struct Verify {
    /// The log
    file: PathBuf,
    /// The hash of a record that the log must reach. Without one, a log whose end was cut off passes.
    #[arg(long, value_name = "HASH")]
    last_hash: Option<String>,
    #[command(flatten)]
    signers: Signers,
}

#[derive(Args)]
#[group(required = true, multiple = false)]
#[command(next_help_heading = "Who may have signed it (give one)")]
struct Signers {
    /// One public key, or a file of them
    #[arg(long, value_name = "KEY-OR-FILE")]
    trust: Option<PathBuf>,
    /// The devices of a team
    #[arg(long, value_name = "FILE")]
    team: Option<PathBuf>,
}

impl Seal {
    pub fn run(&self) -> Result<()> {
        let (input, output) = self.files.paths();
        if output.is_none() && !self.armor && io::stdout().is_terminal() {
            return Err(invalid("sealed data is binary; give -o FILE, or --armor for text"));
        }
        let mut to = Vec::new();
        for argument in &self.to {
            match setup::as_key(argument) {
                Some(key) => to.push(key.to_owned()),
                None => {
                    check_apart(argument, input)?;
                    to.extend(recipients_in(argument, |notice| report::line(format_args!("hushwire: {notice}")))?);
                }
            }
        }
        let options = self.split.into_iter().fold(FileOptions::new().armor(self.armor), FileOptions::split);
        finish(FileJob::seal(input, output, &to, &options)?)
    }
}

impl Unseal {
    pub fn run(&self) -> Result<()> {
        let (input, output) = self.files.paths();
        let base = |path: &Path| path.with_extension("");
        let is_part = |path: &Path| {
            File::open(path).is_ok_and(|file| io::BufReader::new(file).bytes().take(3).flatten().eq(*b"HWP"))
        };
        let is_set = self.parts.iter().any(|part| is_part(part));
        if !self.parts.iter().all(|part| is_set && input.map(base) == Some(base(part))) {
            return Err(invalid("give one sealed file, or the parts of one"));
        }
        check_apart(&self.key, input)?;
        let passphrase = std::env::var("HUSHWIRE_PASSPHRASE").ok().map(Zeroizing::new);
        let key = FileKey::load(&self.key, passphrase.as_deref().map(String::as_str))?;
        match output {
            None if io::stdout().is_terminal() => finish(FileJob::unseal_to(input, Terminal, &key)?),
            _ => finish(FileJob::unseal(input, output, &key)?),
        }
    }
}

/// Fails if the keys come down the same pipe as the input, since reading them would use the input up.
#[cfg(unix)]
fn check_apart(keys: &Path, input: Option<&Path>) -> Result<()> {
    use std::os::unix::fs::{FileTypeExt, MetadataExt};
    let pipe = |path: &Path| {
        path.metadata().ok().filter(|found| found.file_type().is_fifo()).map(|found| (found.dev(), found.ino()))
    };
    if pipe(keys).is_some() && pipe(keys) == pipe(input.unwrap_or("/dev/stdin".as_ref())) {
        return Err(invalid("the keys and the input can't come from one pipe; give one of them as a file"));
    }
    Ok(())
}

#[cfg(not(unix))]
fn check_apart(_: &Path, _: Option<&Path>) -> Result<()> {
    Ok(())
}

/// Standard output, with whatever a terminal would act on spelt out.
struct Terminal;

impl Write for Terminal {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        io::stdout().write_all(report::for_terminal(bytes).as_bytes()).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

impl Files {
    fn paths(&self) -> (Option<&Path>, Option<&Path>) {
        [&self.input, &self.output].map(|path| path.as_deref().filter(|path| *path != "-")).into()
    }
}

impl Verify {
    pub fn run(&self) -> Result<()> {
        let Signers { trust, team } = &self.signers;
        let trusting = Trusting { trust: trust.clone(), team: team.clone(), first_use: None, anyone: false };
        let mut log = LogReader::open(&self.file, setup::trust(&trusting)?, self.last_hash.as_deref())?;
        let (count, signer) = (log.verify()?, log.signer().fingerprint());
        let signer =
            log.signer_name().map_or_else(|| signer.clone(), |name| format!("{} ({signer})", report::inert(name, &[])));
        let noun = if count == 1 { "record" } else { "records" };
        write_out(format!("{count} {noun}, signed by {signer}\nlast hash: {}\n", log.last_hash()).as_bytes())
    }
}

fn finish(mut job: FileJob) -> Result<()> {
    let drafts = job.drafts();
    signals::before_dying(move || drafts.discard());
    let bar = match job.progress() {
        (_, None) => ProgressBar::no_length().with_style(
            ProgressStyle::with_template("{bytes} {bytes_per_sec}").unwrap_or_else(|_| ProgressStyle::default_bar()),
        ),
        (_, total) => report::progress_bar(total),
    };
    while !job.step().inspect_err(|_| bar.abandon())? {
        bar.set_position(job.progress().0);
    }
    bar.finish_and_clear();
    Ok(())
}

/// As `split` reads it: `K`, `M` and `G` are powers of 1,024, and with a `B` of 1,000.
fn size(text: &str) -> Result<u64, &'static str> {
    let (digits, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power = unit.chars().next().and_then(|letter| "KMGT".find(letter)).map_or(0, |at| at + 1);
    let base: Option<u64> = match &unit[power.min(1)..] {
        "" | "IB" => Some(1024),
        "B" => Some(1000),
        _ => None,
    };
    let size = digits.parse::<u64>().ok().zip(base).and_then(|(count, base)| count.checked_mul(base.pow(power as u32)));
    size.ok_or("give a whole number of bytes, or one with K, M, G or T, such as 700M")
}

fn invalid(message: &str) -> Error {
    Error::new(ErrorKind::InvalidArgument, message)
}
