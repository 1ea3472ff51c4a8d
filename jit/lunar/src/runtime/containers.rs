//! The operations that make, search and change objects.

use shino_runtime::ErrorKind;

use super::object::{self, Key, List, Object, Owned, Text, Tree};
use super::{Done, Fault, Operation, printing};
use crate::types::{Kind, Layout, Member, Record, Scalar, Type};

/// An operation whose body reads its words as the types that it was made for.
macro_rules! typed {
    (|$words:ident| $body:expr) => {
        // SAFETY: the checker passes only words of the types that it has made the operation for.
        Operation::new(move |_, $words| unsafe { $body })
    };
}

/// # Safety
/// The caller owns the words, which have these types.
pub unsafe fn adopt(words: &[u64], types: impl IntoIterator<Item = Type>) -> Vec<Owned> {
    // SAFETY: as the caller promises.
    words.iter().zip(types).map(|(&word, ty)| unsafe { Owned::new(word, ty) }).collect()
}

/// # Safety
/// `word` is a live value of this type.
unsafe fn another(word: u64, ty: Type) -> u64 {
    // SAFETY: as the caller promises.
    if ty.is_object() { unsafe { Object::at(word) }.retained().into_word() } else { word }
}

/// An object that holds these first parts, and zeros or empty containers for the rest.
///
/// # Safety
/// The parts have the types that the kind has for them, and the others can be zero.
pub unsafe fn build(kind: &'static Kind, parts: Vec<Owned>) -> Done {
    // SAFETY: `owned` keeps the object alive, and its parts are filled in below.
    let (object, owned) = unsafe { Object::blank(kind) }?;
    let given = parts.len();
    let mut parts = parts.into_iter().map(Owned::into_word);
    // SAFETY: each part goes where its type belongs, in an object that holds nothing yet.
    unsafe {
        match kind {
            Kind::Vector(item, length) => {
                for index in 0..if item.is_object() { *length as usize } else { given } {
                    object::store(
                        object.byte(index * item.bytes()),
                        *item,
                        parts.next().map_or_else(|| zero(*item), Ok)?,
                    );
                }
            }
            Kind::Record(record) if record.layout == Layout::Data => {
                object.content::<[u64; 2]>()[1] = zero(record.members()[0].ty)?
            }
            Kind::Record(record) => {
                for member in record.members().iter().take(if record.layout == Layout::Union { 1 } else { usize::MAX })
                {
                    object::store(
                        object.byte(member.offset),
                        member.ty,
                        parts.next().map_or_else(|| zero(member.ty), Ok)?,
                    );
                }
            }
            Kind::List(_) => object.content::<List>().extend(parts),
            Kind::Scalar(_) | Kind::Pointer(_) => {
                object::store(object.byte(0), Type::of(kind), parts.next().unwrap_or(0));
            }
            _ => {}
        }
    }
    Ok(owned.into_word())
}

/// # Safety
/// The type has a zero value.
unsafe fn zero(ty: Type) -> Done {
    // SAFETY: as the caller promises.
    if ty.is_object() { unsafe { build(ty.kind, Vec::new()) } } else { Ok(0) }
}

pub fn new(kind: &'static Kind, parts: Vec<Type>) -> Operation {
    typed!(|words| build(kind, adopt(words, parts.iter().copied())))
}

pub fn string(text: String) -> Operation {
    Operation::new(move |_, _| Object::string(text.chars().map(u32::from)))
}

pub fn copy(ty: Type) -> Operation {
    typed!(|words| Object::at(words[0]).retained().isolated(ty).map(Owned::into_word))
}

/// Gives the first argument's object the content of the second's, as `store!` does.
pub fn overwrite(ty: Type) -> Operation {
    typed!(|words| {
        let new = Owned::new(words[1], ty).isolated(ty)?;
        Object::at(words[0]).swap(Object::at(new.word()));
        Ok(0)
    })
}

pub fn new_variant(kind: &'static Kind, index: usize, member: Member) -> Operation {
    typed!(|words| {
        let (content, (object, owned)) = (Owned::new(words[0], member.ty), Object::blank(kind)?);
        *object.content() = [index as u64, content.into_word()];
        Ok(owned.into_word())
    })
}

pub fn variant(record: &'static Record, index: usize) -> [Operation; 2] {
    let wanted = record.members()[index];
    let load = typed!(|words| match *Object::at(words[0]).content::<[u64; 2]>() {
        [held, word] if held == index as u64 => Ok(another(word, wanted.ty)),
        [held, _] => {
            let held = record.members()[held as usize].name;
            Err(Fault::new(
                ErrorKind::Type,
                format_args!("this {} holds its {held}, not its {}", record.name, wanted.name),
            ))
        }
    });
    let store = typed!(|words| {
        let [held, old] = std::mem::replace(Object::at(words[0]).content(), [index as u64, words[1]]);
        drop(Owned::new(old, record.members()[held as usize].ty));
        Ok(0)
    });
    [load, store]
}

