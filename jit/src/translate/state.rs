//! What the translator knows at a point of the program: where each value is, in what form, and who owns it.
//!
//! Counts are changed as late as possible, and mostly not at all. A value that is read from a variable or a container
//! is only `Lent`; before anything happens that could free it, `ownership::secure` gives it a count of its own.

use std::collections::BTreeMap;

use cranelift_codegen::ir;
use shino_runtime::jit::layout::{INT_MAX, INT_MIN, NIL, Word, tag_int};
use shino_runtime::jit::{Register, Symbol, Types};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Repr {
    Constant(Word),
    /// A tagged word. One that is known to be a number is an integer.
    Word(ir::Value),
    Float(ir::Value),
    /// An integer or a float: `word` is the tagged integer or else 0, and `float` is the number in either case.
    Number {
        word: ir::Value,
        float: ir::Value,
    },
}

/// Bounds on a value, should it be an integer, or on the integer that a text has been found to spell.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Range {
    pub low: i64,
    pub high: i64,
}

impl Range {
    pub const ALL: Self = Self { low: INT_MIN, high: INT_MAX };

    pub const fn exactly(n: i64) -> Self {
        Self { low: n, high: n }
    }

    /// The range that takes in all of these, unless some do not fit in an integer.
    pub fn spanning<const N: usize>(bounds: [i128; N]) -> Option<Self> {
        let (low, high) = (bounds.into_iter().min()?, bounds.into_iter().max()?);
        (i128::from(INT_MIN) <= low && high <= i128::from(INT_MAX))
            .then_some(Self { low: low as i64, high: high as i64 })
    }

    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn intersection(self, other: Self) -> Option<Self> {
        Some(Self { low: self.low.max(other.low), high: self.high.min(other.high) })
            .filter(|range| range.low <= range.high)
    }

    pub fn contains(self, n: i64) -> bool {
        self.low <= n && n <= self.high
    }
}

/// An index into the unit's lambdas.
pub type LambdaId = usize;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Val {
    pub repr: Repr,
    pub types: Types,
    pub range: Range,
    /// The lambda that this is a closure of.
    pub lambda: Option<LambdaId>,
    /// The tagged integer that this text spells.
    pub parsed: Option<ir::Value>,
    /// A tagged integer that this one is less than.
    pub below: Option<ir::Value>,
}

impl Val {
    pub const NIL: Self = Self::new(Repr::Constant(NIL), Types::NIL);

    pub const fn new(repr: Repr, types: Types) -> Self {
        Self { repr, types, range: Range::ALL, lambda: None, parsed: None, below: None }
    }

    pub fn word(word: ir::Value, types: Types) -> Self {
        Self::new(Repr::Word(word), types)
    }

    pub fn int(word: ir::Value, range: Range) -> Self {
        Self { range, ..Self::word(word, Types::INT) }
    }

    pub fn int_constant(n: i64) -> Self {
        Self { range: Range::exactly(n), ..Self::new(Repr::Constant(tag_int(n)), Types::INT) }
    }

    pub fn float(float: ir::Value) -> Self {
        Self::new(Repr::Float(float), Types::FLOAT)
    }

    /// The word, if it may point to an object whose count the unit has to keep.
    pub fn counted(self) -> Option<ir::Value> {
        if let (Repr::Word(word), false) = (self.repr, self.types.within(Types::UNCOUNTED)) { Some(word) } else { None }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Hold {
    /// The place owns one count.
    Owned,
    /// Something else keeps the value alive, at least until a count next drops.
    Lent,
    /// The value is in the variable's slot, which owns it.
    Stored,
    /// The value is a number that is not in its slot yet. What the slot holds is uncounted, or may be a float.
    Unwritten { over_float: bool },
    /// The value is a field of an object, and lasts as long as that does.
    Cached,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Held {
    pub val: Val,
    pub hold: Hold,
}

impl Held {
    pub fn owned(val: Val) -> Self {
        Self { val, hold: Hold::Owned }
    }

    pub fn lent(val: Val) -> Self {
        Self { val, hold: Hold::Lent }
    }

    pub fn is_unwritten(self) -> bool {
        matches!(self.hold, Hold::Unwritten { .. })
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Place {
    /// The status flag, as a tagged integer.
    Flag,
    /// The content of a variable's slot. Nothing is known of a slot that has no entry.
    Slot(Symbol),
    /// The value of the binding with this index, which its variable's slot knows nothing of.
    Virtual(usize),
    /// What the binding with this index hides, once it has been made in the slot.
    Hidden(usize),
    /// A register of the frame with this index.
    Register(usize, Register),
    /// A value that one instruction is working on.
    Scratch(u32),
    /// What was last loaded from the object with this word.
    Field(ir::Value, Field),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Field {
    Length,
    /// The address of a vector's items.
    Items,
    /// The word of the item with this index, if it is a number.
    Item(Repr),
    /// A closure's reference with this index, as a slot holds it.
    Capture(usize),
    /// What a reference holds.
    Content,
}

#[derive(Clone, Default)]
pub struct State {
    pub places: BTreeMap<Place, Held>,
    /// The variables that the unit has bound, outermost first.
    pub bindings: Vec<Symbol>,
}

impl State {
    pub fn val(&self, place: Place) -> Val {
        self.places.get(&place).map_or(Val::NIL, |held| held.val)
    }

    /// Where a variable's value is, or would be once loaded.
    pub fn place_of(&self, name: Symbol) -> Place {
        let innermost = self.bindings.iter().rposition(|&bound| bound == name).map(Place::Virtual);
        innermost.filter(|place| self.places.contains_key(place)).unwrap_or(Place::Slot(name))
    }

    pub fn matching(&self, wanted: impl Fn(Place, Held) -> bool) -> Vec<Place> {
        self.places.iter().filter(|&(&place, &held)| wanted(place, held)).map(|(&place, _)| place).collect()
    }

    pub fn remember(&mut self, field: Place, val: Val) {
        self.places.insert(field, Held { val, hold: Hold::Cached });
    }

    /// Forgets the fields that something may change, in every object, since any two may be the same.
    pub fn forget_fields(&mut self, may_change: impl Fn(Field) -> bool) {
        self.places.retain(|&place, _| !matches!(place, Place::Field(_, field) if may_change(field)));
    }

    pub fn forget_vectors(&mut self) {
        self.forget_fields(|field| matches!(field, Field::Length | Field::Items | Field::Item(_)));
    }

    /// Records something new about a value, wherever it is held.
    pub fn update(&mut self, repr: Repr, change: impl Fn(&mut Val)) {
        self.places.values_mut().filter(|held| held.val.repr == repr).for_each(|held| change(&mut held.val));
    }
}
