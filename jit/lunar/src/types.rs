//! Types. They also describe objects at run time, so they are never freed, like the compiled code that refers to them.

use std::fmt;
use std::sync::OnceLock;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Ownership {
    Immovable,
    Unique,
    Shared,
    Ref,
}

/// In a register, a scalar is 64 bits: an integer extended by its sign, or a double.
#[derive(Clone, Copy, Debug)]
pub enum Scalar {
    Bool,
    Integer {
        bits: u32,
        is_signed: bool,
    },
    /// Differs from `u32` only in how it prints.
    Char,
    Float,
    Double,
    Atom,
    /// The type of this atom alone. Its one value is 0.
    OneAtom(&'static str),
}

pub enum Kind {
    Scalar(Scalar),
    Vector(Type, u64),
    String,
    List(Type),
    Dict(Type, Type),
    Set(Type),
    Record(Record),
    Function(Signature),
    Reader(Type),
    Writer(Type),
    Pointer(Type),
}

#[derive(Clone, Copy, PartialEq)]
pub struct Type {
    pub ownership: Ownership,
    pub kind: &'static Kind,
}

#[derive(Clone, PartialEq, Default)]
pub struct Signature {
    pub results: Vec<Type>,
    pub parameters: Vec<Type>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// As in C.
    Struct,
    /// A tagged union of two words: the index of the current member, then its value.
    Data,
    Union,
}

pub struct Record {
    pub name: &'static str,
    pub layout: Layout,
    /// Set once every name is known, since a record may refer to itself.
    members: OnceLock<Vec<Member>>,
}

#[derive(Clone, Copy)]
pub struct Member {
    pub name: &'static str,
    pub ty: Type,
    pub offset: usize,
}

const SCALARS: [(&str, Scalar); 14] = [
    ("bool", Scalar::Bool),
    ("u64", Scalar::integer(64, false)),
    ("s64", Scalar::integer(64, true)),
    ("u32", Scalar::integer(32, false)),
    ("s32", Scalar::integer(32, true)),
    ("u16", Scalar::integer(16, false)),
    ("s16", Scalar::integer(16, true)),
    ("u8", Scalar::integer(8, false)),
    ("s8", Scalar::integer(8, true)),
    ("binary", Scalar::integer(8, false)),
    ("char", Scalar::Char),
    ("double", Scalar::Double),
    ("float", Scalar::Float),
    ("atom", Scalar::Atom),
];

impl Scalar {
    const fn integer(bits: u32, is_signed: bool) -> Self {
        Self::Integer { bits, is_signed }
    }

    pub fn named(name: &'static str) -> Option<Self> {
        SCALARS.iter().find(|(known, _)| *known == name).map(|it| it.1).or(name.strip_prefix('`').map(Self::OneAtom))
    }

    /// Its bits, and whether it is signed.
    pub fn as_integer(self) -> Option<(u32, bool)> {
        match self {
            Self::Integer { bits, is_signed } => Some((bits, is_signed)),
            Self::Char => Some((32, false)),
            _ => None,
        }
    }

    pub fn is_signed(self) -> bool {
        matches!(self, Self::Integer { is_signed: true, .. })
    }

    pub fn is_real(self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::Bool => 1,
            Self::Float => 4,
            _ => self.as_integer().map_or(8, |(bits, _)| bits as usize / 8),
        }
    }

    /// The register form of an integer's low bits.
    pub fn extended(self, word: u64) -> u64 {
        let spare = 64 - 8 * self.bytes() as u32;
        if self.is_signed() { ((word << spare) as i64 >> spare) as u64 } else { word << spare >> spare }
    }

    pub fn to_integer(self, word: u64) -> i128 {
        if self.is_signed() { (word as i64).into() } else { word.into() }
    }

    /// `None` if the number is out of range, or this is no numeric type.
    pub fn encode_integer(self, number: i128) -> Option<u64> {
        let word = self.as_integer().map(|_| self.extended(number as u64));
        // By way of a double, a `float` would be rounded twice.
        let real = if self == Self::Float { f64::from(number as f32) } else { number as f64 };
        word.filter(|&word| self.to_integer(word) == number).or_else(|| self.encode_real(real))
    }

    pub fn encode_real(self, number: f64) -> Option<u64> {
        self.is_real().then(|| if self == Self::Float { f64::from(number as f32) } else { number }.to_bits())
    }
}

impl PartialEq for Scalar {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::OneAtom(one), Self::OneAtom(other)) => one == other,
            _ if let Some(integer) = self.as_integer() => other.as_integer() == Some(integer),
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

impl PartialEq for Kind {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Scalar(one), Self::Scalar(other)) => one == other,
            (Self::Vector(one, length), Self::Vector(other, other_length)) => (one, length) == (other, other_length),
            (Self::String, Self::String) => true,
            (Self::Dict(key, value), Self::Dict(other_key, other_value)) => (key, value) == (other_key, other_value),
            (Self::Function(one), Self::Function(other)) => one == other,
            (Self::List(one), Self::List(other))
            | (Self::Set(one), Self::Set(other))
            | (Self::Reader(one), Self::Reader(other))
            | (Self::Writer(one), Self::Writer(other)) => one == other,
            (Self::Pointer(one), Self::Pointer(other)) => one.kind == other.kind,
            _ => std::ptr::eq(self, other),
        }
    }
}

