//! Reshaping sequences, and sorting them by a function of the script's.

use std::cell::Cell;

use bstr::ByteSlice;
use foldhash::HashSet;

use super::elements::{Elements, drained, like};
use super::members::Members;
use super::ordering::Order;
use super::sequences::items_of;
use crate::code::Inline;
use crate::error::{ErrorKind, Outcome, Result, expected};
use crate::limits::{self, check_size};
use crate::value::{Dict, Types, Value};
use crate::vm::interp::equality::equal;
use crate::vm::interp::operations::overflow;
use crate::vm::{ItemStream, Vm};

const SEQUENCES: Types = Types::LIST.with(Types::VECTOR);

/// The items that `for` would walk, as a list or a vector.
pub(super) fn walked(vm: &Vm, source: &Value) -> Result<Value> {
    match source.as_dict() {
        Some(dict) => Ok(dict.keys()),
        None if source.types().meets(SEQUENCES) => Ok(source.clone()),
        None if ItemStream::of(source).is_some() => drained(vm, source, usize::MAX),
        None => Err(expected("a list or a vector", source)),
    }
}

/// Opens sequences down to `depth` levels within the outermost, without recursion.
fn flatten(sequence: &Value, depth: usize) -> Result<Value> {
    let mut open = vec![(sequence.word(), Elements::of(sequence)?)];
    let mut enclosing = HashSet::from_iter([sequence.word()]);
    let (mut flat, mut visited) = (Vec::new(), 0);
    while let Some((word, items)) = open.last_mut() {
        let Some(item) = items.next() else {
            enclosing.remove(word);
            open.pop();
            continue;
        };
        // Sequences count too, since a few that share their parts can stand for billions.
        visited = check_size(visited + 1, limits::LIST_ITEMS, "items")?;
        if open.len() > depth || !item.types().meets(SEQUENCES) {
            flat.push(item);
        } else if enclosing.insert(item.word()) {
            open.push((item.word(), Elements::of(&item)?));
        } else {
            return Err(ErrorKind::Type.error("a sequence that contains itself cannot be flattened"));
        }
    }
    Ok(like(sequence, flat))
}

fn chunks(vm: &Vm, source: &Value, size: usize) -> Result<Value> {
    if size == 0 {
        return Err(ErrorKind::Argument.error("a chunk must have at least 1 item, not 0"));
    }
    if let Some(text) = source.as_bytes() {
        let cuts: Vec<_> = text.char_indices().map(|(start, ..)| start).step_by(size).chain([text.len()]).collect();
        return Ok(Value::list(cuts.array_windows().map(|&[start, end]| Value::string(&text[start..end]))));
    }
    let sequence = walked(vm, source)?;
    Ok(like(&sequence, items_of(&sequence)?.chunks(size).map(|chunk| like(&sequence, chunk.iter().cloned()))))
}

/// A stable merge sort, with `spare` for half of the items. The standard library's may panic if a script's comparison contradicts itself.
fn merge_sort(
    items: &mut [Value],
    spare: &mut [Value],
    is_less: &impl Fn(&Value, &Value) -> Result<bool>,
) -> Result<()> {
    if items.len() < 2 {
        return Ok(());
    }
    let half = items.len() / 2;
    merge_sort(&mut items[..half], spare, is_less)?;
    merge_sort(&mut items[half..], spare, is_less)?;
    items[..half].swap_with_slice(&mut spare[..half]);
    let (mut earlier, mut later) = (0, half);
    while earlier < half {
        let place = earlier + later - half;
        if later < items.len() && is_less(&items[later], &spare[earlier])? {
            items.swap(place, later);
            later += 1;
        } else {
            std::mem::swap(&mut items[place], &mut spare[earlier]);
            earlier += 1;
        }
    }
    Ok(())
}

fn sorted_with(vm: &Vm, less: &Value, sequence: &Value) -> Result<Value> {
    let ask = |a: &Value, b: &Value| vm.run_signal_handlers().and_then(|()| vm.call(less, [a.clone(), b.clone()]));
    // A function that answers with -1 or `false` always succeeds. Until it has failed once, it is asked both ways.
    let can_fail = Cell::new(false);
    let is_less = |a: &Value, b: &Value| {
        let answer = ask(a, b)?;
        if answer.succeeded() && !can_fail.get() {
            let converse = ask(b, a)?;
            if converse.succeeded() && !equal(&answer.value, &converse.value) {
                let message = "the function of sort-with must answer by failing, as $a < $b does, not with a value";
                return Err(ErrorKind::Type.error(format_args!("{message} such as {:?}", answer.value)));
            }
            can_fail.set(!converse.succeeded());
        }
        can_fail.set(can_fail.get() || !answer.succeeded());
        Ok(answer.succeeded())
    };
    let mut items = items_of(sequence)?;
    let mut spare = vec![Value::NIL; items.len() / 2];
    merge_sort(&mut items, &mut spare, &is_less)?;
    Ok(like(sequence, items))
}

