//! A set of commands, each with all that it names, and how more get in.

use std::{collections::HashMap, sync::Arc};

use ed25519_dalek::VerifyingKey;
use hushwire_proto::{Error, ErrorKind, PublicKey, Result, SecretKey};

use crate::{
    Action, Command, Id, Request, Role, Roster,
    authority::{Authority, Loss},
    command::{Key, MAX_PARENTS, id_of},
    order::{Order, past},
    rules,
    words::{MAX_NAME, denied, plain},
};

/// The most bytes of commands that don't dangle, under each role and those below it. So a higher rank always has
/// room to demote a lower one.
const BUDGETS: [(Role, usize); 3] = [(Role::Operator, 32 << 20), (Role::Admin, 34 << 20), (Role::Owner, 40 << 20)];

/// The most with those that dangle, which keeps the file within [`MAX_FILE`](crate::text::MAX_FILE).
const MAX_BYTES: usize = 46 << 20;

/// A command *dangles* if it is void and no command that counts follows it. Peers pass on only this many bytes of them,
/// so that a demoted key can't fill every device's disk.
pub(crate) const MAX_DANGLING: usize = 256 << 10;

/// What a second step-down counts as, because each costs a pass over the history.
const REPEAT_WEIGHT: usize = 16 << 10;

/// A team's commands, in the order that they came here, and what they come to. A call that fails changes nothing.
#[derive(Default)]
pub struct History {
    pub(crate) nodes: Vec<Node>,
    places: HashMap<Id, usize>,
    /// The key of each author so far, ready for use.
    signers: HashMap<Key, (PublicKey, VerifyingKey)>,
    pub(crate) outcome: Outcome,
}

#[derive(Default)]
pub(crate) struct Outcome {
    pub roster: Roster,
    pub lost: Vec<Option<Loss>>,
    pub ended_by: HashMap<usize, usize>,
    /// The order that every device agrees on.
    pub sequence: Vec<usize>,
    /// The commands that no other names, and the same among those that are not void.
    pub heads: Vec<usize>,
    pub tips: Vec<usize>,
    /// Which commands dangle, if too many do.
    excess: Vec<bool>,
    /// For each of `BUDGETS`, the bytes that would count against it if no command dangled.
    spent: [usize; 3],
}

/// A command in a history.
pub(crate) struct Node {
    pub command: Command,
    pub signer: PublicKey,
    /// The role that its warrant gives.
    pub role: Role,
    /// The places of [`Command::links`].
    pub links: Box<[usize]>,
    /// The length of the longest path back to `create`.
    pub depth: usize,
}

/// Why some commands were not taken.
#[derive(Debug)]
pub enum Fault {
    /// The command with this number, counted from 0, is wrong in this way.
    Damaged(usize, &'static str),
    /// Each is sound, but they can't be had together.
    Refused(Error),
}

impl Node {
    pub fn author(&self) -> &Key {
        self.signer.as_bytes()
    }

    pub fn warrant(&self) -> Option<usize> {
        self.links.first().copied()
    }

    /// The command that added this one's target, given this one's own place.
    pub fn added(&self, own: usize) -> usize {
        if matches!(self.command.action, Action::Promote { .. }) { self.links[1] } else { own }
    }

    pub fn is_step_down(&self) -> bool {
        self.role == Role::Owner && matches!(&self.command.action, Action::Demote { key } if key == self.author())
    }
}

impl History {
    /// A new team, whose only owner is `founder`. The nonce must be random.
    pub fn create(founder: &SecretKey, name: &str, nonce: [u8; 32]) -> Result<Self> {
        let action = Action::Create { key: founder.public_key(), name: plain("a name", name, MAX_NAME)?, nonce };
        let mut history = Self::default();
        history.append(founder, None, &action).map(|()| history)
    }

    /// What the commands come to.
    pub fn roster(&self) -> &Roster {
        &self.outcome.roster
    }

