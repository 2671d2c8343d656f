//! Whose commands count. A promotion starts a *tenure*, and a command counts only within its author's.
//!
//! Roles are settled from the top down. Only a higher rank ends an admin's or an operator's tenure, and only the owner
//! itself an owner's, so nothing that is settled later can undo what was settled earlier.

use std::collections::{HashMap, HashSet};

use hushwire_proto::{Error, ErrorKind, Result};
use sha2::{Digest, Sha256};

use crate::{
    Action, Role,
    command::Key,
    history::Node,
    order::{Order, past},
};

/// Why a command has no effect. A number is the place of another command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Loss {
    /// That command ended its author's tenure, and doesn't follow this one.
    Ousted(usize),
    /// Its author's promotion lost.
    NoRole,
    /// That concurrent command wins.
    Beaten(usize),
    /// A condition of the command didn't hold.
    Unfit(&'static str),
}

impl Loss {
    /// Whether the author had no say at all.
    pub fn is_void(self) -> bool {
        matches!(self, Self::Ousted(_) | Self::NoRole)
    }
}

#[derive(Default)]
pub(crate) struct Authority {
    pub lost: Vec<Option<Loss>>,
    /// For each promotion whose tenure is over, the command that ended it.
    pub ended_by: HashMap<usize, usize>,
    /// The step-downs that are concurrent with another by the same owner.
    pub repeats: HashSet<usize>,
    /// The keys that an owner in office has made owners.
    owners: HashSet<Key>,
}

impl Authority {
    pub fn settle(nodes: &[Node], order: &Order<'_>) -> Result<Self> {
        let mut authority = Self { lost: vec![None; nodes.len()], ..Self::default() };
        for role in [Role::Owner, Role::Admin, Role::Operator] {
            authority.settle_role(nodes, order, role);
            authority.outrank(nodes, order, role);
        }
        authority.check_step_downs(nodes, order).map(|()| authority)
    }

    fn settle_role(&mut self, nodes: &[Node], order: &Order<'_>, role: Role) {
        let ousts: Vec<_> = (0..nodes.len()).map(|index| self.ousts(&nodes[index], index, role)).collect();
        // An owner may step down on two copies, and then neither undoes the other.
        let acts = |node: &Node| node.role == role && !node.is_step_down();
        let undercut = order.rivals(|i| ousts[i], |i| Some(&nodes[i]).filter(|node| acts(node)).map(Node::author));
        let promoted = |i: usize| nodes[i].command.action.confers().filter(|&(_, to)| to == role).map(|(key, _)| key);
        let forestalled = order.rivals(|i| ousts[i].filter(|_| role != Role::Owner), promoted);

        let (mut tenures, mut removals) = (HashMap::<_, Vec<_>>::new(), HashMap::new());
        for &index in &order.sequence {
            let node = &nodes[index];
            if let (true, Some(warrant)) = (node.role == role, node.warrant()) {
                let ousted = self.ended_by.get(&warrant).or(undercut.get(&index));
                self.lost[index] = self.lost[warrant].map(|_| Loss::NoRole).or(ousted.map(|&by| Loss::Ousted(by)));
            }
            if let (Some(key), None) = (promoted(index), self.lost[index]) {
                self.owners.extend((role == Role::Owner).then_some(key));
                let was_removed = removals.get(key).is_some_and(|&removal| order.place[node.added(index)] < removal);
                match forestalled.get(&index) {
                    Some(&by) => self.lost[index] = Some(Loss::Beaten(by)),
                    None if was_removed => self.lost[index] = Some(Loss::Unfit("its target had been removed")),
                    None => tenures.entry(key).or_default().push(index),
                }
            }
            if let Some(key) = ousts[index] {
                self.ended_by.extend(tenures.remove(key).into_iter().flatten().map(|tenure| (tenure, index)));
                if matches!(node.command.action, Action::Remove { .. }) {
                    removals.insert(key, order.place[index]);
                }
            }
        }
    }

    /// A promotion that stands beats the concurrent demotions and removals, which lacked the rank to stop it.
    fn outrank(&mut self, nodes: &[Node], order: &Order<'_>, role: Role) {
        let action = |i: usize| Some(&nodes[i].command.action).filter(|_| self.lost[i].is_none());
        let promoted = |i| action(i)?.confers().filter(|&(_, to)| to == role).map(|(key, _)| key);
        let opposed = |i: usize| match action(i)? {
            Action::Demote { key } | Action::Remove { key } if nodes[i].role >= role => Some(key),
            _ => None,
        };
        for (index, by) in order.rivals(promoted, opposed) {
            // A step-down has ended the tenures before it in the sequence, and leaves those after.
            if !nodes[index].is_step_down() || order.place[by] > order.place[index] {
                self.lost[index] = Some(Loss::Beaten(by));
            }
        }
    }

    /// The key whose tenures in `role` this command ends, if it has the rank to.
    fn ousts<'a>(&self, node: &'a Node, index: usize, role: Role) -> Option<&'a Key> {
        let outranks = node.role > role && self.lost[index].is_none();
        match &node.command.action {
            Action::Demote { key } if node.is_step_down() => (role == Role::Owner).then_some(key),
            // A new owner's lower tenures end here. If a step-down ended them, their holder could choose when.
            Action::Demote { key } | Action::Promote { key, role: Role::Owner, .. } => outranks.then_some(key),
            Action::Remove { key } => (outranks && node.role == Role::Owner).then_some(key),
            _ => None,
        }
    }

    /// An owner's step-down says which of its commands stand. If two disagree, nothing shows which is the real one,
    /// and honouring both would let a retired key erase its own past. So they are never in one history.
    fn check_step_downs(&mut self, nodes: &[Node], order: &Order<'_>) -> Result<()> {
        let stepping =
            |i: usize| Some(nodes[i].author()).filter(|key| nodes[i].is_step_down() && self.owners.contains(*key));
        let mut doubled: Vec<_> = order.rivals(stepping, stepping).into_keys().collect();
        doubled.sort_by_key(|&index| order.place[index]);
        self.repeats.extend(&doubled);
        let mut earlier: Vec<(usize, _)> = Vec::new();
        for index in doubled {
            let (seen, owner) = (past(nodes, [index]), nodes[index].author());
            let deeds = (0..index).filter(|&i| seen[i] && nodes[i].author() == owner && !nodes[i].is_step_down());
            let deeds = deeds.fold(Sha256::new(), |hash, i| hash.chain_update(nodes[i].command.id)).finalize();
            if earlier.iter().any(|&(other, theirs)| nodes[other].author() == owner && !seen[other] && theirs != deeds)
            {
                let message = format!(
                    "the owner {} stepped down in each copy, after different commands, so they can't be merged; \
                     keep the copy that you know to be right",
                    nodes[index].signer.fingerprint()
                );
                return Err(Error::new(ErrorKind::Denied, message));
            }
            earlier.push((index, deeds));
        }
        Ok(())
    }
}
