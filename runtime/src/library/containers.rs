//! Vectors and dictionaries.

use crate::code::{Inline, Intrinsic};
use crate::error::{ErrorKind, Result, expected};
use crate::limits::{self, check_size};
use crate::value::{Dict, Value, Vector};
use crate::vm::interp::operations::item;

fn expect_vector(value: &Value) -> Result<&Vector> {
    value.as_vector().ok_or_else(|| expected("a vector", value))
}

fn expect_dict(value: &Value) -> Result<&Dict> {
    value.as_dict().ok_or_else(|| expected("a dictionary", value))
}

fn look_up(args: &[Value]) -> Result<Option<Value>> {
    expect_dict(&args[0]).and_then(|_| item(&args[0], &args[1]))
}

primitives!(
    static CONTAINERS: Topic = "Vectors and dictionaries";

    /// The vector of its arguments. `($v i)` is item i, from 0, and a place for `set`.
    /// > ((vector a b) 1) => b
    #[primitive("vector", "[ITEM...]", effects(Pure), intrinsic(Intrinsic::Vector))]
    static VECTOR: Primitive = |_, args| Ok(Value::vector(args.iter().cloned()));

    /// A vector of LENGTH items that are all FILL, or `()`.
    /// > (make-vector 3 0) => (vector 0 0 0)
    #[primitive("make-vector", "LENGTH [FILL]", effects(Pure), inline(Inline::Succeeds))]
    static MAKE_VECTOR: Primitive = |_, args| {
        let length = check_size(args[0].expect_count()?, limits::ITEMS, "items")?;
        Vector::filled(length, args.get(1).unwrap_or(&Value::NIL))
            .map(Value::from)
            .ok_or_else(|| ErrorKind::Overflow.error(format_args!("there is no memory for a vector of {length} items")))
    };

    /// Adds items to the end of a vector, and gives the vector.
    /// > (push (vector 1) 2 3) => (vector 1 2 3)
    #[primitive("push", "VECTOR [ITEM...]", effects(Containers), intrinsic(Intrinsic::Push))]
    static PUSH: Primitive = |_, args| {
        let vector = expect_vector(&args[0])?;
        check_size(vector.len() + args.len() - 1, limits::ITEMS, "items")?;
        args[1..].iter().for_each(|item| vector.push(item.clone()));
        Ok(args[0].clone())
    };

    /// Removes a vector's last item and gives it. Fails with `()` if there is none.
    /// > (pop (vector 1 2)) => 2
    #[primitive("pop", "VECTOR", effects(Containers), intrinsic(Intrinsic::Pop), inline(Inline::None))]
    static POP: Primitive = |_, args| Ok(expect_vector(&args[0])?.pop());

    /// Removes a vector's first item and gives it, in constant time, so a vector is a queue too. Fails with `()` if there
    /// is none.
    /// > (pop-first (vector 1 2)) => 1
    #[primitive("pop-first", "VECTOR", effects(Containers))]
    static POP_FIRST: Primitive = |_, args| Ok(expect_vector(&args[0])?.pop_first());

    /// A dictionary of keys and values, in turn. Keys are texts, and keep their order. `($d key)` is a value, or a
    /// failure if the key is absent, and a place for `set`.
    /// > ((dict a 1 b 2) b) => 2
    #[primitive("dict", "[ITEM...]", effects(Pure), intrinsic(Intrinsic::Dict))]
    static DICT: Primitive = |_, args| {
        let (pairs, odd) = args.as_chunks();
        if let [key] = odd {
            return Err(ErrorKind::Argument.error(format_args!("the key {key:?} has no value")));
        }
        let dict = Dict::default();
        for [key, value] in pairs {
            dict.insert_field(key, value.clone()).ok_or_else(|| expected("a text as the key", key))?;
        }
        Ok(Value::from(dict))
    };

    /// The value under KEY, or else DEFAULT. Without DEFAULT, a missing key fails with `()`.
    /// > (get (dict a 1) b 0) => 0
    #[primitive("get", "DICT KEY [DEFAULT]", effects(Pure), intrinsic(Intrinsic::Get), inline(Inline::None))]
    static GET: Primitive = |_, args| Ok(look_up(args)?.or_else(|| args.get(2).cloned()));

    /// Succeeds if a dictionary has KEY, and gives KEY.
    /// > (if (has (dict a 1) b) yes no) => no
    #[primitive("has", "DICT KEY", effects(Pure), intrinsic(Intrinsic::Has), inline(Inline::None))]
    static HAS: Primitive = |_, args| Ok(crate::Outcome::test(look_up(args)?.is_some(), args[1].clone()));

    /// The list of a dictionary's keys, as strings.
    /// > (keys (dict a 1 b 2)) => ("a" "b")
    #[primitive("keys", "DICT", effects(Pure), inline(Inline::Succeeds))]
    static KEYS: Primitive = |_, args| Ok(expect_dict(&args[0])?.keys());

    /// The list of a dictionary's values.
    /// > (values (dict a 1 b 2)) => (1 2)
    #[primitive("values", "DICT", effects(Pure), inline(Inline::Succeeds))]
    static VALUES: Primitive = |_, args| Ok(expect_dict(&args[0])?.values());

    /// The list of a dictionary's entries, each the list of a key and its value.
    /// > (items (dict a 1)) => (("a" 1))
    #[primitive("items", "DICT", effects(Pure), inline(Inline::Succeeds))]
    static ITEMS: Primitive =
        |_, args| Ok(Value::list(expect_dict(&args[0])?.iter().map(|(key, value)| Value::list([key, value]))));

    /// A new dictionary with the entries of all these. For a key in several, the last value wins.
    /// > (merge (dict a 1 b 2) (dict a 3)) => (dict "a" 3 "b" 2)
    #[primitive("merge", "[DICT...]", effects(Pure), inline(Inline::Succeeds))]
    static MERGE: Primitive = |_, args| {
        let Some((first, others)) = args.split_first() else { return Ok(Value::from(Dict::default())) };
        let merged = expect_dict(first)?.duplicate();
        for dict in others {
            for (key, value) in expect_dict(dict)?.iter() {
                merged.insert_field(&key, value);
            }
        }
        Ok(Value::from(merged))
    };

    /// Removes keys from a dictionary, and gives the dictionary.
    /// > (del (dict a 1 b 2) a) => (dict "b" 2)
    #[primitive("del", "DICT [KEY...]", effects(Containers), inline(Inline::Succeeds))]
    static DEL: Primitive = |vm, args| {
        if args.len() == 1 && vm.options().compat {
            return Err(ErrorKind::Argument.error("del needs a key after the dictionary"));
        }
        let dict = expect_dict(&args[0])?;
        for key in &args[1..] {
            dict.remove(key).ok_or_else(|| expected("a text as the key", key))?;
        }
        Ok(args[0].clone())
    };
);
