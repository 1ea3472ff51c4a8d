//! The collector of cycles, by trial deletion over the whole pool.
//!
//! It takes from each container's count the references that other containers hold. What then has a count left is held
//! from outside: by a variable, a register, compiled code or Rust. So it needs no list of roots. The counts of all that
//! such a container leads to are given back, and the containers that stay at zero are garbage.
//!
//! A value that compiled code only borrows is safe too, since something counted leads to it for as long as it is used.

use foldhash::HashSet;

use super::layout::*;
use super::{Value, dict, meter, pool, vector};

/// An object that can be part of a cycle, with its count and its contents.
#[derive(Clone, Copy)]
enum Container {
    Cell(Word),
    Vector(Word),
    Dict(Word),
    Reference(Word),
}

/// The hash tables that have been walked in this phase, of those that several dictionaries share.
type SharedTables = HashSet<Word>;

impl Container {
    /// # Safety
    /// `word` is a live value. A container is used only while its object lives.
    #[inline(always)]
    unsafe fn of_value(word: Word) -> Option<Self> {
        match word & TAG_MASK {
            CELL_TAG => Some(Self::Cell(word)),
            // SAFETY: as the caller promises.
            BOXED_TAG | INDIRECT_TAG => unsafe { Self::of_boxed(word & !TAG_MASK | BOXED_TAG) },
            _ => None,
        }
    }

    /// # Safety
    /// As for `of_value`, and the value is boxed.
    #[inline(always)]
    unsafe fn of_boxed(word: Word) -> Option<Self> {
        // SAFETY: word 0 of a boxed object is always a `Kind`.
        match unsafe { *field(word, BOXED_KIND).cast::<Kind>() } {
            Kind::Vector => Some(Self::Vector(word)),
            Kind::Dict => Some(Self::Dict(word)),
            Kind::Reference => Some(Self::Reference(word)),
            _ => None,
        }
    }

    /// Tells an object by its first word, which in a cell is a link and in a string the string's own address.
    ///
    /// # Safety
    /// `object` is the untagged address of a live object that is no symbol.
    #[inline(always)]
    unsafe fn at(object: Word) -> Option<Self> {
        // SAFETY: as the caller promises; what is neither a string nor a cell is boxed.
        unsafe {
            match *field(object, 0) {
                first if first == object => None,
                link if link & LINK_LAMBDA != 0 || Word::from(link as u32) <= LINK_FLAGS => {
                    Some(Self::Cell(object | CELL_TAG))
                }
                _ => Self::of_boxed(object | BOXED_TAG),
            }
        }
    }

    #[inline(always)]
    fn word(self) -> Word {
        let (Self::Cell(word) | Self::Vector(word) | Self::Dict(word) | Self::Reference(word)) = self;
        word
    }

    #[inline(always)]
    fn count(self) -> Word {
        // SAFETY: the object lives.
        unsafe { *count_address(self.word()) }
    }

    /// # Safety
    /// The counts are made right again before any value is cloned or dropped.
    #[inline(always)]
    unsafe fn add_to_count(self, change: i64) {
        // SAFETY: the object lives.
        unsafe { *count_address(self.word()) = self.count().strict_add_signed(change) }
    }

    /// Calls `visit` once for each count that it holds of a container. No count is touched on the way.
    #[inline(always)]
    fn for_each_child(self, walked: &mut SharedTables, mut visit: impl FnMut(Self)) {
        // SAFETY: the object lives, and so do the values that it owns.
        unsafe {
            let mut visit_value = |word| Self::of_value(word).into_iter().for_each(&mut visit);
            match self {
                Self::Cell(cell) => {
                    visit_value(*field(cell, CELL_REST));
                    visit_value(*field(cell, CELL_HEAD));
                }
                Self::Vector(vector) => vector::for_each_item(vector, visit_value),
                Self::Dict(dict) => dict::for_each_value(dict, |table| walked.insert(table), visit_value),
                Self::Reference(reference) => visit_value(*field(reference, BOXED_PAYLOAD)),
            }
        }
    }

    /// Drops its contents.
    ///
    /// # Safety
    /// The counts are right, the caller holds one, and no script can reach the container.
    unsafe fn clear(self) {
        // SAFETY: each owned value is taken out before it is released.
        unsafe {
            let clear_field = |word, offset| pool::release(field(word, offset).replace(NIL));
            match self {
                Self::Cell(cell) => [CELL_HEAD, CELL_REST].into_iter().for_each(|offset| clear_field(cell, offset)),
                Self::Vector(vector) => {
                    let vector = Value::borrowed(vector);
                    while vector.as_vector().and_then(|vector| vector.pop()).is_some() {}
                }
                Self::Dict(dict) => dict::clear(dict),
                Self::Reference(reference) => clear_field(reference, BOXED_PAYLOAD),
            }
        }
    }
}

/// All containers, as a bit for each object of a run. A list of them would add a quarter to the pool.
struct Census {
    runs: Vec<(Word, u64)>,
    containers: usize,
}

impl Census {
    fn take() -> Self {
        // SAFETY: the pool asks only about live objects that are no symbols.
        let runs = pool::select_objects(|object| unsafe { Container::at(object) }.is_some());
        Self { containers: runs.iter().map(|(_, members)| members.count_ones() as usize).sum(), runs }
    }

