//! Who is on the team now, and who may say what to whom.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use hushwire_proto::{PublicKey, Result};

use crate::{
    Access, Action, Role,
    authority::{Authority, Loss},
    command::Key,
    history::Node,
    order::{Order, past},
    words::{denied, invalid},
};

/// A device on a team, whatever its role.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// Its name, which no other device on the team has.
    pub name: String,
    /// Its key.
    pub key: PublicKey,
    /// Its rank. Only members carry data.
    pub role: Role,
    /// Where it is dialled by name, if anywhere.
    pub address: Option<String>,
    /// Its access to each label that it has been granted.
    pub labels: BTreeMap<String, Access>,
}

/// What a history comes to.
#[derive(Default)]
pub struct Roster {
    devices: HashMap<Key, Device>,
    names: BTreeMap<String, Key>,
    /// Each label, with every key that has had it.
    labels: BTreeMap<String, BTreeSet<Key>>,
    ended: bool,
}

/// Numbers are the places of the commands that each part comes from.
pub(crate) struct Device {
    pub key: PublicKey,
    pub name: String,
    pub added: usize,
    tenures: Vec<(Role, usize)>,
    pub grants: BTreeMap<String, (Access, usize)>,
    pub address: Option<(String, usize)>,
}

impl Device {
    /// Its highest, unless it is a member.
    pub fn tenure(&self) -> Option<&(Role, usize)> {
        self.tenures.iter().max_by_key(|(role, _)| role)
    }

    pub fn role(&self) -> Role {
        self.tenure().map_or(Role::Member, |&(role, _)| role)
    }

    fn describe(&self) -> Member {
        Member {
            name: self.name.clone(),
            key: self.key,
            role: self.role(),
            address: self.address.as_ref().map(|(address, _)| address.clone()),
            labels: self.grants.iter().map(|(label, &(access, _))| (label.clone(), access)).collect(),
        }
    }
}

impl Roster {
    /// Every device, by name.
    pub fn members(&self) -> Vec<Member> {
        self.names.values().map(|key| self.devices[key].describe()).collect()
    }

    /// The device with this name.
    pub fn member(&self, name: &str) -> Option<Member> {
        self.named(name).ok().map(Device::describe)
    }

    /// The name of the device with this key.
    pub fn name_of(&self, key: &PublicKey) -> Option<&str> {
        self.device(key.as_bytes()).map(|device| device.name.as_str())
    }

    /// The labels that are defined, in order.
    pub fn labels(&self) -> Vec<String> {
        self.labels.keys().cloned().collect()
    }

    /// Whether an owner has ended the team.
    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// Fails with `denied` unless `sender` may send to `receiver` on `label`.
    pub fn check_access(&self, sender: &PublicKey, receiver: &PublicKey, label: &str) -> Result<()> {
        if self.ended || sender == receiver {
            return Err(denied(if self.ended { "the team has ended" } else { "a device can't send to itself" }));
        }
        for (key, needed) in [(sender, Access::Write), (receiver, Access::Read)] {
            let device = self.device(key.as_bytes());
            let Device { name, grants, .. } = match device {
                Some(device) if device.role() == Role::Member => device,
                Some(device) => {
                    let (name, role) = (&device.name, device.role().with_article());
                    return Err(denied(format!("{name} is {role}, and only members carry data")));
                }
                None => return Err(denied(format!("the key {} is not on the team", key.fingerprint()))),
            };
            if !grants.get(label).is_some_and(|(access, _)| access.covers(needed)) {
                let remedy = if self.is_defined(label) { "grant it" } else { "define and grant it" };
                let message =
                    format!("{name} may not {needed} the label {label:?}; an owner or an operator can {remedy}");
                return Err(denied(message));
            }
        }
        Ok(())
    }

    pub(crate) fn device(&self, key: &Key) -> Option<&Device> {
        self.devices.get(key)
    }