fn grouped(keys: &Value, sequence: &Value) -> Result<Value> {
    let (places, mut groups) = (Dict::default(), Vec::<Vec<Value>>::new());
    for (key, item) in Elements::of(keys)?.zip(Elements::of(sequence)?) {
        match places.get(&key).ok_or_else(|| expected("a text as the key", &key))? {
            Some(place) => groups[place.expect_count()?].push(item),
            None => {
                places.insert(&key, groups.len().into());
                groups.push(vec![item]);
            }
        }
    }
    let by_key = Dict::default();
    for ((key, _), group) in places.iter().zip(groups) {
        by_key.insert(&key, like(sequence, group));
    }
    Ok(by_key.into())
}

fn precedes(order: Order, args: &[Value]) -> Result {
    Ok(Outcome::test(order.compare(&args[0], &args[1])?.is_lt(), args[1].clone()))
}

primitives!(
    static COLLECTIONS: Topic = "Collections";

    /// The items without any that repeats an earlier one. Texts and numbers are the same if they are spelled alike, so
    /// `1` repeats `'1'` and `007` does not repeat `7`. Containers are the same if their items are.
    /// > (unique (list b a b 1 '1' (list 2) (list 2))) => (b a 1 (2))
    #[primitive("unique", "SEQUENCE", effects(Streams), inline(Inline::Succeeds))]
    static UNIQUE: Primitive = |vm, args| {
        let (sequence, mut seen) = (walked(vm, &args[0])?, Members::default());
        Ok(like(&sequence, Elements::of(&sequence)?.filter(|item| seen.insert(item))))
    };

    /// The items, with each list or vector among them replaced by its own items: at any depth, or to DEPTH levels.
    /// > (list (flatten `(1 (2 (3)))) (flatten `(1 (2 (3))) 1)) => ((1 2 3) (1 2 (3)))
    #[primitive("flatten", "SEQUENCE [DEPTH]", effects(Streams), inline(Inline::Succeeds))]
    static FLATTEN: Primitive =
        |vm, args| flatten(&walked(vm, &args[0])?, args.get(1).map_or(Ok(usize::MAX), Value::expect_count)?);

    /// For each item, the list of its index and itself. Indices start at START, or 0.
    /// > (enumerate `(a b) 1) => ((1 a) (2 b))
    #[primitive("enumerate", "SEQUENCE [START]", effects(Streams), inline(Inline::Numbers))]
    static ENUMERATE: Primitive = |vm, args| {
        let (sequence, start) = (walked(vm, &args[0])?, args.get(1).map_or(Ok(0), Value::expect_int)?);
        let items = Elements::of(&sequence)?;
        Value::checked_int(start + items.len().saturating_sub(1) as i64).ok_or_else(overflow)?;
        Ok(like(&sequence, items.zip(start..).map(|(item, index)| Value::list([Value::int(index), item]))))
    };

    /// For each place that both sequences have, the list of their items there.
    /// > (pairs `(a b c) (range 2)) => ((a 0) (b 1))
    #[primitive("pairs", "SEQUENCE OTHER", effects(Streams), inline(Inline::Succeeds))]
    static PAIRS: Primitive = |vm, args| {
        let (first, second) = (walked(vm, &args[0])?, walked(vm, &args[1])?);
        Ok(like(&first, Elements::of(&first)?.zip(Elements::of(&second)?).map(|(a, b)| Value::list([a, b]))))
    };

    /// The items, or the characters of a text, in runs of SIZE. The last run may be shorter.
    /// > (list (chunks (range 5) 2) (chunks héllo 3)) => (((0 1) (2 3) (4)) ("hél" "lo"))
    #[primitive("chunks", "SEQUENCE SIZE", effects(Streams), inline(Inline::Succeeds))]
    static CHUNKS: Primitive = |vm, args| chunks(vm, &args[0], args[1].expect_count()?);

    /// The items in the order that LESS gives. It gets two items, and must succeed just if the first belongs before the
    /// second. Items that it does not tell apart keep their order.
    /// > (sort-with > (list 1 3 2)) => (3 2 1)
    #[primitive("sort-with", "LESS SEQUENCE", effects(Anything))]
    static SORT_WITH: Primitive = |vm, args| sorted_with(vm, &args[0], &walked(vm, &args[1])?);

    /// Succeeds if A comes before B by the bytes of their texts, and gives B.
    /// > (sort-with byte-less (list a 9 10 B)) => (10 9 B a)
    #[primitive("byte-less", "A B", effects(Pure))]
    static BYTE_LESS: Primitive = |_, args| precedes(Order::Bytes, args);

    /// As `byte-less`, but a run of digits counts as one number.
    /// > (sort-with natural-less (list file10 file9)) => (file9 file10)
    #[primitive("natural-less", "A B", effects(Pure))]
    static NATURAL_LESS: Primitive = |_, args| precedes(Order::Natural, args);
);

primitives!(
    static FOR_PRELUDE: Topic = "";

    #[primitive("%walked", "SOURCE", effects(Streams), inline(Inline::Succeeds))]
    static WALKED: Primitive = |vm, args| walked(vm, &args[0]);

    #[primitive("%group-by-keys", "KEYS SEQUENCE", effects(Pure), inline(Inline::Succeeds))]
    static GROUP_BY_KEYS: Primitive = |_, args| grouped(&args[0], &args[1]);

    /// Whether `sorted` would put A before B.
    #[primitive("%precedes", "A B", effects(Pure))]
    static PRECEDES: Primitive = |_, args| precedes(Order::Value, args);
);
