//! The index of a deep book side: a 64-way trie over 24-bit keys, with a bitmap in each node.

use super::{Idx, LevelId, Slab};

pub(crate) type NodeId = Idx<Node>;

pub(crate) struct Node {
    used: u64,
    /// Nodes, or in the lowest layer, levels.
    children: [Option<Idx<()>>; 64],
}

/// How far each layer above the lowest shifts a key.
const SHIFTS: [u32; 3] = [18, 12, 6];

#[inline(always)]
fn digit(key: u32, shift: u32) -> usize {
    (key >> shift & 63) as usize
}

impl Node {
    const EMPTY: Self = Self { used: 0, children: [None; 64] };

    #[inline(always)]
    fn set(&mut self, digit: usize, child: Idx<()>) {
        self.used |= 1 << digit;
        self.children[digit] = Some(child);
    }

    #[inline(always)]
    fn clear(&mut self, digit: usize) {
        self.used &= !(1 << digit);
        self.children[digit] = None;
    }

    /// The first child among the bits of `mask`.
    #[inline(always)]
    fn first(&self, mask: u64) -> Option<Idx<()>> {
        *self.children.get((self.used & mask).trailing_zeros() as usize)?
    }

    #[inline(always)]
    fn after(&self, digit: usize) -> Option<Idx<()>> {
        self.first(!1 << digit)
    }
}

/// The nodes of every trie.
pub(crate) struct Tries(Slab<Node>);

impl Tries {
    pub fn with_capacity(nodes: usize) -> Self {
        Self(Slab::with_capacity(nodes))
    }

    /// A node is freed only when empty, so a reused one needs no clearing.
    #[inline(always)]
    pub fn new_node(&mut self) -> NodeId {
        self.0.reuse(|| Node::EMPTY)
    }

    /// The lowest node on the way to `key`, made if need be.
    #[inline(always)]
    pub fn leaf(&mut self, root: NodeId, key: u32) -> NodeId {
        let mut node = root;
        for shift in SHIFTS {
            node = match self.0[node].children[digit(key, shift)] {
                Some(child) => child.cast(),
                None => self.add_child(node, digit(key, shift)),
            };
        }
        node
    }

    #[inline(never)]
    fn add_child(&mut self, node: NodeId, digit: usize) -> NodeId {
        let child = self.new_node();
        self.0[node].set(digit, child.cast());
        child
    }

    #[inline(always)]
    pub fn get(&self, leaf: NodeId, key: u32) -> Option<LevelId> {
        self.0[leaf].children[digit(key, 0)].map(Idx::cast)
    }

    #[inline(always)]
    pub fn set(&mut self, leaf: NodeId, key: u32, level: LevelId) {
        self.0[leaf].set(digit(key, 0), level.cast());
    }

    /// Frees a trie that has no key.
    pub fn free_root(&mut self, root: NodeId) {
        self.0.free(root);
    }

    #[inline(always)]
    pub fn remove(&mut self, root: NodeId, leaf: NodeId, key: u32) {
        let node = &mut self.0[leaf];
        node.clear(digit(key, 0));
        if node.used == 0 {
            self.prune(root, leaf, key);
        }
    }

    #[inline(never)]
    fn prune(&mut self, root: NodeId, leaf: NodeId, key: u32) {
        self.0.free(leaf);
        for (node, shift) in self.path(root, key).into_iter().zip(SHIFTS).rev() {
            self.0[node].clear(digit(key, shift));
            if self.0[node].used != 0 || node == root {
                break;
            }
            self.0.free(node);
        }
    }

    /// The nodes above the leaf of a key that is present.
    #[inline(always)]
    fn path(&self, root: NodeId, key: u32) -> [NodeId; 3] {
        let child = |node: NodeId, shift| {
            self.0[node].children[digit(key, shift)].expect("the key is present").cast()
        };
        let second = child(root, SHIFTS[0]);
        [root, second, child(second, SHIFTS[1])]
    }

    /// The level with the next key above one that is present.
    #[inline(always)]
    pub fn after(&self, root: NodeId, leaf: NodeId, key: u32) -> Option<LevelId> {
        self.0[leaf].after(digit(key, 0)).or_else(|| self.in_later_leaf(root, key)).map(Idx::cast)
    }

    #[inline(never)]
    fn in_later_leaf(&self, root: NodeId, key: u32) -> Option<Idx<()>> {
        let mut upward = self.path(root, key).into_iter().zip(SHIFTS).rev().zip(1..);
        let (branch, height) = upward.find_map(|((node, shift), height)| {
            Some((self.0[node].after(digit(key, shift))?, height))
        })?;
        (0..height).try_fold(branch, |node, _| self.0[node.cast()].first(!0))
    }
}