    pub(crate) fn named(&self, name: &str) -> Result<&Device> {
        let device = self.names.get(name).map(|key| &self.devices[key]);
        device.ok_or_else(|| invalid(format!("nobody on the team has the name {name:?}")))
    }

    pub(crate) fn is_defined(&self, label: &str) -> bool {
        self.labels.contains_key(label)
    }

    pub(crate) fn count(&self, role: Role) -> usize {
        self.devices.values().filter(|device| device.role() == role).count()
    }

    /// Carries out the commands that count, and adds to `authority` those that lose on the way.
    pub(crate) fn settle(nodes: &[Node], order: &Order<'_>, authority: &mut Authority) -> Self {
        let Authority { lost, ended_by, .. } = authority;
        let mut roster = Self::default();
        if let Some(&end) =
            order.sequence.iter().find(|&&i| nodes[i].command.action == Action::End && lost[i].is_none())
        {
            roster.ended = true;
            for (loss, _) in lost.iter_mut().zip(past(nodes, [end])).filter(|(_, precedes)| !precedes) {
                loss.get_or_insert(Loss::Unfit("the team had ended"));
            }
        }
        settle_conflicts(nodes, order, lost);

        let mut replaced = HashMap::new();
        for &index in &order.sequence {
            if let Action::Demote { key } | Action::Remove { key } | Action::Promote { key, .. } =
                &nodes[index].command.action
                && let Some(device) = roster.devices.get_mut(key)
            {
                device.tenures.retain(|(_, tenure)| ended_by.get(tenure) != Some(&index));
            }
            if lost[index].is_none() {
                match roster.apply(nodes, index) {
                    Ok(old) => replaced.extend(old.map(|old| (index, old))),
                    Err(why) => lost[index] = Some(Loss::Unfit(why)),
                }
            }
        }
        // Of two grants or addresses that differ, the later stays. The other lost, if its replacer never saw it.
        let old: BTreeSet<_> = replaced.values().copied().collect();
        for (index, by) in order.rivals(|i| replaced.get(&i), |i| old.get(&i)) {
            lost[index] = Some(Loss::Beaten(by));
        }
        roster
    }

    /// Gives the command whose grant or address this one changes, or the condition that doesn't hold.
    pub(crate) fn apply(&mut self, nodes: &[Node], index: usize) -> Result<Option<usize>, &'static str> {
        let action = &nodes[index].command.action;
        if let Some((key, role)) = action.confers() {
            // A promotion speaks for its target, so no lower rank can undo it by way of the `add`.
            let added = nodes[index].added(index);
            if let (false, Some((key, name))) = (self.devices.contains_key(key), nodes[added].command.action.admits()) {
                let mut name = name.to_owned();
                while self.names.contains_key(&name) {
                    name.push('~');
                }
                self.insert(*key, name, added);
            }
            self.devices.entry(*key).and_modify(|device| {
                device.tenures.push((role, index));
                (device.grants, device.address) = Default::default();
            });
        }
        match action {
            Action::Add { key, name } => match self.device(key.as_bytes()) {
                Some(device) if device.name == *name => {}
                Some(_) => return Err("the key was on the team under another name"),
                None if self.names.contains_key(name) => return Err("another key had the name"),
                None => self.insert(*key, name.clone(), index),
            },
            Action::Demote { key } | Action::Remove { key } if self.device(key).and_then(Device::tenure).is_some() => {
                return Err("its target's rank was too high");
            }
            Action::Remove { key } => drop(self.devices.remove(key).map(|device| self.names.remove(&device.name))),
            Action::Define { label } => drop(self.labels.entry(label.clone()).or_default()),
            Action::Undefine { label } => {
                self.labels.remove(label).into_iter().flatten().for_each(|key| self.take_away(&key, label));
            }
            Action::Grant { key, label, access } => {
                self.labels.get_mut(label).ok_or("the label was not defined")?.insert(*key);
                let old = self.plain_member(key)?.grants.insert(label.clone(), (*access, index));
                return Ok(old.filter(|(old, _)| old != access).map(|(_, old)| old));
            }
            Action::Revoke { key, label } => self.take_away(key, label),
            Action::Address { key, address: Some(address) } => {
                let old = self.plain_member(key)?.address.replace((address.clone(), index));
                return Ok(old.filter(|(old, _)| old != address).map(|(_, old)| old));
            }
            Action::Address { key, .. } => drop(self.devices.get_mut(key).map(|device| device.address.take())),
            Action::Create { .. } | Action::Promote { .. } | Action::Demote { .. } | Action::End => {}
        }
        Ok(None)
    }

    fn insert(&mut self, key: PublicKey, name: String, added: usize) {
        self.names.insert(name.clone(), *key.as_bytes());
        let (tenures, grants, address) = Default::default();
        self.devices.insert(*key.as_bytes(), Device { key, name, added, tenures, grants, address });
    }

    fn plain_member(&mut self, key: &Key) -> Result<&mut Device, &'static str> {
        self.devices.get_mut(key).filter(|device| device.role() == Role::Member).ok_or("its target was not a member")
    }

    fn take_away(&mut self, key: &Key, label: &str) {
        self.devices.get_mut(key).map(|device| device.grants.remove(label));
    }
}