    #[inline(always)]
    fn for_each(&self, mut visit: impl FnMut(Container)) {
        for &(start, mut members) in &self.runs {
            while members != 0 {
                let object = start + Word::from(members.trailing_zeros()) * size_of::<Object>() as Word;
                members &= members - 1;
                // SAFETY: nothing is freed while the census is in use.
                unsafe { Container::at(object) }.into_iter().for_each(&mut visit);
            }
        }
    }

    fn filter(&self, is_wanted: impl Fn(Container) -> bool) -> Vec<Word> {
        let mut found = Vec::new();
        self.for_each(|container| found.extend(is_wanted(container).then(|| container.word())));
        found
    }
}

/// The containers that nothing outside leads to, each with a count for the caller.
fn find_garbage() -> Vec<Value> {
    let census = Census::take();
    // SAFETY: the words are those of containers, and no value is cloned or dropped until each count that is taken away
    // has been given back, by the walk of what is held or by that of the garbage.
    unsafe {
        let container = |word| Container::of_value(word).unwrap_unchecked();
        let mut walked = SharedTables::default();
        census.for_each(|parent| parent.for_each_child(&mut walked, |child| child.add_to_count(-1)));

        walked.clear();
        let (mut pending, mut held) = (census.filter(|container| container.count() > 0), 0);
        while let Some(parent) = pending.pop() {
            held += 1;
            container(parent).for_each_child(&mut walked, |child| {
                if child.count() == 0 {
                    pending.push(child.word());
                }
                child.add_to_count(1);
            });
        }
        if held == census.containers {
            return Vec::new();
        }

        let garbage = census.filter(|container| container.count() == 0);
        let keep = |word| {
            container(word).for_each_child(&mut walked, |child| child.add_to_count(1));
            container(word).add_to_count(1);
            Value::from_word(word)
        };
        garbage.into_iter().map(keep).collect()
    }
}

/// Frees all that only cycles keep alive, and says whether there was any. Files among it are closed.
pub fn collect() -> bool {
    let garbage = find_garbage();
    // All are emptied before any is freed, so freeing goes no deeper than one of them.
    for value in &garbage {
        // SAFETY: `garbage` holds a count of each, and nothing else leads to them.
        unsafe { Container::of_value(value.word()).into_iter().for_each(|container| container.clear()) };
    }
    !garbage.is_empty()
}

/// Collects if memory has grown enough since the last time.
pub fn collect_if_due() {
    meter::when_due(|| {
        let has_freed = collect();
        pool::set_free_memory_aside();
        (has_freed, pool::carved_bytes())
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Dict, Symbol, live_objects};

    fn put(container: &Value, item: Value) {
        match (container.as_pair(), container.as_vector(), container.as_dict()) {
            (Some(pair), ..) => drop(pair.replace_rest(item)),
            (_, Some(vector), _) => vector.push(item),
            (.., dict) => dict.unwrap().insert(&Symbol::named("next").into(), item).unwrap(),
        }
    }

    fn table() -> Value {
        let table = Dict::default();
        (0..20).for_each(|n| table.insert(&Value::int(n), Value::float(0.5)).unwrap());
        table.into()
    }

    const MAKERS: [fn() -> Value; 4] = [
        || Value::cons(Value::from("a text that has a buffer"), Value::NIL),
        || Value::vector([Value::float(0.5)]),
        || Dict::default().into(),
        table,
    ];

    /// Leads through a watched cell and a reference, and back to itself.
    fn ring(make: fn() -> Value, length: usize) -> Value {
        let first = make();
        let last = (1..length).fold(first.clone(), |next, _| {
            let node = make();
            put(&node, next);
            node
        });
        let watched = Value::cons(Value::reference(last), Value::NIL);
        watched.as_pair().unwrap().watch(LINK_WATCHED);
        put(&first, watched);
        first
    }

    #[test]
    fn a_ring_lives_as_long_as_something_holds_it() {
        for make in MAKERS {
            let before = live_objects();
            let ring = ring(make, 3);
            let (held, shown) = (live_objects(), format!("{ring:?}"));
            assert!(!collect());
            assert_eq!((live_objects(), format!("{ring:?}")), (held, shown));
            drop(ring);
            assert!(collect());
            assert_eq!(live_objects(), before);
        }
    }

    #[test]
    fn a_long_ring_takes_no_stack() {
        for make in &MAKERS[..3] {
            let before = live_objects();
            let ring = ring(*make, 300_000);
            assert!(!collect());
            drop(ring);
            assert!(collect());
            assert_eq!(live_objects(), before);
        }
    }

    #[test]
    fn garbage_gives_back_its_counts_of_what_lives() {
        let before = live_objects();
        let survivor = Value::list([Value::int(1)]);
        let garbage = Value::vector([survivor.clone(), survivor.clone()]);
        put(&garbage, garbage.clone());
        drop(garbage);
        assert!(collect());
        assert_eq!(format!("{survivor:?}"), "(1)");
        drop(survivor);
        assert_eq!(live_objects(), before);
    }

    #[test]
    fn a_shared_table_holds_its_values_once() {
        let before = live_objects();
        let original = table();
        put(&original, original.clone());
        let duplicate = original.as_dict().unwrap().duplicate();
        drop(original);
        assert!(!collect());
        let original = duplicate.get(&"next".into()).flatten().unwrap();
        assert_eq!(original.as_dict().unwrap().len(), 21);
        drop((original, duplicate));
        assert!(collect());
        assert_eq!(live_objects(), before);
    }
}