    /// How many commands there are. Those that come later get higher places.
    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    /// The bytes of every command, in the order that every device agrees on.
    pub fn commands(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.outcome.sequence.iter().map(|&index| &*self.nodes[index].command.bytes)
    }

    /// [`commands`](Self::commands), to keep while the history changes.
    pub fn snapshot(&self) -> Vec<Arc<[u8]>> {
        self.outcome.sequence.iter().map(|&index| self.nodes[index].command.bytes.clone()).collect()
    }

    /// Signs a command and adds it, if `author` may give it.
    pub fn act(&mut self, author: &SecretKey, request: Request<'_>) -> Result<()> {
        let (action, warrant) = rules::check(&self.nodes, self.roster(), &author.public_key(), request)?;
        self.append(author, Some(warrant), &action)
    }

    /// Adds the commands that are new. Each must come after those that it names.
    pub fn merge(&mut self, commands: &[impl AsRef<[u8]>]) -> Result<(), Fault> {
        self.merge_hashed(commands.iter().map(|bytes| (id_of(bytes.as_ref()), bytes.as_ref())))
    }

    pub(crate) fn merge_hashed<'a>(&mut self, commands: impl Iterator<Item = (Id, &'a [u8])>) -> Result<(), Fault> {
        let before = self.count();
        let mut commands = commands.enumerate();
        let taken = commands
            .try_for_each(|(number, (id, bytes))| self.take(id, bytes).map_err(|why| Fault::Damaged(number, why)));
        let settled = taken.and_then(|()| {
            if self.only_extends(before) {
                (before..self.count()).for_each(|index| self.extend(index));
                return Ok(());
            }
            self.settle().map_err(Fault::Refused)
        });
        settled.inspect_err(|_| drop(self.split_off(before)))
    }

    /// [`merge`](Self::merge) for a peer's commands. If too many would dangle, it leaves those out and gives them back.
    pub fn receive(&mut self, commands: &[Vec<u8>]) -> Result<Vec<Vec<u8>>, Fault> {
        let before = self.count();
        self.merge(commands)?;
        if !(before..self.count()).any(|place| self.is_excess(place)) {
            return Ok(Vec::new());
        }
        let (excess, mut left_out) = (std::mem::take(&mut self.outcome.excess), Vec::new());
        for (mut node, is_excess) in self.split_off(before).into_iter().zip(&excess[before..]) {
            if !is_excess {
                node.links = node.command.links().map(|id| self.places[id]).collect();
                self.push(node);
            } else {
                left_out.push(node.command.bytes.to_vec());
            }
        }
        self.settle().map_err(Fault::Refused).inspect_err(|_| self.undo(before))?;
        Ok(left_out)
    }

    /// Goes back to when there were `count` commands.
    pub fn undo(&mut self, count: usize) {
        self.split_off(count);
        // They were settled once, so they can be again.
        let _ = self.settle();
    }

    pub(crate) fn place(&self, id: &Id) -> Option<usize> {
        self.places.get(id).copied()
    }

    /// The random bytes of `create`, which only those who have had the history know.
    pub(crate) fn nonce(&self) -> Option<&[u8; 32]> {
        if let Action::Create { nonce, .. } = &self.nodes.first()?.command.action { Some(nonce) } else { None }
    }

    /// The command that added `key`, after the promotions that lead from the founder to its author.
    pub(crate) fn credentials(&self, key: &PublicKey) -> Vec<&[u8]> {
        let added = self.roster().device(key.as_bytes()).map(|device| device.added);
        let chain = std::iter::successors(added, |&index| self.nodes[index].warrant());
        let mut chain: Vec<_> =
            chain.filter(|&index| index > 0).map(|index| &*self.nodes[index].command.bytes).collect();
        chain.reverse();
        chain
    }

    /// Whether `credentials` show that someone who is in office, as far as we know, has added `key` since we last
    /// heard.
    pub(crate) fn is_vouched_for(&self, key: &PublicKey, credentials: &[&[u8]]) -> bool {
        let mut last: Option<Command> = None;
        for bytes in credentials.iter().skip_while(|bytes| self.place(&id_of(bytes)).is_some()) {
            let Ok(command) = Command::read(bytes, id_of(bytes)) else { return false };
            let in_office =
                |&place: &usize| self.outcome.lost[place].is_none() && !self.outcome.ended_by.contains_key(&place);
            let warrant = match &last {
                Some(last) => Some(last).filter(|last| command.warrant == Some(last.id)),
                None => {
                    command.warrant.and_then(|id| self.place(&id)).filter(in_office).map(|at| &self.nodes[at].command)
                }
            };
            if warrant.is_none_or(|warrant| check(&command, warrant, &mut HashMap::new()).is_err()) {
                return false;
            }
            last = Some(command);
        }
        last.is_some_and(|last| last.action.admits().is_some_and(|(added, _)| added == key))
    }

    /// Whether a command dangles, and is one of too many.
    pub(crate) fn is_excess(&self, place: usize) -> bool {
        self.outcome.excess.get(place) == Some(&true)
    }

    fn append(&mut self, author: &SecretKey, warrant: Option<Id>, action: &Action) -> Result<()> {
        let count = self.count();
        let parents: Vec<_> =
            self.outcome.tips.iter().take(MAX_PARENTS).map(|&tip| self.nodes[tip].command.id).collect();
        self.merge(&[Command::sign(author, warrant, &parents, action).0]).map_err(|fault| match fault {
            Fault::Damaged(_, why) => Error::new(ErrorKind::Internal, format!("a new command is wrong: {why}")),
            Fault::Refused(error) => error,
        })?;
        let Some(&Some(loss)) = self.outcome.lost.get(count) else { return Ok(()) };
        let error = denied(format!("the command would have no effect: {}", self.explain(loss)));
        self.undo(count);
        Err(error)
    }

    fn take(&mut self, id: Id, bytes: &[u8]) -> Result<(), &'static str> {
        if self.places.contains_key(&id) {
            return Ok(());
        }
        let command = Command::read(bytes, id)?;
        let links: Box<[_]> = command
            .links()
            .map(|id| self.place(id))
            .collect::<Option<_>>()
            .ok_or("a command that it follows is missing")?;
        let warrant = match links.first() {
            Some(&warrant) => &self.nodes[warrant].command,
            None if self.nodes.is_empty() => &command,
            None => return Err("it creates a different team"),
        };
        let (signer, role) = check(&command, warrant, &mut self.signers)?;
        if let Action::Promote { key, .. } = &command.action
            && self.nodes[links[1]].command.action.admits().is_none_or(|(added, _)| added.as_bytes() != key)
        {
            return Err("it promotes a key that was never added");
        }
        let depth = links.iter().map(|&link| self.nodes[link].depth + 1).max().unwrap_or(0);
        self.push(Node { command, signer, role, links, depth });
        Ok(())
    }

    fn push(&mut self, node: Node) {
        self.places.insert(node.command.id, self.count());
        self.nodes.push(node);
    }

    fn split_off(&mut self, count: usize) -> Vec<Node> {
        let removed = self.nodes.split_off(count);
        for node in &removed {
            self.places.remove(&node.command.id);
        }
        self.signers.clear();
        removed
    }

    /// Whether the commands from `first` on can be carried out one after another, leaving all that is settled as it is.
    /// That is the usual case, and takes no pass over the history. It holds if each follows all the commands before it,
    /// has an author in office and changes nobody's rank, and if they fit.
    fn only_extends(&self, first: usize) -> bool {
        let (Outcome { roster, lost, ended_by, heads, spent, .. }, new) = (&self.outcome, &self.nodes[first..]);
        let is_plain = |(index, node): (usize, &Node)| {
            let follows_all = match index == first {
                true => heads.iter().all(|head| node.links.contains(head)),
                false => node.links.contains(&(index - 1)),
            };
            let is_in_office =
                node.warrant().is_some_and(|at| lost.get(at) == Some(&None) && !ended_by.contains_key(&at));
            let changes_rank = match &node.command.action {
                Action::Create { .. } | Action::Promote { .. } | Action::Demote { .. } | Action::End => true,
                Action::Remove { key } => roster.device(key).is_some_and(|device| device.tenure().is_some()),
                _ => false,
            };
            let fits = || {
                let added: usize = new.iter().map(|node| node.command.bytes.len()).sum();
                BUDGETS.iter().zip(spent).all(|(&(_, budget), spent)| spent + added <= budget)
            };
            follows_all && is_in_office && !changes_rank && !roster.has_ended() && (index > first || fits())
        };
        (first..).zip(new).all(is_plain)
    }

    /// Carries out a command for which `only_extends` holds, with the result that `settle` would have.
    fn extend(&mut self, index: usize) {
        let (outcome, node) = (&mut self.outcome, &self.nodes[index]);
        outcome.lost.push(outcome.roster.apply(&self.nodes, index).err().map(Loss::Unfit));
        outcome.sequence.push(index);
        (outcome.heads, outcome.tips, outcome.excess) = (vec![index], vec![index], Vec::new());
        for (spent, (role, _)) in outcome.spent.iter_mut().zip(BUDGETS) {
            *spent += if node.role <= role { node.command.bytes.len() } else { 0 };
        }
    }

    pub(crate) fn settle(&mut self) -> Result<()> {
        let (nodes, order) = (&self.nodes[..], Order::new(&self.nodes));
        let mut authority = Authority::settle(nodes, &order)?;
        let roster = Roster::settle(nodes, &order, &mut authority);
        let Authority { lost, ended_by, repeats, .. } = authority;

        let counting = || (0..nodes.len()).filter(|&index| !lost[index].is_some_and(Loss::is_void));
        let needed = past(nodes, counting().filter(|index| !repeats.contains(index)));
        let bytes = |of: &dyn Fn(usize) -> bool| -> usize {
            (0..nodes.len()).filter(|&index| of(index)).map(|index| nodes[index].command.bytes.len()).sum()
        };
        let is_over = |&(role, budget): &(Role, usize)| bytes(&|i| needed[i] && nodes[i].role <= role) > budget;
        if BUDGETS.iter().any(is_over) || bytes(&|_| true) > MAX_BYTES {
            return Err(Error::new(ErrorKind::TooLarge, "the team's history is full; create a new team"));
        }
        let dangling = bytes(&|i| !needed[i]) + REPEAT_WEIGHT * repeats.iter().filter(|&&i| !needed[i]).count();
        let excess = needed.iter().map(|needed| !needed).filter(|_| dangling > MAX_DANGLING).collect();
        let (heads, tips) = (order.latest(0..nodes.len()), order.latest(counting()));
        let spent = BUDGETS.map(|(role, _)| bytes(&|i| nodes[i].role <= role));
        self.outcome = Outcome { roster, lost, ended_by, sequence: order.sequence, heads, tips, excess, spent };
        Ok(())
    }
}

/// The author of `command` and its role, if `warrant` lets that key give such a command and the key has signed it.
fn check(
    command: &Command,
    warrant: &Command,
    signers: &mut HashMap<Key, (PublicKey, VerifyingKey)>,
) -> Result<(PublicKey, Role), &'static str> {
    let (author, role) = warrant.action.confers().ok_or("its author has no role")?;
    let promotes_itself = matches!(&command.action, Action::Promote { key, .. } if key == author);
    if promotes_itself || !command.action.rule().1.contains(&role) {
        return Err("its author's role doesn't allow it");
    }
    if !signers.contains_key(author) {
        let keys = PublicKey::from_bytes(author).ok().zip(VerifyingKey::from_bytes(author).ok());
        signers.insert(*author, keys.ok_or("its author has no key")?);
    }
    let (signer, key) = &signers[author];
    command.is_signed_by(key).then_some((*signer, role)).ok_or("its signature is wrong")
}
