//! The order of a history. One command *precedes* another that names it, however indirectly. Two commands of which
//! neither precedes the other are *concurrent*.

use std::{collections::HashMap, hash::Hash};

use crate::history::Node;

pub(crate) struct Order<'a> {
    nodes: &'a [Node],
    /// Every command after those that precede it, the same on every device: by depth, and then by id.
    pub sequence: Vec<usize>,
    /// Where each command is in that.
    pub place: Vec<usize>,
    /// For each place, whether nothing is concurrent with the command there. Such commands cut the history into
    /// stretches that can be looked at alone.
    is_cut: Vec<bool>,
}

impl<'a> Order<'a> {
    pub fn new(nodes: &'a [Node]) -> Self {
        let count = nodes.len();
        let mut sequence: Vec<_> = (0..count).collect();
        sequence.sort_by_key(|&index| (nodes[index].depth, &nodes[index].command.id));
        let mut place = vec![0; count];
        sequence.iter().enumerate().for_each(|(at, &index)| place[index] = at);

        // A command is a cut if each earlier one has a child that is no later, and each later one a parent no earlier.
        let (mut first_child, mut is_cut, mut lowest) = (vec![count; count], vec![false; count], count);
        for (at, &index) in sequence.iter().enumerate().rev() {
            is_cut[at] = lowest >= at;
            let parents = || nodes[index].links.iter().map(|&link| place[link]);
            parents().for_each(|parent| first_child[parent] = at);
            lowest = lowest.min(parents().max().unwrap_or(0));
        }
        let mut highest = 0;
        for at in 0..count {
            is_cut[at] &= highest <= at;
            highest = highest.max(first_child[at]);
        }
        Self { nodes, sequence, place, is_cut }
    }

    /// For each command that is a `victim` of some topic, the first concurrent command that is a `rival` of that topic.
    ///
    /// Rivals are followed through their stretch 64 at a time, a bit each. So memory is linear whatever the shape of
    /// the history, and time is linear while it has cuts.
    pub fn rivals<T: Hash + Eq>(
        &self,
        rival: impl Fn(usize) -> Option<T>,
        victim: impl Fn(usize) -> Option<T>,
    ) -> HashMap<usize, usize> {
        let contested = || self.sequence.iter().copied().enumerate().filter(|&(at, _)| !self.is_cut[at]);
        let (mut topics, mut found) = (HashMap::new(), HashMap::new());
        let mut victims = vec![usize::MAX; self.sequence.len()];
        for (at, topic) in contested().filter_map(|(at, index)| Some((at, victim(index)?))) {
            let next = topics.len();
            victims[at] = *topics.entry(topic).or_insert(next);
        }
        let rivals: Vec<_> = contested().filter_map(|(at, index)| Some((at, *topics.get(&rival(index)?)?))).collect();
        if rivals.is_empty() {
            return found;
        }
        let edges = self.edges();
        let mut bits_of_topic = vec![0_u64; topics.len()];
        for block in rivals.chunks(64) {
            let (first, last) = (block[0].0, block[block.len() - 1].0);
            let start = (0..first).rfind(|&at| self.is_cut[at]).unwrap_or(0);
            let end = (last..self.is_cut.len()).find(|&at| self.is_cut[at]).unwrap_or(self.is_cut.len());
            let mut earlier = vec![0_u64; end - start];
            for (bit, &(at, topic)) in block.iter().enumerate() {
                earlier[at - start] = 1 << bit;
                bits_of_topic[topic] |= 1 << bit;
            }
            let mut later = earlier.clone();
            let within =
                &edges[edges.partition_point(|edge| edge.0 < start)..edges.partition_point(|edge| edge.0 < end)];
            let within = || within.iter().filter(|edge| edge.1 >= start).map(|edge| (edge.0 - start, edge.1 - start));
            within().for_each(|(child, parent)| earlier[child] |= earlier[parent]);
            within().rev().for_each(|(child, parent)| later[parent] |= later[child]);
            for at in start..end {
                let bits =
                    bits_of_topic.get(victims[at]).map_or(0, |bits| bits & !earlier[at - start] & !later[at - start]);
                if bits != 0 {
                    victims[at] = usize::MAX;
                    found.insert(self.sequence[at], self.sequence[block[bits.trailing_zeros() as usize].0]);
                }
            }
            block.iter().for_each(|&(_, topic)| bits_of_topic[topic] = 0);
        }
        found
    }

    /// Those of `commands` that precede none of the others, the last in the sequence first.
    pub fn latest(&self, commands: impl Iterator<Item = usize> + Clone) -> Vec<usize> {
        let covered = past(self.nodes, commands.clone().flat_map(|index| self.nodes[index].links.iter().copied()));
        let mut latest: Vec<_> = commands.filter(|&index| !covered[index]).collect();
        latest.sort_by_key(|&index| std::cmp::Reverse(self.place[index]));
        latest
    }

    /// Every link, as the places of its child and its parent, in the order of the children.
    fn edges(&self) -> Vec<(usize, usize)> {
        let links =
            |(at, &index): (usize, &usize)| self.nodes[index].links.iter().map(move |&link| (at, self.place[link]));
        self.sequence.iter().enumerate().flat_map(links).collect()
    }
}

/// Marks `tips` and all that precedes them.
pub(crate) fn past(nodes: &[Node], tips: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let mut marked = vec![false; nodes.len()];
    tips.into_iter().for_each(|tip| marked[tip] = true);
    for (index, node) in nodes.iter().enumerate().rev() {
        if marked[index] {
            node.links.iter().for_each(|&link| marked[link] = true);
        }
    }
    marked
}