/// What two concurrent commands can disagree about: a key, a label, or both.
type Topic<'a> = Option<(Option<&'a Key>, Option<&'a str>)>;

/// For an action, its topic as one that wins a kind of conflict, and as one that loses it.
type Conflict = for<'a> fn(&'a Action) -> [Topic<'a>; 2];

/// Whatever takes away beats whatever gives. But a promotion that still stands has outranked all who opposed it.
const CONFLICTS: [Conflict; 5] = [
    |action| match action {
        Action::Promote { key, .. } => [Some((Some(key), None)), None],
        Action::Add { key, .. } => [None, Some((Some(key.as_bytes()), None))],
        Action::Remove { key } => [None, Some((Some(key), None))],
        Action::Grant { key, .. } | Action::Address { key, address: Some(_) } => [None, Some((Some(key), None))],
        _ => [None; 2],
    },
    |action| match action {
        Action::Remove { key } => [Some((Some(key), None)), None],
        Action::Add { key, .. } => [None, Some((Some(key.as_bytes()), None))],
        Action::Grant { key, .. } | Action::Address { key, address: Some(_) } => [None, Some((Some(key), None))],
        _ => [None; 2],
    },
    |action| match action {
        Action::Undefine { label } => [Some((None, Some(label))), None],
        Action::Define { label } | Action::Grant { label, .. } => [None, Some((None, Some(label)))],
        _ => [None; 2],
    },
    |action| match action {
        Action::Revoke { key, label } => [Some((Some(key), Some(label))), None],
        Action::Grant { key, label, .. } => [None, Some((Some(key), Some(label)))],
        _ => [None; 2],
    },
    |action| match action {
        Action::Address { key, address: None } => [Some((Some(key), None)), None],
        Action::Address { key, .. } => [None, Some((Some(key), None))],
        _ => [None; 2],
    },
];

fn settle_conflicts(nodes: &[Node], order: &Order<'_>, lost: &mut [Option<Loss>]) {
    // Nobody takes a superior's name by backdating an `add`.
    let name = |i: usize, is_promotion: bool| {
        let fits = lost[i].is_none() && matches!(nodes[i].command.action, Action::Promote { .. }) == is_promotion;
        nodes[nodes[i].added(i)].command.action.admits().filter(|_| fits).map(|(_, name)| name)
    };
    for (index, by) in order.rivals(|i| name(i, true), |i| name(i, false)) {
        lost[index] = Some(Loss::Beaten(by));
    }
    for conflict in CONFLICTS {
        let topic = |i: usize, side: usize| conflict(&nodes[i].command.action)[side].filter(|_| lost[i].is_none());
        for (index, by) in order.rivals(|i| topic(i, 0), |i| topic(i, 1)) {
            lost[index] = Some(Loss::Beaten(by));
        }
    }
}
