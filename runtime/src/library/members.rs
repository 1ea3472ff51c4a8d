//! Sets of values by their structure, for `unique`.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::HashSet;
use foldhash::fast::FixedState;

use super::elements::Elements;
use crate::value::{Dict, Types, Value};
use crate::vm::interp::equality::spelled_alike;

/// A set of values. Texts and numbers are the keys of a dictionary, which is much the faster.
#[derive(Default)]
pub(super) struct Members {
    atoms: Dict,
    others: HashSet<Member>,
}

impl Members {
    /// Gives whether the value is new.
    pub fn insert(&mut self, value: &Value) -> bool {
        if !value.types().meets(Types::TEXT | Types::NUMBER | Types::BIG) {
            return self.others.insert(Member { value: value.clone(), hash: structural_hash(value, 0) });
        }
        let before = self.atoms.len();
        self.atoms.insert(value, Value::NIL);
        self.atoms.len() > before
    }
}

struct Member {
    value: Value,
    hash: u64,
}

impl PartialEq for Member {
    fn eq(&self, other: &Self) -> bool {
        self.hash == other.hash && spelled_alike(&self.value, &other.value)
    }
}

impl Eq for Member {}

impl Hash for Member {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

/// It looks at fewer items of a container the deeper that lies, which bounds its work on shared and circular data.
fn structural_hash(value: &Value, depth: usize) -> u64 {
    const ITEMS_BY_DEPTH: [usize; 6] = [usize::MAX, 256, 32, 16, 8, 4];
    let (hasher, most) = (FixedState::default(), ITEMS_BY_DEPTH.get(depth).copied().unwrap_or(0));
    let inner = |item: Value| structural_hash(&item, depth + 1);
    if let Some(dict) = value.as_dict() {
        // The order of the entries must not count, so it is all of them or none.
        let entries = dict.iter().take(if dict.len() <= most { most } else { 0 });
        entries.map(|(key, item)| hasher.hash_one((key.as_bytes(), inner(item)))).fold(0, u64::wrapping_add)
    } else if value.types().meets(Types::LIST | Types::VECTOR) {
        let items = Elements::of(value).into_iter().flatten().take(most);
        items.fold(1, |so_far, item| hasher.hash_one((so_far, inner(item))))
    } else {
        hasher.hash_one(value.text().as_deref())
    }
}
