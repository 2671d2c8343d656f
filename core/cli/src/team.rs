//! `hushwire team`: giving commands, and showing what they come to.

use std::{
    fmt::Write,
    path::{Path, PathBuf},
};

use clap::{Args, Subcommand};
use hushwire::{Access, LogEntry, Member, Result, Role, Team};
use serde_json::{Map, json};

use crate::{args::Reaching, report, setup, signals, streams::write_out};

pub const EXAMPLE: &str = "\
Example:
  hushwire team create home.team --key owner.key
  hushwire team add home.team --key owner.key kitchen kitchen.key.pub
  hushwire team define home.team --key owner.key celsius
  hushwire team grant home.team --key owner.key kitchen celsius write
  hushwire team sync home.team --key owner.key tcp://logger:7411

The main channel and datagrams have the label `main`, which is defined and granted like any other.";

#[derive(Subcommand)]
pub enum Verb {
    /// Start a team in a new file, with you as its only owner
    Create {
        #[command(flatten)]
        by: Signed,
        /// Your name on the team [default: that of your key's file]
        #[arg(long)]
        name: Option<String>,
    },
    /// Add a key as a member (owner, operator)
    Add {
        #[command(flatten)]
        on: Named,
        /// Its public key, or a file that has it
        #[arg(value_name = "KEY-OR-FILE")]
        device: PathBuf,
    },
    /// Remove a member, with its labels and address (owner, operator)
    Remove(Named),
    /// Raise a rank (owner; an admin can make operators)
    Promote {
        #[command(flatten)]
        on: Named,
        /// operator, admin or owner
        role: Role,
    },
    /// Make someone a member again (owner; an admin can demote operators; owners demote only themselves)
    Demote {
        #[command(flatten)]
        on: Named,
        /// Even if that leaves the team with no owner for ever
        #[arg(long)]
        last_owner: bool,
    },
    /// Define a label (owner, admin, operator)
    Define(Labelled),
    /// Do away with a label and every grant of it (owner, admin)
    Undefine(Labelled),
    /// Give a member access to a label (owner, operator)
    Grant {
        #[command(flatten)]
        on: Named,
        /// A label that is defined
        label: String,
        /// read, write or both
        access: Access,
    },
    /// Take a label from a member (owner, admin, operator)
    Revoke {
        #[command(flatten)]
        on: Named,
        /// A label that the member has
        label: String,
    },
    /// Set where a member is dialled by name (owner, operator), or unset it (also admin)
    Address {
        #[command(flatten)]
        on: Named,
        /// tcp://HOST:PORT, udp://HOST:PORT or unix:PATH [default: none]
        url: Option<String>,
    },
    /// End the team, and with it every connection (owner)
    End(Signed),
    /// Take in the commands of other copies, and print those that lose
    Merge {
        #[command(flatten)]
        of: Unsigned,
        /// Copies of the same team, which stay as they are
        #[arg(required = true)]
        other: Vec<PathBuf>,
    },
    /// Exchange commands with a listener, and print those that lose
    Sync {
        #[command(flatten)]
        by: Signed,
        /// tcp://HOST:PORT, udp://HOST:PORT, unix:PATH or a member's name
        address: String,
        #[command(flatten)]
        reaching: Reaching,
    },
    /// Print every command, and why any has lost
    Log(Unsigned),
    /// Print a table of members against labels
    Show {
        #[command(flatten)]
        of: Unsigned,
        /// As JSON
        #[arg(long)]
        json: bool,
    },
}

#[derive(Args)]
pub struct Signed {
    /// The team's file
    file: PathBuf,
    /// Your private key
    #[arg(long, value_name = "AUTHOR")]
    key: PathBuf,
}

#[derive(Args)]
pub struct Unsigned {
    /// The team's file
    file: PathBuf,
    /// It is taken so that a script can give every verb the same arguments.
    #[arg(long, hide = true)]
    key: Option<PathBuf>,
}

#[derive(Args)]
pub struct Named {
    #[command(flatten)]
    by: Signed,
    /// The device's name on the team
    name: String,
}

