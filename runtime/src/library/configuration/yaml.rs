//! From the events of a YAML parser to values, by the core schema of YAML 1.2.
//!
//! An alias shares its anchor's value, so reading one is cheap. Walking the result is not, so aliases are charged for
//! the size of what they stand for.

use foldhash::HashMap;
use yaml_rust2::parser::{Event, Parser, Tag};
use yaml_rust2::scanner::{Marker, TScalarStyle};

use super::{Read, boolean};
use crate::limits;
use crate::value::big::parse_big;
use crate::value::{Dict, Symbol, Value, Vector};
use crate::vm::interp::equality::equal;

/// What `!!` stands for.
const STANDARD_TAGS: &str = "tag:yaml.org,2002:";

#[derive(Default)]
pub struct Documents {
    pub values: Vec<Value>,
    pub warning: Option<String>,
}

#[derive(Clone)]
struct Node {
    value: Value,
    /// The text of a scalar, which is what it is as a key.
    spelling: Option<Value>,
    is_merge_key: bool,
    /// How many values it holds once its aliases are written out, itself included.
    size: usize,
}

enum Content {
    Sequence(Vector),
    Mapping { entries: Dict, merged: Vec<Dict>, key: Option<(Node, Marker)> },
}

/// A collection whose end has not come yet.
struct Open {
    content: Content,
    anchor: usize,
    tag: Option<Tag>,
    size: usize,
}

#[derive(Default)]
struct Builder {
    open: Vec<Open>,
    anchors: HashMap<usize, Node>,
    aliased: usize,
    documents: Documents,
}

fn at(place: Marker, message: impl std::fmt::Display) -> String {
    format!("{message} at line {}, column {}", place.line(), place.col() + 1)
}

pub fn read(text: &str, allows_several: bool) -> Read<Documents> {
    // The parser would take it for the end of the text.
    if let Some(offset) = text.find('\0') {
        return Err(super::placed(text.as_bytes(), offset, "there is a NUL character"));
    }
    let (mut parser, mut builder) = (Parser::new_from_str(text), Builder::default());
    loop {
        let (event, place) = parser.next_token().map_err(|error| at(*error.marker(), error.info()))?;
        let is_root = builder.open.is_empty();
        match event {
            Event::StreamEnd => return Ok(builder.documents),
            // A stray `---` makes an empty document, which nobody means.
            Event::Scalar(text, TScalarStyle::Plain, _, None) if is_root && text.is_empty() => {}
            Event::Scalar(..) | Event::SequenceStart(..) | Event::MappingStart(..)
                if is_root && !allows_several && !builder.documents.values.is_empty() =>
            {
                return Err(at(place, "a second document starts") + "; the option `all` gives the list of them");
            }
            event => builder.take(event, place)?,
        }
    }
}

impl Builder {
    fn take(&mut self, event: Event, place: Marker) -> Read<()> {
        let (node, anchor) = match event {
            Event::SequenceStart(anchor, tag) => {
                return self.start(Content::Sequence(Vector::with_capacity(0)), anchor, tag, place);
            }
            Event::MappingStart(anchor, tag) => {
                let content = Content::Mapping { entries: Dict::default(), merged: Vec::new(), key: None };
                return self.start(content, anchor, tag, place);
            }
            Event::SequenceEnd | Event::MappingEnd if let Some(open) = self.open.pop() => {
                let value = tagged(open.content.finish(), open.tag.as_ref());
                (Node { value, spelling: None, is_merge_key: false, size: open.size }, open.anchor)
            }
            Event::Scalar(text, style, anchor, tag) => {
                let is_plain = style == TScalarStyle::Plain;
                let value = scalar(&text, is_plain, tag.as_ref()).map_err(|why| at(place, why))?;
                let is_merge_key = is_plain && text == "<<";
                (Node { value, spelling: Some(text.as_str().into()), is_merge_key, size: 1 }, anchor)
            }
            Event::Alias(anchor) => (self.alias(anchor).map_err(|why| at(place, why))?, 0),
            _ => return Ok(()),
        };
        if anchor != 0 {
            self.anchors.insert(anchor, node.clone());
        }
        self.add(node, place)
    }

    fn start(&mut self, content: Content, anchor: usize, tag: Option<Tag>, place: Marker) -> Read<()> {
        if self.open.len() == limits::NESTING {
            return Err(at(place, format_args!("collections nest more than {} deep", limits::NESTING)));
        }
        self.open.push(Open { content, anchor, tag, size: 1 });
        Ok(())
    }

    fn alias(&mut self, anchor: usize) -> Read<Node> {
        let node = self.anchors.get(&anchor).ok_or("an alias stands for a collection that contains it")?;
        self.aliased += node.size;
        if self.aliased > limits::ALIASED_VALUES {
            return Err(format!("aliases stand for more than {} values", limits::ALIASED_VALUES));
        }
        Ok(node.clone())
    }

