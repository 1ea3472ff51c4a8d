//! Types as they are written.

use std::collections::{HashMap, HashSet};

use shino_runtime::Result;

use super::Checker;
use crate::reader::Syntax;
use crate::types::{Kind, Layout, Ownership, Record, Scalar, Signature, Type};

const VECTOR_BYTES: u64 = 1 << 34;
/// The most results that both x86-64 and aarch64 return in registers, beside the failure flag.
const RESULTS: usize = 6;
/// How deep the objects of a new value may be within each other.
const ZERO_DEPTH: usize = 64;
/// The type constructors, each with the operands that it takes.
const CONSTRUCTORS: [(&str, &str); 15] = [
    ("unique", "TYPE"),
    ("shared", "TYPE"),
    ("ref", "TYPE"),
    ("immovable", "TYPE"),
    ("vector", "TYPE size"),
    ("list", "TYPE"),
    ("dict", "KEY VALUE"),
    ("set", "KEY"),
    ("struct", "name (TYPE member)..."),
    ("data", "name (TYPE member)..."),
    ("union", "name (TYPE member)..."),
    ("func", "(RESULT...) (TYPE...)"),
    ("rstrm", "TYPE"),
    ("wstrm", "TYPE"),
    ("ptr", "TYPE"),
];

fn layout(form: &Syntax) -> Option<Layout> {
    match form.operator()? {
        "struct" => Some(Layout::Struct),
        "data" => Some(Layout::Data),
        "union" => Some(Layout::Union),
        _ => None,
    }
}

/// A part of this type that has no zero value, if there is one. `seen` keeps a type from being searched twice.
fn lacks_zero(ty: Type, depth: usize, seen: &mut HashSet<(*const Kind, usize)>) -> Option<Type> {
    let is_new = seen.insert((ty.kind, depth));
    let mut within = |part| lacks_zero(part, depth + 1, seen);
    match ty.kind {
        _ if !is_new => None,
        Kind::Record(_) | Kind::Vector(..) if depth >= ZERO_DEPTH => Some(ty),
        Kind::Function(_) | Kind::Reader(_) | Kind::Writer(_) => Some(ty),
        Kind::Record(record) if record.layout == Layout::Data => within(record.members()[0].ty),
        Kind::Record(_) | Kind::Vector(..) => ty.kind.parts().into_iter().find_map(within),
        _ => None,
    }
}