fn position(index: u64, scalar: Scalar, length: usize) -> Done<usize> {
    if index < length as u64 {
        Ok(index as usize)
    } else {
        Err(Fault::out_of_range(scalar.to_integer(index), length as u64))
    }
}

pub fn list_item(item: Type, index: Scalar) -> [Operation; 2] {
    let load = typed!(|words| {
        let list = Object::at(words[0]).content::<List>();
        Ok(another(list[position(words[1], index, list.len())?], item))
    });
    let store = typed!(|words| {
        let (list, new) = (Object::at(words[0]).content::<List>(), Owned::new(words[2], item));
        let at = position(words[1], index, list.len())?;
        drop(Owned::new(std::mem::replace(&mut list[at], new.into_word()), item));
        Ok(0)
    });
    [load, store]
}

pub fn character(index: Scalar) -> [Operation; 2] {
    let load = typed!(|words| {
        let text = Object::at(words[0]).content::<Text>();
        Ok(text[position(words[1], index, text.len())?].into())
    });
    let store = typed!(|words| {
        let text = Object::at(words[0]).content::<Text>();
        position(words[1], index, text.len()).map(|at| text[at] = words[2] as u32).map(|()| 0)
    });
    [load, store]
}

pub fn length() -> Operation {
    typed!(|words| {
        let object = Object::at(words[0]);
        Ok(match object.kind() {
            Kind::Vector(_, length) => *length,
            Kind::String => object.content::<Text>().len() as u64,
            Kind::List(_) => object.content::<List>().len() as u64,
            _ => object.content::<Tree>().len() as u64,
        })
    })
}

pub fn append_item(item: Type) -> Operation {
    typed!(|words| {
        let (list, new) = (Object::at(words[0]).content::<List>(), Owned::new(words[1], item));
        list.push_back(new.into_word());
        Ok(0)
    })
}

/// Appends the printed form of a value.
pub fn append_text(ty: Type) -> Operation {
    typed!(|words| {
        let more = printing::printed(words[1], ty)?;
        let text = Object::at(words[0]).content::<Text>();
        text.extend(more.chars().map(u32::from));
        Ok(0)
    })
}

pub fn take_item(item: Type, index: Scalar) -> Operation {
    typed!(|words| {
        let list = Object::at(words[0]).content::<List>();
        let word = list.remove(position(words[1], index, list.len())?).unwrap_or(0);
        Owned::new(word, item).isolated(item).map(Owned::into_word)
    })
}

/// Compares two strings, and gives -1, 0 or 1.
pub fn compare_strings() -> Operation {
    typed!(|words| Ok((*(words[0] as *const Text)).cmp(&*(words[1] as *const Text)) as i64 as u64))
}

/// # Safety
/// `word` is a live string if the type is no scalar.
unsafe fn key(word: u64, ty: Type) -> Key {
    // SAFETY: as the caller promises.
    let text = || Key::Text(unsafe { Object::at(word).content::<Text>() }.clone());
    ty.scalar().map_or_else(text, |scalar| Key::Integer(scalar.to_integer(word)))
}

impl Key {
    pub fn to_word(&self) -> Done {
        match self {
            Self::Integer(number) => Ok(*number as u64),
            Self::Text(text) => Object::string(text.iter().copied()),
        }
    }
}

/// Storing adds the key if it is missing.
pub fn entry(key_type: Type, value: Type) -> [Operation; 2] {
    let load = typed!(|words| match Object::at(words[0]).content::<Tree>().get(&key(words[1], key_type)) {
        Some(&word) => Ok(another(word, value)),
        None => Err(Fault::new(
            ErrorKind::Index,
            format_args!("there is no key {}", printing::printed(words[1], key_type)?)
        )),
    });
    let store = typed!(|words| {
        let old = Object::at(words[0]).content::<Tree>().insert(key(words[1], key_type), words[2]);
        Ok(old.map(|old| Owned::new(old, value)).is_none().into())
    });
    [load, store]
}

pub fn has_key(key_type: Type) -> Operation {
    typed!(|words| Ok(Object::at(words[0]).content::<Tree>().contains_key(&key(words[1], key_type)).into()))
}

pub fn remove_key(key_type: Type, value: Type) -> Operation {
    typed!(|words| {
        let old = Object::at(words[0]).content::<Tree>().remove(&key(words[1], key_type));
        Ok(old.map(|old| Owned::new(old, value)).is_some().into())
    })
}

pub fn keys(list: &'static Kind) -> Operation {
    typed!(|words| {
        let (object, owned) = Object::blank(list)?;
        for key in Object::at(words[0]).content::<Tree>().keys() {
            object.content::<List>().push_back(key.to_word()?);
        }
        Ok(owned.into_word())
    })
}