    /// Puts a finished node into the innermost collection.
    fn add(&mut self, node: Node, place: Marker) -> Read<()> {
        let Some(open) = self.open.last_mut() else {
            self.documents.values.push(node.value);
            return Ok(());
        };
        open.size += node.size;
        match &mut open.content {
            Content::Sequence(items) => items.push(node.value),
            Content::Mapping { key: key @ None, .. } => *key = Some((node, place)),
            Content::Mapping { entries, merged, key } => match key.take() {
                Some((Node { is_merge_key: true, .. }, place)) => {
                    merged.extend(mappings_in(&node.value).ok_or_else(|| at(place, "<< takes only mappings"))?);
                }
                Some((Node { spelling: Some(key), .. }, place)) => {
                    if entries.get(&key).flatten().is_some_and(|earlier| !equal(&earlier, &node.value)) {
                        let warning =
                            || at(place, format_args!("the key {key:?} comes again")) + "; the last value is kept";
                        self.documents.warning.get_or_insert_with(warning);
                    }
                    entries.insert_field(&key, node.value);
                }
                other => return Err(at(other.map_or(place, |(_, place)| place), "a key is a collection, not a text")),
            },
        }
        Ok(())
    }
}

impl Content {
    /// A mapping's own keys win over merged ones, and an earlier merged mapping over a later one.
    fn finish(self) -> Value {
        match self {
            Self::Sequence(items) => items.into(),
            Self::Mapping { entries, merged, .. } if merged.is_empty() => entries.into(),
            Self::Mapping { entries, merged, .. } => {
                let all = Dict::default();
                for (key, value) in merged.iter().flat_map(Dict::iter) {
                    if all.get(&key).flatten().is_none() {
                        all.insert_field(&key, value);
                    }
                }
                for (key, value) in entries.iter() {
                    all.insert_field(&key, value);
                }
                all.into()
            }
        }
    }
}

fn mappings_in(value: &Value) -> Option<Vec<Dict>> {
    match value.as_vector() {
        Some(items) => items.iter().map(|item| item.as_dict().cloned()).collect(),
        None => Some(vec![value.as_dict()?.clone()]),
    }
}

fn name_of(tag: &Tag) -> String {
    format!("{}{}", tag.handle, tag.suffix)
}

/// A tag of the file's own, such as `!Ref`, becomes the one key of a dictionary, so that it is not lost.
fn tagged(value: Value, tag: Option<&Tag>) -> Value {
    let Some(name) = tag.map(name_of).filter(|name| name != "!" && !name.starts_with(STANDARD_TAGS)) else {
        return value;
    };
    let wrapper = Dict::default();
    wrapper.insert_field(&name.as_str().into(), value);
    wrapper.into()
}

pub fn null() -> Value {
    Symbol::named("null").into()
}

fn scalar(text: &str, is_plain: bool, tag: Option<&Tag>) -> Read {
    let name = tag.map(name_of).unwrap_or_default();
    let value = match name.strip_prefix(STANDARD_TAGS) {
        Some("null") => Some(null()),
        Some("bool") => constant(text).filter(|value| !value.is_named("null")),
        Some("int") => integer(text),
        Some("float") => float(text),
        // Leading zeros make an octal number in YAML 1.1, a decimal one in 1.2, and often neither to the author.
        None if is_plain && name != "!" && !has_leading_zero(text) => {
            constant(text).or_else(|| integer(text)).or_else(|| float(text)).or_else(|| Some(text.into()))
        }
        _ => Some(text.into()),
    };
    let refusal = || format!("{text:?} does not suit its tag, !!{}", name.trim_start_matches(STANDARD_TAGS));
    Ok(tagged(value.ok_or_else(refusal)?, tag))
}

fn has_leading_zero(text: &str) -> bool {
    matches!(text.trim_start_matches(['-', '+']).as_bytes(), [b'0', b'0'..=b'9', ..])
}

fn constant(text: &str) -> Option<Value> {
    match text {
        "" | "~" | "null" | "Null" | "NULL" => Some(null()),
        "true" | "True" | "TRUE" => Some(boolean(true)),
        "false" | "False" | "FALSE" => Some(boolean(false)),
        _ => None,
    }
}

fn integer(text: &str) -> Option<Value> {
    let (digits, radix) = match text.as_bytes() {
        [b'0', b'x' | b'o', b'-' | b'+' | b' ', ..] => return None,
        [b'0', b'x', digits @ ..] => (digits, 16),
        [b'0', b'o', digits @ ..] => (digits, 8),
        digits => (digits, 10),
    };
    Value::integer(parse_big(digits, radix).ok()??).ok()
}

/// A decimal past the floats, such as the commit `12e4567`, is left as a text.
fn float(text: &str) -> Option<Value> {
    Some(Value::float(match text {
        ".inf" | ".Inf" | ".INF" | "+.inf" | "+.Inf" | "+.INF" => f64::INFINITY,
        "-.inf" | "-.Inf" | "-.INF" => f64::NEG_INFINITY,
        ".nan" | ".NaN" | ".NAN" => f64::NAN,
        _ => text.parse().ok().filter(|x: &f64| x.is_finite())?,
    }))
}
