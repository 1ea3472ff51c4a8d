//! Cells and lists.

use foldhash::HashMap;

use crate::code::{Inline, Op};
use crate::error::Outcome;
use crate::value::layout::Word;
use crate::value::{Pair, Types, Value};

/// `(a b . c)` of `a`, `b` and `c`.
pub(super) fn dotted_list(items: &[Value]) -> Value {
    items.iter().cloned().rev().reduce(|rest, head| Value::cons(head, rest)).unwrap_or_default()
}

fn has_parts(value: &Value) -> bool {
    value.types().meets(Types::CELL | Types::VECTOR | Types::DICT)
}

/// The copy of a vector or a dictionary that holds no container, and so needs no record of what has been copied.
fn copy_if_flat(original: &Value) -> Option<Value> {
    if let Some(vector) = original.as_vector() {
        return (vector.has_floats() || !vector.iter().any(|item| has_parts(&item))).then(|| vector.duplicate().into());
    }
    let dict = original.as_dict()?;
    (!dict.iter().any(|(_, value)| has_parts(&value))).then(|| dict.duplicate().into())
}

/// Copies without recursion, keeping the shape of whatever is shared or circular.
#[derive(Default)]
struct Copier {
    copies: HashMap<Word, Value>,
    /// Originals, with copies whose parts have not been copied yet.
    unfilled: Vec<(Value, Value)>,
}

impl Copier {
    fn shell_of(&mut self, original: Value) -> Value {
        if !has_parts(&original) {
            return original;
        }
        let shell = || {
            let copy = match (original.as_vector(), original.as_dict()) {
                (Some(vector), _) => vector.duplicate().into(),
                (_, Some(dict)) => dict.duplicate().into(),
                _ => Value::cons(Value::NIL, Value::NIL),
            };
            self.unfilled.push_mut((original.clone(), copy)).1.clone()
        };
        self.copies.entry(original.word()).or_insert_with(shell).clone()
    }

    fn copy(mut self, root: &Value) -> Value {
        let result = self.shell_of(root.clone());
        while let Some((original, copy)) = self.unfilled.pop() {
            if let (Some(original), Some(copy)) = (original.as_pair(), copy.as_pair()) {
                copy.replace_head(self.shell_of(original.head()));
                copy.replace_rest(self.shell_of(original.rest()));
            } else if let (Some(original), Some(copy)) = (original.as_vector(), copy.as_vector()) {
                for (index, item) in original.iter().enumerate().filter(|(_, item)| has_parts(item)) {
                    copy.set(index, self.shell_of(item));
                }
            } else if let (Some(original), Some(copy)) = (original.as_dict(), copy.as_dict()) {
                for (key, value) in original.iter().filter(|(_, value)| has_parts(value)) {
                    copy.insert(&key, self.shell_of(value));
                }
            }
        }
        result
    }
}

primitives!(
    static LISTS: Topic = "Lists";

    /// Puts items before the last argument, which becomes the rest. A lone item, or none, gets `()` as its rest.
    /// > (cons 1 2 (list 3)) => (1 2 3)
    #[primitive("cons", "[ITEM...]", effects(Pure), inline(Inline::Op(Op::Cons)))]
    static CONS: Primitive = |_, args| {
        Ok(if args.len() < 2 {
            Value::cons(args.first().cloned().unwrap_or_default(), Value::NIL)
        } else {
            dotted_list(args)
        })
    };

    /// The list of its arguments.
    /// > (list 1 'two') => (1 "two")
    #[primitive("list", "[ITEM...]", effects(Pure), inline(Inline::List))]
    static LIST: Primitive = |_, args| Ok(Value::list(args.iter().cloned()));

    /// The first item of a list. Fails with `()` for anything but a cell.
    /// > (head (list 1 2)) => 1
    #[primitive("head car", "LIST", effects(Pure), inline(Inline::Op(Op::Head)))]
    static HEAD: Primitive = |_, args| Ok(args[0].as_pair().map(Pair::head));

    /// A list without its first item. Fails with `()` for anything but a cell.
    /// > (rest (list 1 2)) => (2)
    #[primitive("rest cdr", "LIST", effects(Pure), inline(Inline::Op(Op::Rest)))]
    static REST: Primitive = |_, args| Ok(args[0].as_pair().map(Pair::rest));

    /// The part of LIST that starts with ITEM itself, or with the same text. Fails with `()` if there is none.
    /// > (in b `(a b c)) => (b c)
    #[primitive("in", "ITEM LIST", effects(Pure))]
    static IN: Primitive = |_, args| {
        let mut items = args[1].items();
        loop {
            let tail = items.tail().clone();
            match items.next() {
                Some(item) if item.is(&args[0]) || item.same_text(&args[0]) == Some(true) => return Ok(tail.into()),
                Some(_) => {}
                None => return Ok(Outcome::MISSING),
            }
        }
    };

    /// A copy of VALUE and of every list, vector and dictionary in it.
    /// > (let (a (list (list 1))) (set (head (head (copy $a))) 2) $a) => ((1))
    #[primitive("copy", "VALUE", effects(Pure), inline(Inline::Succeeds))]
    static COPY: Primitive = |_, args| Ok(copy_if_flat(&args[0]).unwrap_or_else(|| Copier::default().copy(&args[0])));
);