#[derive(Args)]
pub struct Labelled {
    #[command(flatten)]
    by: Signed,
    /// Short text; `main` is the label of main channels and datagrams
    label: String,
}

impl Signed {
    fn open(&self) -> Result<Team> {
        Team::open_as(&self.file, &setup::identity(&self.key)?)
    }
}

pub fn run(verb: Verb) -> Result<()> {
    match verb {
        Verb::Sync { .. } | Verb::Log(_) | Verb::Show { .. } => carry_out(verb),
        edit => signals::postponed(|| carry_out(edit)),
    }
}

fn carry_out(verb: Verb) -> Result<()> {
    match verb {
        Verb::Create { by, name } => {
            Team::create(&by.file, &setup::identity(&by.key)?, &name.unwrap_or_else(|| stem(&by.key))).map(drop)
        }
        Verb::Add { on, device } => on.by.open()?.add(&on.name, setup::public_key(&device)?),
        Verb::Remove(on) => on.by.open()?.remove(&on.name),
        Verb::Promote { on, role } => on.by.open()?.promote(&on.name, role),
        Verb::Demote { on, last_owner: false } => on.by.open()?.demote(&on.name),
        Verb::Demote { on, last_owner: true } => on.by.open()?.demote_last_owner(&on.name),
        Verb::Define(Labelled { by, label }) => by.open()?.define(&label),
        Verb::Undefine(Labelled { by, label }) => by.open()?.undefine(&label),
        Verb::Grant { on, label, access } => on.by.open()?.grant(&on.name, &label, access),
        Verb::Revoke { on, label } => on.by.open()?.revoke(&on.name, &label),
        Verb::Address { on, url } => on.by.open()?.set_address(&on.name, url.as_deref()),
        Verb::End(by) => by.open()?.end(),
        Verb::Merge { of, other } => {
            let team = Team::open(&of.file)?;
            // An output that fails or waits must not leave some of the copies unmerged.
            let mut losers = Vec::new();
            let merged = other.iter().try_for_each(|other| team.merge(other).map(|lost| losers.extend(lost)));
            merged.and(print(&losers))
        }
        Verb::Sync { by, address, reaching } => print(&by.open()?.sync_with(&address, &setup::options(&reaching)?)?),
        Verb::Log(of) => print(&Team::open(&of.file)?.log()),
        Verb::Show { of, json } => {
            let team = Team::open(&of.file)?;
            write_out(if json { as_json(&team) } else { as_table(&team) }.as_bytes())
        }
    }
}

fn stem(key: &Path) -> String {
    key.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn print(entries: &[LogEntry]) -> Result<()> {
    write_out(entries.iter().map(|entry| report::inert(&entry.to_string(), &[]) + "\n").collect::<String>().as_bytes())
}

fn as_json(team: &Team) -> String {
    let describe = |Member { name, key, role, address, labels, .. }| {
        let labels: Map<_, _> = labels.into_iter().map(|(label, access)| (label, json!(access.name()))).collect();
        json!({"name": name, "key": key.to_string(), "role": role.name(), "address": address, "labels": labels})
    };
    let members: Vec<_> = team.members().into_iter().map(describe).collect();
    format!("{:#}\n", json!({"ended": team.has_ended(), "labels": team.labels(), "members": members}))
}

fn as_table(team: &Team) -> String {
    let (labels, members) = (team.labels(), team.members());
    let heading = ["NAME", "ROLE"].into_iter().chain(labels.iter().map(String::as_str)).chain(["ADDRESS"]).collect();
    let mut rows: Vec<Vec<&str>> = vec![heading];
    for member in &members {
        let access = labels.iter().map(|label| member.labels.get(label).map_or("-", |access| access.name()));
        let address = member.address.as_deref().unwrap_or("-");
        rows.push([&*member.name, member.role.name()].into_iter().chain(access).chain([address]).collect());
    }
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let mut table = String::new();
    for row in &rows {
        let cells: String = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        let _ = writeln!(table, "{}", report::inert(cells.trim_end(), &[]));
    }
    table + if team.has_ended() { "The team has ended.\n" } else { "" }
}