impl Checker<'_> {
    /// A record may be defined wherever a type stands, and may be repeated if the text is the same.
    /// It is visible in the whole program.
    pub fn declare_records(&mut self, forms: &[Syntax]) -> Result<()> {
        let (mut pending, mut found): (Vec<_>, Vec<_>) = (forms.iter().rev().collect(), Vec::new());
        let mut definitions = HashMap::new();
        while let Some(form) = pending.pop() {
            pending.extend(form.items().iter().rev());
            let Some(layout) = layout(form) else { continue };
            self.position = form.position;
            let [_, name, _, ..] = form.items() else {
                return self.misused(form.operator().unwrap_or_default(), "name (TYPE member)...");
            };
            let (name, is_taken) = (self.identifier(name)?, self.is_type(name));
            if definitions.insert(name, form) == Some(form) {
                continue;
            } else if is_taken {
                return Err(self.mistyped(None, format_args!("there is a type {name} already")));
            }
            self.records.insert(name, Kind::Record(Record::new(name, layout)).immovable().kind);
            found.push((self.records[name], &form.items()[2..]));
        }
        let mut parts = Vec::new();
        for (kind, members) in found {
            let Kind::Record(record) = kind else { continue };
            let members = members
                .iter()
                .map(|member| self.at(member, |this| this.member(record, member)))
                .collect::<Result<Vec<_>>>()?;
            self.refuse_repeats(members.iter().map(|&(name, _)| name))?;
            record.complete(members);
            parts.push(kind);
        }
        // What a stream may carry depends on records that may have been completed later.
        let streams =
            parts.into_iter().flat_map(Kind::parts).filter(|ty| matches!(ty.kind, Kind::Reader(_) | Kind::Writer(_)));
        streams.into_iter().try_for_each(|ty| self.check_stream_item(ty.kind.parts()[0]))
    }

    pub fn refuse_repeats(&self, mut names: impl Iterator<Item = &'static str>) -> Result<()> {
        let mut seen = HashSet::new();
        names
            .find(|name| !seen.insert(*name))
            .map_or(Ok(()), |name| Err(self.mistyped(None, format_args!("{name} is declared twice"))))
    }

    fn member(&mut self, record: &Record, member: &Syntax) -> Result<(&'static str, Type)> {
        let [ty, name] = member.items() else {
            return Err(self.fault("parse-error", None, "a member is written (TYPE name)"));
        };
        let (ty, name) = (self.ty(ty)?, self.identifier(name)?);
        if record.layout == Layout::Union && ty.is_object() {
            return Err(self.mistyped(
                None,
                format_args!("{name} has the type {ty}, but a union can hold only plain scalars and pointers"),
            ));
        }
        Ok((name, ty))
    }

    pub fn identifier(&self, syntax: &Syntax) -> Result<&'static str> {
        let name = syntax
            .word()
            .filter(|word| !syntax.is_number() && !word.starts_with('`') && !["true", "false"].contains(word));
        name.ok_or_else(|| self.fault("parse-error", syntax.position, "expected a name"))
    }

    pub fn is_type(&self, syntax: &Syntax) -> bool {
        syntax
            .word()
            .is_some_and(|name| Scalar::named(name).is_some() || name == "string" || self.records.contains_key(name))
            || syntax.operator().is_some_and(|operator| CONSTRUCTORS.iter().any(|it| it.0 == operator))
    }

    pub fn size(&self, syntax: &Syntax) -> Result<u64> {
        let size = syntax.word().and_then(|word| word.parse().ok());
        size.ok_or_else(|| {
            self.fault("parse-error", syntax.position, "expected a size, which is a whole number written out")
        })
    }

    pub fn types(&mut self, list: &Syntax) -> Result<Vec<Type>> {
        if !list.is_list() {
            return Err(self.fault("parse-error", list.position, "expected a list of types"));
        }
        list.items().iter().map(|ty| self.ty(ty)).collect()
    }

    pub fn results(&mut self, list: &Syntax) -> Result<Vec<Type>> {
        let results = Some(self.types(list)?).filter(|results| results.len() <= RESULTS);
        results
            .ok_or_else(|| self.mistyped(list.position, format_args!("a function can have at most {RESULTS} results")))
    }

    pub fn ty(&mut self, syntax: &Syntax) -> Result<Type> {
        self.at(syntax, |this| {
            let ownership = match syntax.operator() {
                Some("unique") => Ownership::Unique,
                Some("shared") => Ownership::Shared,
                Some("ref") => Ownership::Ref,
                _ => Ownership::Immovable,
            };
            let ty = match (syntax.operator(), syntax.items()) {
                (Some("unique" | "shared" | "ref" | "immovable"), [_, inner]) => {
                    Type { ownership, kind: this.kind(inner)? }
                }
                _ => Type::of(this.kind(syntax)?),
            };
            let rule = match (ty.kind, ownership) {
                (Kind::Reader(_), Ownership::Immovable | Ownership::Shared) => {
                    "the reading end of a stream must be unique"
                }
                (Kind::Writer(_), Ownership::Immovable | Ownership::Unique) => {
                    "the writing end of a stream must be shared"
                }
                (Kind::Function(_), Ownership::Unique | Ownership::Shared | Ownership::Ref) => {
                    "a function has no ownership"
                }
                _ => return Ok(ty),
            };
            Err(this.unowned(None, format_args!("{ty}: {rule}")))
        })
    }

    pub fn kind(&mut self, syntax: &Syntax) -> Result<&'static Kind> {
        let record = if layout(syntax).is_some() { syntax.items()[1].word() } else { syntax.word() };
        if let Some(&kind) = record.and_then(|name| self.records.get(name)) {
            return Ok(kind);
        }
        let kind = match (syntax.operator(), syntax.items().get(1..).unwrap_or_default()) {
            _ if syntax.word() == Some("string") => Kind::String,
            _ if let Some(scalar) = syntax.word().and_then(Scalar::named) => Kind::Scalar(scalar),
            (Some("vector"), [item, length]) => match (self.ty(item)?, self.size(length)?) {
                (item, length) if length <= VECTOR_BYTES / item.bytes() as u64 => Kind::Vector(item, length),
                _ => {
                    return Err(
                        self.mistyped(length.position, format_args!("a vector can take at most {VECTOR_BYTES} bytes"))
                    );
                }
            },
            (Some("list"), [item]) => Kind::List(self.ty(item)?),
            (Some("dict"), [key, value]) => Kind::Dict(self.key_type(key)?, self.ty(value)?),
            (Some("set"), [key]) => Kind::Set(self.key_type(key)?),
            (Some("func"), [results, parameters]) => {
                Kind::Function(Signature { results: self.results(results)?, parameters: self.types(parameters)? })
            }
            (Some("rstrm"), [item]) => Kind::Reader(self.stream_item(item)?),
            (Some("wstrm"), [item]) => Kind::Writer(self.stream_item(item)?),
            (Some("ptr"), [target]) => Kind::Pointer(self.ty(target)?),
            _ => {
                let message = match (syntax.word(), syntax.operator()) {
                    (Some(name), _) => format!("there is no type {name}"),
                    (_, Some("unique" | "shared" | "ref" | "immovable")) if syntax.items().len() == 2 => {
                        "a type has only one ownership".into()
                    }
                    (_, Some(name)) if let Some((_, usage)) = CONSTRUCTORS.iter().find(|it| it.0 == name) => {
                        format!("this type is written ({name} {usage})")
                    }
                    _ => "this is no type".into(),
                };
                return Err(self.mistyped(syntax.position, message));
            }
        };
        Ok(kind.immovable().kind)
    }

    fn key_type(&mut self, syntax: &Syntax) -> Result<Type> {
        let key = self.ty(syntax)?;
        if *key.kind != Kind::String && key.scalar().is_none_or(Scalar::is_real) {
            return Err(self.mistyped(
                syntax.position,
                format_args!("{key} has no order: a key is a string, or a scalar but no float"),
            ));
        }
        Ok(key)
    }

    pub fn stream_item(&mut self, syntax: &Syntax) -> Result<Type> {
        let item = self.ty(syntax)?;
        self.at(syntax, |this| this.check_stream_item(item)).map(|()| item)
    }

    fn check_stream_item(&self, item: Type) -> Result<()> {
        let is_own_reader = |part: Type| matches!(*part.kind, Kind::Reader(carried) if carried == item);
        let is_immovable = item.ownership == Ownership::Immovable && !matches!(item.kind, Kind::Scalar(_));
        let rule = if item.holds_refs() || is_immovable {
            "a stream carries only scalars, and unique or shared values with no ref in them"
        } else if item.find(Type::is_exclusive, is_own_reader).is_some() {
            "a stream that carried its own reading end could never be freed"
        } else {
            return Ok(());
        };
        Err(self.unowned(None, format_args!("{item}: {rule}")))
    }

    pub fn require_zero(&self, ty: Type) -> Result<()> {
        lacks_zero(ty, 0, &mut HashSet::new()).map_or(Ok(()), |part| {
            let why = match part.kind {
                Kind::Record(_) | Kind::Vector(..) => {
                    ": it nests without end, unless a list or a data holds the recursion"
                }
                _ => "",
            };
            Err(self.mistyped(None, format_args!("{} has no zero value, so it must be given{why}", part.kind)))
        })
    }
}
