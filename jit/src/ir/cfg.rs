//! The control-flow graph: an order of the blocks, their predecessors, dominators and loops.

use cranelift_codegen::entity::SecondaryMap;
use smallvec::SmallVec;

use super::{Block, Function, Memory};

pub struct Cfg {
    /// The reachable blocks, each before its successors but for back edges.
    pub order: Vec<Block>,
    /// For a loop's header, the first is the block that enters the loop.
    pub predecessors: SecondaryMap<Block, SmallVec<[Block; 2]>>,
    /// Where each block is in `order`, from 1; 0 if it is unreachable.
    rank: SecondaryMap<Block, u32>,
    immediate_dominators: SecondaryMap<Block, Option<Block>>,
}

pub struct Loop {
    pub header: Block,
    pub preheader: Block,
    /// In the graph's order.
    pub blocks: Vec<Block>,
    pub writes: Memory,
}

impl Cfg {
    pub fn of(function: &Function) -> Self {
        let mut cfg = Self {
            order: reverse_postorder(function),
            predecessors: SecondaryMap::new(),
            rank: SecondaryMap::new(),
            immediate_dominators: SecondaryMap::new(),
        };
        for (rank, &block) in (1..).zip(&cfg.order) {
            cfg.rank[block] = rank;
        }
        // The graph is reducible, so back edges tell nothing about dominators and one pass is enough.
        for index in 0..cfg.order.len() {
            let block = cfg.order[index];
            let earlier = cfg.predecessors[block].iter().copied();
            cfg.immediate_dominators[block] = earlier.reduce(|one, other| cfg.common_dominator(one, other));
            for successor in function.successors(block) {
                cfg.predecessors[successor].push(block);
            }
        }
        cfg
    }

    fn common_dominator(&self, mut one: Block, mut other: Block) -> Block {
        while one != other {
            let later = if self.rank[one] > self.rank[other] { &mut one } else { &mut other };
            *later = self.immediate_dominators[*later].expect("only the entry has no dominator");
        }
        one
    }

    pub fn immediate_dominator(&self, block: Block) -> Option<Block> {
        self.immediate_dominators[block]
    }

    pub fn dominates(&self, dominator: Block, mut block: Block) -> bool {
        while self.rank[block] > self.rank[dominator] {
            block = self.immediate_dominators[block].expect("only the entry has no dominator");
        }
        block == dominator
    }

    /// Of what was noted in some blocks, that which holds in this one, the latest first.
    pub fn holding_in<'a, T>(&self, block: Block, noted: Option<&'a Vec<(Block, T)>>) -> impl Iterator<Item = &'a T> {
        noted.into_iter().flatten().rev().filter(move |(home, _)| self.dominates(*home, block)).map(|(_, fact)| fact)
    }

    /// The blocks that jump back to this one.
    pub fn latches(&self, header: Block) -> impl Iterator<Item = Block> {
        self.predecessors[header].iter().copied().filter(move |&from| self.rank[from] >= self.rank[header])
    }

    pub fn is_loop_header(&self, block: Block) -> bool {
        self.latches(block).next().is_some()
    }

    /// The loops, each before any that contains it.
    pub fn loops(&self, function: &Function) -> Vec<Loop> {
        let headers = self.order.iter().rev().filter(|&&block| self.is_loop_header(block));
        headers.map(|&header| self.natural_loop(function, header)).collect()
    }

    fn natural_loop(&self, function: &Function, header: Block) -> Loop {
        let mut is_inside = SecondaryMap::<Block, bool>::new();
        is_inside[header] = true;
        let mut pending: Vec<_> = self.latches(header).collect();
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut is_inside[block], true) {
                pending.extend(&self.predecessors[block]);
            }
        }
        let blocks: Vec<_> = self.order.iter().copied().filter(|&block| is_inside[block]).collect();
        let insts = blocks.iter().flat_map(|&block| &function.blocks[block].insts);
        let writes = insts.fold(Memory::NONE, |writes, &inst| writes | function[inst].op.signature().writes);
        Loop { header, preheader: self.predecessors[header][0], blocks, writes }
    }
}

fn reverse_postorder(function: &Function) -> Vec<Block> {
    let mut is_seen = SecondaryMap::<Block, bool>::new();
    let mut order = Vec::new();
    let mut path = vec![(Function::ENTRY, function.successors(Function::ENTRY))];
    while let Some((block, unvisited)) = path.last_mut() {
        match unvisited.pop() {
            Some(next) if std::mem::replace(&mut is_seen[next], true) => {}
            Some(next) => path.push((next, function.successors(next))),
            None => {
                order.push(*block);
                path.pop();
            }
        }
    }
    order.reverse();
    order
}