impl Record {
    pub fn new(name: &'static str, layout: Layout) -> Self {
        Self { name, layout, members: OnceLock::new() }
    }

    pub fn complete(&self, members: impl IntoIterator<Item = (&'static str, Type)>) {
        let mut end = 0usize;
        let place = |(name, ty): (&'static str, Type)| {
            let offset = if self.layout == Layout::Struct { end.next_multiple_of(ty.bytes()) } else { 0 };
            end = offset + ty.bytes();
            Member { name, ty, offset }
        };
        let _ = self.members.set(members.into_iter().map(place).collect());
    }

    pub fn members(&self) -> &[Member] {
        self.members.get().map_or(&[], Vec::as_slice)
    }
}

impl Kind {
    pub fn owned(self, ownership: Ownership) -> Type {
        Type { ownership, kind: Box::leak(Box::new(self)) }
    }

    pub fn immovable(self) -> Type {
        self.owned(Ownership::Immovable)
    }

    /// The types of the values that one of these holds.
    pub fn parts(&self) -> Vec<Type> {
        match self {
            Self::Vector(item, _) | Self::List(item) | Self::Reader(item) | Self::Writer(item) => vec![*item],
            Self::Dict(_, value) => vec![*value],
            Self::Record(record) => record.members().iter().map(|member| member.ty).collect(),
            _ => Vec::new(),
        }
    }
}

macro_rules! immovable {
    ($kind:expr) => {{
        static KIND: Kind = $kind;
        Type { ownership: Ownership::Immovable, kind: &KIND }
    }};
}

impl Type {
    pub const BOOL: Self = immovable!(Kind::Scalar(Scalar::Bool));
    pub const S64: Self = immovable!(Kind::Scalar(Scalar::integer(64, true)));
    pub const U64: Self = immovable!(Kind::Scalar(Scalar::integer(64, false)));
    pub const DOUBLE: Self = immovable!(Kind::Scalar(Scalar::Double));
    pub const CHAR: Self = immovable!(Kind::Scalar(Scalar::Char));
    pub const ATOM: Self = immovable!(Kind::Scalar(Scalar::Atom));
    pub const STRING: Self = immovable!(Kind::String);

    pub fn of(kind: &'static Kind) -> Self {
        Self { ownership: Ownership::Immovable, kind }
    }

    pub fn with(self, ownership: Ownership) -> Self {
        Self { ownership, ..self }
    }

    /// The scalar that it is or holds; a pointer counts as its address.
    pub fn scalar(self) -> Option<Scalar> {
        match self.kind {
            Kind::Scalar(scalar) => Some(*scalar),
            Kind::Pointer(_) => Some(Scalar::integer(64, false)),
            _ => None,
        }
    }

    /// The scalar that it is, if it is one that needs no object.
    pub fn plain(self) -> Option<Scalar> {
        self.scalar().filter(|_| self.ownership == Ownership::Immovable)
    }

    pub fn is_object(self) -> bool {
        self.plain().is_none()
    }

    /// The room that it takes in a struct or a vector.
    pub fn bytes(self) -> usize {
        self.plain().map_or(8, Scalar::bytes)
    }

    /// Searches this type and the types nested in it for the first that `is_wanted` accepts.
    pub fn find(self, may_enter: impl Fn(Self) -> bool, is_wanted: impl Fn(Self) -> bool) -> Option<Self> {
        let (mut pending, mut entered) = (vec![self], std::collections::HashSet::new());
        while let Some(ty) = pending.pop() {
            if is_wanted(ty) {
                return Some(ty);
            } else if may_enter(ty) && entered.insert(std::ptr::from_ref(ty.kind)) {
                pending.extend(ty.kind.parts());
            }
        }
        None
    }

    pub fn holds_refs(self) -> bool {
        self.find(|_| true, |ty| ty.ownership == Ownership::Ref).is_some()
    }

    /// Whether it has a single owner, so that copying its container must copy it too.
    pub fn is_exclusive(self) -> bool {
        matches!(self.ownership, Ownership::Immovable | Ownership::Unique) && !matches!(self.kind, Kind::Function(_))
    }
}

impl fmt::Display for Ownership {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.ownership {
            Ownership::Immovable => self.kind.fmt(f),
            ownership => write!(f, "({ownership} {})", self.kind),
        }
    }
}

pub fn listed(types: &[Type]) -> String {
    format!("({})", types.iter().map(Type::to_string).collect::<Vec<_>>().join(" "))
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar(Scalar::Char) => f.write_str("char"),
            Self::Scalar(Scalar::OneAtom(name)) => write!(f, "`{name}"),
            Self::Scalar(scalar) => f.write_str(SCALARS.iter().find(|it| it.1 == *scalar).map_or("", |it| it.0)),
            Self::Vector(item, length) => write!(f, "(vector {item} {length})"),
            Self::String => f.write_str("string"),
            Self::List(item) => write!(f, "(list {item})"),
            Self::Dict(key, value) => write!(f, "(dict {key} {value})"),
            Self::Set(key) => write!(f, "(set {key})"),
            Self::Record(record) => f.write_str(record.name),
            Self::Function(signature) => {
                write!(f, "(func {} {})", listed(&signature.results), listed(&signature.parameters))
            }
            Self::Reader(item) => write!(f, "(rstrm {item})"),
            Self::Writer(item) => write!(f, "(wstrm {item})"),
            Self::Pointer(target) => write!(f, "(ptr {target})"),
        }
    }
}
