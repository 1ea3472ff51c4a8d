//! Values as text, and the names of atoms.

use std::fmt::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use shino_runtime::{ErrorKind, limits};

use super::object::{self, Key, List, Object, Owned, Text, Tree};
use super::tasks::locked;
use super::{Done, Fault, Operation};
use crate::types::{Kind, Layout, Scalar, Type};

/// Deeper data, which may be a cycle, prints as `...`.
const DEPTH: usize = 64;

/// Atom 0 is `nil`, and the others follow.
static ATOMS: Mutex<Vec<&'static str>> = Mutex::new(Vec::new());

pub fn atom(name: &'static str) -> u64 {
    let mut atoms = locked(&ATOMS);
    let known = ["nil"].iter().chain(&*atoms).position(|&known| known == name);
    known.unwrap_or_else(|| {
        atoms.push(name);
        atoms.len()
    }) as u64
}

pub fn atom_name(word: u64) -> &'static str {
    locked(&ATOMS).get((word as usize).wrapping_sub(1)).unwrap_or(&"nil")
}

fn character(code: u32) -> char {
    char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER)
}

/// # Safety
/// `word` is a live value of this type.
pub unsafe fn printed(word: u64, ty: Type) -> Done<String> {
    let mut out = String::new();
    // SAFETY: as the caller promises.
    unsafe { print(word, ty, 0, &mut out) }.map(|()| out)
}

fn print_scalar(word: u64, scalar: Scalar, out: &mut String) {
    let _ = match scalar {
        Scalar::Bool => write!(out, "{}", word != 0),
        Scalar::Char => write!(out, "{}", character(word as u32)),
        Scalar::Float => write!(out, "{:?}", f64::from_bits(word) as f32),
        Scalar::Double => write!(out, "{:?}", f64::from_bits(word)),
        Scalar::Atom => write!(out, "`{}", atom_name(word)),
        Scalar::OneAtom(name) => write!(out, "`{name}"),
        Scalar::Integer { .. } => write!(out, "{}", scalar.to_integer(word)),
    };
}

/// # Safety
/// As for `printed`.
unsafe fn print(word: u64, ty: Type, depth: usize, out: &mut String) -> Done<()> {
    if out.len() > limits::SHOWN_BYTES {
        return Err(Fault::new(ErrorKind::Overflow, "this value is too large to print"));
    } else if let Some(scalar) = ty.plain() {
        print_scalar(word, scalar, out);
        return Ok(());
    }
    // SAFETY: an object's content is read as its type says. Only a scalar can be in use by another thread.
    unsafe {
        let object = Object::at(word);
        let mut listed = |title: &str, parts: &mut dyn Iterator<Item = Done<(u64, Type)>>| {
            let _ = write!(out, "({title}");
            for part in parts {
                let (word, ty) = part?;
                out.push(' ');
                print(word, ty, depth + 1, out)?;
            }
            out.push(')');
            Ok(())
        };
        let at = |offset, ty| Ok((object::load(object.byte(offset), ty), ty));
        match ty.kind {
            _ if depth == DEPTH => out.push_str("..."),
            Kind::Scalar(_) | Kind::Pointer(_) => {
                let (content, ty) = (AtomicU64::from_ptr(word as *mut u64).load(Ordering::SeqCst), Type::of(ty.kind));
                print(object::load((&raw const content).cast(), ty), ty, depth, out)?;
            }
            Kind::String => {
                let text = object.content::<Text>().iter().map(|&code| character(code)).collect::<String>();
                let _ = if depth == 0 { write!(out, "{text}") } else { write!(out, "{text:?}") };
            }
            Kind::Vector(item, length) => {
                listed("vector", &mut (0..*length as usize).map(|index| at(index * item.bytes(), *item)))?
            }
            Kind::List(item) => listed("list", &mut (*(word as *const List)).iter().map(|&word| Ok((word, *item))))?,
            Kind::Dict(key_type, _) | Kind::Set(key_type) => {
                let (key_type, value) = (Type::of(key_type.kind), ty.kind.parts().pop());
                let tree = &*(word as *const Tree);
                let keys = tree
                    .keys()
                    .map(Key::to_word)
                    .map(|key| Ok(Owned::new(key?, key_type)))
                    .collect::<Done<Vec<_>>>()?;
                let pairs = keys
                    .iter()
                    .zip(tree.values())
                    .flat_map(|(key, &word)| [Some((key.word(), key_type)), value.map(|ty| (word, ty))]);
                listed(if value.is_some() { "dict" } else { "set" }, &mut pairs.flatten().map(Ok))?;
            }
            Kind::Record(record) if record.layout == Layout::Data => {
                let [index, word] = *object.content::<[u64; 2]>();
                let member = record.members()[index as usize];
                listed(&format!("{} {}", record.name, member.name), &mut [Ok((word, member.ty))].into_iter())?;
            }
            Kind::Record(record) => listed(record.name, &mut record.members().iter().map(|it| at(it.offset, it.ty)))?,
            kind => _ = write!(out, "#<{kind}>"),
        }
    }
    Ok(())
}

/// Prints its arguments as one line, or with `is_string` gives them joined.
pub fn output(types: Vec<Type>, is_string: bool) -> Operation {
    Operation::new(move |task, words| {
        // SAFETY: the checker passes words of these types.
        let texts =
            words.iter().zip(&types).map(|(&word, &ty)| unsafe { printed(word, ty) }).collect::<Done<Vec<_>>>()?;
        if is_string {
            Object::string(texts.concat().chars().map(u32::from))
        } else {
            task.write(&(texts.join(" ") + "\n")).map(|()| 0)
        }
    })
}
