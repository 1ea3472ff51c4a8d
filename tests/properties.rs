//! What `show` prints reads back equal, and the readers take any bytes.

mod support;

use proptest::collection::vec;
use proptest::prelude::*;
use shino_runtime::reader::{CoreReader, Syntax};
use shino_runtime::source::Source;
use shino_runtime::value::Style;
use shino_runtime::{Symbol, Value, Vm};

#[derive(Clone, Debug, PartialEq)]
enum Datum {
    Nil,
    Integer(i64),
    /// By its bits, so that the two zeros differ.
    Float(u64),
    Text(Vec<u8>),
    Symbol(Vec<u8>),
    Variable(Vec<u8>),
    Pair(Box<[Datum; 2]>),
}

impl Datum {
    fn to_value(&self) -> Value {
        match self {
            Self::Nil => Value::NIL,
            Self::Integer(number) => Value::int(*number),
            Self::Float(bits) => Value::float(f64::from_bits(*bits)),
            Self::Text(bytes) => Value::string(bytes),
            Self::Symbol(name) => Symbol::intern(name).into(),
            Self::Variable(name) => Symbol::intern(name).variable(),
            Self::Pair(pair) => Value::cons(pair[0].to_value(), pair[1].to_value()),
        }
    }

    fn of(value: &Value) -> Self {
        None.or_else(|| value.as_int().map(Self::Integer))
            .or_else(|| value.as_float().map(|float| Self::Float(float.to_bits())))
            .or_else(|| value.as_symbol().map(|symbol| Self::Symbol(symbol.name().into())))
            .or_else(|| value.as_variable().map(|symbol| Self::Variable(symbol.name().into())))
            .or_else(|| value.as_string().map(|bytes| Self::Text(bytes.into())))
            .or_else(|| {
                value.as_pair().map(|pair| Self::Pair(Box::new([Self::of(&pair.head()), Self::of(&pair.rest())])))
            })
            .unwrap_or(Self::Nil)
    }
}

fn spelling() -> impl Strategy<Value = Vec<u8>> + Clone {
    prop_oneof![
        vec(any::<u8>(), 1..20),
        r#"[-+.0-9e&*?@^~#$`'"\\\[\]();<>| a\u{a0}“é]{1,5}"#.prop_map(String::into_bytes),
        "glob|quote|unquote|arg|nan|inf|NIL".prop_map(String::into_bytes),
    ]
}

fn datum() -> impl Strategy<Value = Datum> {
    let finite = prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL | prop::num::f64::ZERO;
    let atom = prop_oneof![
        Just(Datum::Nil),
        (i64::MIN / 2..=i64::MAX / 2).prop_map(Datum::Integer),
        (finite | prop::num::f64::POSITIVE | prop::num::f64::NEGATIVE).prop_map(|float| Datum::Float(float.to_bits())),
        spelling().prop_map(Datum::Text),
        spelling().prop_map(Datum::Symbol),
        spelling().prop_map(Datum::Variable),
    ];
    atom.prop_recursive(4, 32, 5, |inner| {
        (vec(inner.clone(), 1..5), prop_oneof![3 => Just(Datum::Nil), 1 => inner])
            .prop_map(|(items, tail)| items.into_iter().rfold(tail, |rest, head| Datum::Pair(Box::new([head, rest]))))
    })
}

/// A process has one shell, so the properties share a test.
#[test]
fn the_readers_keep_their_properties() {
    let config = ProptestConfig { cases: 20_000, failure_persistence: None, ..ProptestConfig::default() };
    let check = |vm: &Vm| {
        proptest!(config.clone(), |(datum in datum())| {
            let mut text = Vec::new();
            datum.to_value().show(Style::Readable, usize::MAX, &mut text);
            let read = CoreReader::new(&text, None, &Symbol::intern, false).next_datum().ok().flatten();
            prop_assert_eq!(read.as_ref().map(Datum::of), Some(datum), "{}", text.escape_ascii());
        });
        proptest!(config, |(parts in vec(spelling(), 0..8))| {
            let source = Source::unplaced(parts.join(&b' '));
            for syntax in [Syntax::Core, Syntax::Shell] {
                let errors = vm.read(&source, Some(syntax)).err().unwrap_or_default();
                prop_assert!(errors.iter().all(|error| error.offset <= source.text.len() && !error.message.is_empty()));
            }
        });
    };
    support::in_process(check);
}
