//! Who may give which command, and when. An author checks all of this before signing. Every other device checks the
//! role again as the command arrives, and the conditions again as it works out the roster.

use hushwire_proto::{PublicKey, Result};

use crate::{
    Access, Action, Id,
    Role::{self, Admin, Member, Operator, Owner},
    Roster,
    history::Node,
    roster::Device,
    words::{MAX_NAME, MAX_TEXT, denied, invalid, plain},
};

/// A command as a person gives it, with names in place of keys.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "each is a method of `Team`")]
pub enum Request<'a> {
    End,
    Add { name: &'a str, key: PublicKey },
    Remove { name: &'a str },
    Promote { name: &'a str, role: Role },
    Demote { name: &'a str, last_owner: bool },
    Define { label: &'a str },
    Undefine { label: &'a str },
    Grant { name: &'a str, label: &'a str, access: Access },
    Revoke { name: &'a str, label: &'a str },
    Address { name: &'a str, address: Option<&'a str> },
}

impl Action {
    /// What a refusal calls this, and the roles that may give it.
    pub(crate) fn rule(&self) -> (&'static str, &'static [Role]) {
        match self {
            Self::Create { .. } => ("create a team", &[Owner]),
            Self::End => ("end the team", &[Owner]),
            Self::Add { .. } => ("add a device", &[Owner, Operator]),
            Self::Remove { .. } => ("remove a member", &[Owner, Operator]),
            Self::Promote { role: Member, .. } => ("promote to member", &[]),
            Self::Promote { role: Operator, .. } => ("promote to operator", &[Owner, Admin]),
            Self::Promote { .. } => ("promote to admin or owner", &[Owner]),
            Self::Demote { .. } => ("demote", &[Owner, Admin]),
            Self::Define { .. } => ("define a label", &[Owner, Admin, Operator]),
            Self::Undefine { .. } => ("undefine a label", &[Owner, Admin]),
            Self::Grant { .. } => ("grant a label", &[Owner, Operator]),
            Self::Revoke { .. } => ("revoke a label", &[Owner, Admin, Operator]),
            Self::Address { address: Some(_), .. } => ("set an address", &[Owner, Operator]),
            Self::Address { address: None, .. } => ("unset an address", &[Owner, Admin, Operator]),
        }
    }
}

/// The action that `request` stands for and the warrant to sign it under, if `author` may give it now.
pub(crate) fn check(nodes: &[Node], roster: &Roster, author: &PublicKey, request: Request<'_>) -> Result<(Action, Id)> {
    if roster.has_ended() {
        return Err(denied("the team has ended, and takes no more commands"));
    }
    let action = resolve(nodes, roster, request)?;
    let target = match request {
        Request::Demote { name, .. } => Some(roster.named(name)?),
        _ => None,
    };
    let (what, roles) = match target {
        Some(target) if target.role() == Owner && target.key != *author => {
            return Err(denied(format!("only that owner can demote an owner; {} must step down", target.name)));
        }
        Some(target) if target.role() == Admin => ("demote an admin", &[Owner][..]),
        _ => action.rule(),
    };
    let device = roster.device(author.as_bytes());
    let Some(&(_, warrant)) = device.and_then(Device::tenure).filter(|(role, _)| roles.contains(role)) else {
        let who = device.map_or_else(
            || format!("the key {} is not on the team", author.fingerprint()),
            |device| format!("{} is {}", device.name, device.role().with_article()),
        );
        let roles: Vec<_> = roles.iter().map(|role| role.with_article()).collect();
        let roles = roles.join(" or ").replacen(" or ", ", ", roles.len().saturating_sub(2));
        return Err(denied(format!("only {roles} can {what}, and {who}")));
    };
    check_conditions(roster, author, request)?;
    Ok((action, nodes[warrant].command.id))
}

pub(crate) fn resolve(nodes: &[Node], roster: &Roster, request: Request<'_>) -> Result<Action> {
    let key = |name| roster.named(name).map(|device| *device.key.as_bytes());
    let label = |label| plain("a label", label, MAX_TEXT);
    Ok(match request {
        Request::End => Action::End,
        Request::Add { name, key } => Action::Add { key, name: plain("a name", name, MAX_NAME)? },
        Request::Remove { name } => Action::Remove { key: key(name)? },
        Request::Promote { role: Member, .. } => return Err(invalid("a promotion raises a rank; use `demote`")),
        Request::Promote { name, role } => {
            Action::Promote { key: key(name)?, role, added: nodes[roster.named(name)?.added].command.id }
        }
        Request::Demote { name, .. } => Action::Demote { key: key(name)? },
        Request::Define { label: text } => Action::Define { label: label(text)? },
        Request::Undefine { label: text } => Action::Undefine { label: label(text)? },
        Request::Grant { name, label: text, access } => Action::Grant { key: key(name)?, label: label(text)?, access },
        Request::Revoke { name, label: text } => Action::Revoke { key: key(name)?, label: label(text)? },
        Request::Address { name, address } => {
            let address = address.map(|address| plain("an address", address, MAX_TEXT)).transpose()?;
            Action::Address { key: key(name)?, address }
        }
    })
}

fn check_conditions(roster: &Roster, author: &PublicKey, request: Request<'_>) -> Result<()> {
    let unless = |holds: bool, why: &dyn Fn() -> String| if holds { Ok(()) } else { Err(invalid(why())) };
    let member = |name: &str, what: &str| match roster.named(name)? {
        device if device.role() == Member => Ok(device),
        device => Err(denied(format!("{name} is {}, and only a member {what}", device.role().with_article()))),
    };
    let defined = |label| unless(roster.is_defined(label), &|| format!("the label {label:?} is not defined"));
    match request {
        Request::End => Ok(()),
        Request::Add { name, key } => match roster.device(key.as_bytes()) {
            Some(device) => Err(invalid(format!("that key is on the team already, as {}", device.name))),
            None => unless(roster.named(name).is_err(), &|| format!("the name {name} is taken; choose another")),
        },
        Request::Remove { name } => member(name, "can be removed; demote it first").map(drop),
        Request::Promote { name, role } => match roster.named(name)? {
            device if device.key == *author => Err(denied("nobody can promote themselves")),
            device => unless(device.role() < role, &|| format!("{name} is {} already", device.role().with_article())),
        },
        Request::Demote { name, last_owner } => match roster.named(name)?.role() {
            Owner if !last_owner && roster.count(Owner) == 1 => Err(denied(format!(
                "{name} is the last owner, and the team could never have another; promote one first, or insist with \
                 `last_owner` (--last-owner)"
            ))),
            role => unless(role != Member, &|| format!("{name} is a member already")),
        },
        Request::Define { label } => {
            unless(!roster.is_defined(label), &|| format!("the label {label:?} is defined already"))
        }
        Request::Undefine { label } => defined(label),
        Request::Grant { name, label, .. } => member(name, "can have a label").and_then(|_| defined(label)),
        Request::Revoke { name, label } => {
            unless(member(name, "can have a label")?.grants.contains_key(label), &|| {
                format!("{name} doesn't have the label {label:?}")
            })
        }
        Request::Address { name, address } => {
            let has_one = member(name, "can have an address")?.address.is_some();
            unless(has_one || address.is_some(), &|| format!("{name} has no address"))
        }
    }
}
