//! Structural equality.

use std::cmp::Ordering;

use foldhash::HashSet;

use super::operations::numeric_order;
use crate::value::layout::Word;
use crate::value::{NotNumber, Number, Types, Value};

const CONTAINERS: Types = Types::LIST.with(Types::VECTOR).with(Types::DICT);
const SPELLED: Types = Types::TEXT.with(Types::NUMBER).with(Types::BIG);

/// Whether two values are equal as numbers, or else as texts, or are containers of equal items.
pub(crate) fn equal(a: &Value, b: &Value) -> bool {
    if !a.types().meets(CONTAINERS) && !b.types().meets(CONTAINERS) {
        return equal_atoms(a, b);
    }
    Comparison::run(a, b, equal_atoms)
}

/// Settles `equal` for two texts, if one of them starts as no number does.
#[inline]
pub(super) fn equal_as_words(a: &Value, b: &Value) -> Option<bool> {
    let is_word = |text: &[u8]| text.first().is_none_or(|&first| first > Number::GREATEST_FIRST_BYTE);
    let (left, right) = a.as_bytes().zip(b.as_bytes())?;
    if is_word(left) || is_word(right) { a.same_text(b) } else { None }
}

fn equal_atoms(a: &Value, b: &Value) -> bool {
    if let Some(is_equal) = equal_as_words(a, b) {
        return is_equal;
    }
    let is_numeric = |value: &Value| value.to_number() != Err(NotNumber::Malformed);
    if is_numeric(a)
        && is_numeric(b)
        && let Ok(order) = numeric_order(a, b)
    {
        order == Some(Ordering::Equal)
    } else {
        same_spelling(a, b)
    }
}

fn same_spelling(a: &Value, b: &Value) -> bool {
    if (a.types() | b.types()).within(SPELLED) { a.same_text(b) == Some(true) } else { a.is(b) }
}

/// As `equal`, but atoms must have the same text, so `007` is not `7`.
pub(crate) fn spelled_alike(a: &Value, b: &Value) -> bool {
    Comparison::run(a, b, same_spelling)
}

/// Keeps its own stack, so that depth costs no native stack.
struct Comparison {
    same_atoms: fn(&Value, &Value) -> bool,
    /// Pairs of containers whose items are yet to be compared.
    pending: Vec<(Value, Value)>,
    /// A pair that comes again is equal unless something else differs. That ends cycles, and walks shared parts once.
    met: HashSet<(Word, Word)>,
    opened: usize,
}

impl Comparison {
    /// How many pairs are opened before any is remembered, which spares small values the table.
    const UNRECORDED: usize = 64;

    fn run(a: &Value, b: &Value, same_atoms: fn(&Value, &Value) -> bool) -> bool {
        let mut comparison = Self { same_atoms, pending: Vec::new(), met: HashSet::default(), opened: 0 };
        let mut holds = comparison.admit(a, b);
        while holds && let Some((a, b)) = comparison.pending.pop() {
            holds = comparison.open(&a, &b);
        }
        holds
    }

    /// Compares atoms at once, and puts containers off.
    fn admit(&mut self, a: &Value, b: &Value) -> bool {
        match (a.types().meets(CONTAINERS), b.types().meets(CONTAINERS)) {
            (false, false) => (self.same_atoms)(a, b),
            (true, true) => {
                if !a.is(b) {
                    self.pending.push((a.clone(), b.clone()));
                }
                true
            }
            _ => false,
        }
    }

    fn open(&mut self, a: &Value, b: &Value) -> bool {
        self.opened += 1;
        if self.opened > Self::UNRECORDED && !self.met.insert((a.word(), b.word())) {
            return true;
        }
        if let (Some(a), Some(b)) = (a.as_dict(), b.as_dict()) {
            a.len() == b.len()
                && a.iter().all(|(key, item)| b.get(&key).flatten().is_some_and(|other| self.admit(&item, &other)))
        } else if let (Some(a), Some(b)) = (a.as_pair(), b.as_pair()) {
            self.admit(&a.rest(), &b.rest()) && self.admit(&a.head(), &b.head())
        } else if let (Some(a), Some(b)) = (proper_items(a), proper_items(b)) {
            a.len() == b.len() && a.iter().zip(&b).all(|(a, b)| self.admit(a, b))
        } else {
            false
        }
    }
}

/// The items of a vector, or of a list that ends in `()`.
fn proper_items(sequence: &Value) -> Option<Vec<Value>> {
    sequence.as_vector().map(|vector| vector.iter().collect()).or_else(|| sequence.proper_list())
}
