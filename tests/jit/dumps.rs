//! Makes a function `f` hot, and reads the dumps of it.

use std::collections::BTreeSet;

use crate::support::shino;

/// What `--dump-KIND=f` prints while `call` is made often enough for a second compilation. `$warm` counts the calls.
pub fn dump(kind: &str, definitions: &str, call: &str) -> String {
    let script = format!("{definitions}\n(for warm (range 300) (set $result (eval `{call})))\n(show $result)");
    let compiled = shino(&format!("--jit=100 --dump-{kind}=f"), &script);
    assert_eq!((&compiled.out, compiled.code), (&shino("--jit=off", &script).out, 0), "{}", compiled.err);
    compiled.err
}

/// The title and the text of each listing of `f` itself, without those of its loops' own units.
pub fn listings(dump: &str) -> Vec<(String, String)> {
    let dump = format!("\n{dump}");
    let listing = |part: &str| {
        let (heading, text) = part.split_once('\n')?;
        Some((heading.split_once(" of f at ")?.0.into(), text.trim_end().into()))
    };
    dump.split("\n;; ").filter_map(listing).collect()
}

fn last_listing(kind: &str, definitions: &str, call: &str) -> String {
    let dump = dump(kind, definitions, call);
    listings(&dump).pop().unwrap_or_else(|| panic!("f was not compiled: {dump}")).1
}

/// The final SSA of the last compilation.
pub fn ssa(definitions: &str, call: &str) -> Code {
    Code::parse(last_listing("ssa", definitions, call))
}

/// Cranelift's IR of the last compilation.
pub fn cranelift_ir(definitions: &str, call: &str) -> Code {
    Code::parse(last_listing("ir", definitions, call))
}

/// Some blocks of a listing, in either IR. An instruction is found by how it starts, after its `v1 = `.
pub struct Code {
    listing: String,
    blocks: Vec<Block>,
}

#[derive(Clone)]
struct Block {
    label: String,
    is_cold: bool,
    instructions: Vec<String>,
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| !c.is_ascii_alphanumeric())
}

impl Code {
    fn parse(listing: String) -> Self {
        let mut blocks: Vec<Block> = Vec::new();
        for line in listing.lines() {
            if line.starts_with('b') {
                let label = words(line).next().unwrap().into();
                blocks.push(Block { label, is_cold: line.contains(" cold"), instructions: Vec::new() });
            } else if let (Some(block), Some(line)) = (blocks.last_mut(), line.strip_prefix("    ")) {
                let operation = if line.starts_with('v') { line.split_once(" = ").unwrap().1 } else { line };
                block.instructions.push(operation.into());
            }
        }
        Self { listing, blocks }
    }

    fn only(&self, is_kept: impl Fn(&Block) -> bool) -> Self {
        let blocks: Vec<_> = self.blocks.iter().filter(|block| is_kept(block)).cloned().collect();
        assert!(!blocks.is_empty(), "no such blocks in\n{}", self.listing);
        Self { listing: self.listing.clone(), blocks }
    }

    pub fn hot(&self) -> Self {
        self.only(|block| !block.is_cold)
    }

    pub fn in_loop(&self) -> Self {
        self.only(|block| self.reaches_itself(block))
    }

    fn reaches_itself(&self, start: &Block) -> bool {
        let mut reached = BTreeSet::new();
        let mut pending = vec![start];
        while let Some(block) = pending.pop() {
            let targets: Vec<_> = words(block.instructions.last().unwrap()).collect();
            let successors = self.blocks.iter().filter(|next| targets.contains(&next.label.as_str()));
            pending.extend(successors.filter(|next| reached.insert(&next.label)));
        }
        reached.contains(&start.label)
    }

    fn find<'a>(&'a self, start: &'a str) -> impl Iterator<Item = &'a String> {
        self.blocks.iter().flat_map(|block| &block.instructions).filter(move |line| line.starts_with(start))
    }

    #[track_caller]
    fn expect(&self, holds: bool, what: &str) -> &Self {
        let labels: Vec<_> = self.blocks.iter().map(|block| block.label.as_str()).collect();
        assert!(holds, "expected {what} in {} of\n{}", labels.join(", "), self.listing);
        self
    }

    #[track_caller]
    pub fn has(&self, start: &str) -> &Self {
        self.expect(self.find(start).next().is_some(), &format!("`{start}`"))
    }

    #[track_caller]
    pub fn has_exactly(&self, count: usize, start: &str) -> &Self {
        self.expect(self.find(start).count() == count, &format!("{count} of `{start}`"))
    }

    #[track_caller]
    pub fn lacks(&self, start: &str) -> &Self {
        self.has_exactly(0, start)
    }

    /// The one such instruction may exit.
    #[track_caller]
    pub fn checks(&self, start: &str) -> &Self {
        self.has_exactly(1, start).expect(self.find(start).all(|line| line.ends_with(']')), "an exit")
    }

    #[track_caller]
    pub fn does_not_check(&self, start: &str) -> &Self {
        self.has_exactly(1, start).expect(!self.find(start).any(|line| line.ends_with(']')), "no exit")
    }

    /// Anywhere in the listing, such as in a frame state or a declaration.
    #[track_caller]
    pub fn mentions(&self, text: &str) -> &Self {
        self.expect(self.listing.contains(text), &format!("`{text}`"))
    }
}
