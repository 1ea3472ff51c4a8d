//! Vectors and dictionaries.

use std::cell::RefCell;

use super::{Inline, Intrinsic, check_size};
use crate::error::{ErrorKind, Result, expected};
use crate::interp::operations::set_item;
use crate::limits;
use crate::value::{Dict, Value, Vector};

fn expect_vector(value: &Value) -> Result<&Vector> {
    value.as_vector().ok_or_else(|| expected("a vector", value))
}

pub(super) fn expect_dict(value: &Value) -> Result<&RefCell<Dict>> {
    value.as_dict().ok_or_else(|| expected("a dictionary", value))
}

primitives! {
    CONTAINERS "Vectors and dictionaries";

    /// The vector of its arguments. `($v i)` is item i, from 0, and a place for `set`.
    /// > ((vector a b) 1) => b
    VECTOR "vector" "[ITEM...]" [inline(Inline::Succeeds)] |_, args| Ok(Value::vector(args.iter().cloned()));

    /// A vector of LENGTH items that are all FILL, or `()`.
    /// > (make-vector 3 0) => (vector 0 0 0)
    MAKE_VECTOR "make-vector" "LENGTH [FILL]" [inline(Inline::Succeeds)] |_, args| {
        let length = check_size(args[0].expect_count()?, limits::ITEMS, "items")?;
        Vector::filled(length, args.get(1).unwrap_or(&Value::NIL))
            .map(Value::from)
            .ok_or_else(|| ErrorKind::Overflow.error(format_args!("there is no memory for a vector of {length} items")))
    };

    /// Adds items to the end of a vector, and gives the vector.
    /// > (push (vector 1) 2 3) => (vector 1 2 3)
    PUSH "push" "VECTOR [ITEM...]" [intrinsic(Intrinsic::Push)] |_, args| {
        let vector = expect_vector(&args[0])?;
        check_size(vector.len() + args.len() - 1, limits::ITEMS, "items")?;
        args[1..].iter().for_each(|item| vector.push(item.clone()));
        Ok(args[0].clone())
    };

    /// Removes a vector's last item and gives it. Fails with `()` if there is none.
    /// > (pop (vector 1 2)) => 2
    POP "pop" "VECTOR" [intrinsic(Intrinsic::Pop), inline(Inline::None)] |_, args| Ok(expect_vector(&args[0])?.pop());

    /// A dictionary of keys and values, in turn. Keys are texts, and keep their order. `($d key)` is a value, or a
    /// failure if the key is absent, and a place for `set`.
    /// > ((dict a 1 b 2) b) => 2
    DICT "dict" "[ITEM...]" [inline(Inline::Succeeds)] |_, args| {
        let (pairs, odd) = args.as_chunks();
        if let [key] = odd {
            return Err(ErrorKind::Argument.error(format_args!("the key {key:?} has no value")));
        }
        let dict = Value::dict(Dict::default());
        pairs.iter().try_for_each(|[key, value]| set_item(&dict, key, value.clone()))?;
        Ok(dict)
    };

    /// Removes keys from a dictionary, and gives the dictionary.
    /// > (del (dict a 1 b 2) a) => (dict "b" 2)
    DEL "del" "DICT [KEY...]" [inline(Inline::Succeeds)] |_, args| {
        let dict = expect_dict(&args[0])?;
        for key in &args[1..] {
            let removed = dict.borrow_mut().remove(key);
            removed.ok_or_else(|| expected("a text as the key", key))?;
        }
        Ok(args[0].clone())
    };
}
