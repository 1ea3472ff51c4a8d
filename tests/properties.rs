//! What `show`, `to-csv` and `to-json` write reads back equal, and the readers take any bytes.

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

fn call(vm: &Vm, function: &str, args: impl IntoIterator<Item = Value>) -> Option<Value> {
    vm.call(&Symbol::named(function).function(), args).ok().map(|outcome| outcome.value)
}

fn cell() -> impl Strategy<Value = Vec<u8>> {
    prop_oneof![
        8 => r#"[,;\t"a1 \r\n]{0,4}"#.prop_map(String::into_bytes),
        4 => "[a1][,;\t][a1]|a|".prop_map(String::into_bytes),
        1 => "sep=[,;]?|\u{feff}a|null".prop_map(String::into_bytes),
        1 => vec(1..=u8::MAX, 0..4),
    ]
}

/// Rows of one length.
fn table() -> impl Strategy<Value = Vec<Vec<Vec<u8>>>> {
    (1..4usize).prop_flat_map(|width| vec(vec(cell(), width), 1..5))
}

fn separator() -> impl Strategy<Value = &'static str> {
    prop::sample::select(&[",", ";", "\t"][..])
}

fn check_csv(vm: &Vm, config: &ProptestConfig) {
    let lists = |rows: &[Vec<Vec<u8>>]| {
        Value::list(rows.iter().map(|row| Value::list(row.iter().map(|cell| Value::string(cell)))))
    };
    let round_trip = |rows: Value, separator: &str, option: Option<&str>| {
        let text = call(vm, "to-csv", [rows.clone(), separator.into()]).unwrap();
        let read = call(vm, "from-csv", [text.clone()].into_iter().chain(option.map(Value::from)));
        let shown = |value: Value| {
            let mut out = Vec::new();
            value.show(Style::Readable, usize::MAX, &mut out);
            String::from_utf8(out).unwrap()
        };
        prop_assert_eq!(read.map(shown), Some(shown(rows)), "{:?}", text);
        Ok(())
    };
    proptest!(config.clone(), |(rows in table(), separator in separator())| {
        round_trip(lists(&rows), separator, None)?;
        let entries = |row: &[Vec<u8>]| -> Vec<_> {
            ["a", "b;c", "d,e"].into_iter().zip(row).flat_map(|(key, cell)| [key.into(), Value::string(cell)]).collect()
        };
        let dictionaries = Value::list(rows.iter().map(|row| call(vm, "dict", entries(row)).unwrap()));
        round_trip(dictionaries, separator, Some("header"))?;
    });
    proptest!(config.clone(), |(rows in vec(vec(cell(), 1..4), 0..5), separator in separator())| {
        round_trip(lists(&rows), separator, Some("ragged"))?;
    });
    proptest!(config.clone(), |(text in r#"[,;\t"ab \r\n]{0,24}"#)| {
        let letters = |text: &[u8]| text.iter().copied().filter(u8::is_ascii_alphabetic).collect::<Vec<_>>();
        if let Some(rows) = call(vm, "from-csv", [text.as_str().into(), "ragged".into()]) {
            let cells = rows.items().flat_map(|row| row.items());
            let read: Vec<_> = cells.flat_map(|cell| letters(cell.as_string().unwrap())).collect();
            prop_assert_eq!(read, letters(text.as_bytes()));
        }
    });
}

/// JSON as `to-json` spells it.
fn json() -> impl Strategy<Value = String> {
    let string = r#""([a é😀/]|\\["\\nt]|\\u001f|\\ud83da|\\udc00){0,12}""#;
    let atom = prop_oneof![
        "true|false|null|0|-?[1-9][0-9]{0,50}",
        r"-?[1-9][0-9]{0,8}\.[0-9]{0,30}[1-9]",
        r"[1-9]e-?[4-9][0-9]{2}",
        string,
    ];
    atom.prop_recursive(4, 32, 5, move |inner| {
        let object = prop::collection::btree_map(string, inner.clone(), 0..4).prop_map(|members| {
            let members: Vec<_> = members.iter().map(|(key, value)| format!("{key}:{value}")).collect();
            format!("{{{}}}", members.join(","))
        });
        prop_oneof![vec(inner, 0..4).prop_map(|items| format!("[{}]", items.join(","))), object]
    })
}

fn check_json(vm: &Vm, config: &ProptestConfig) {
    proptest!(config.clone(), |(text in json(), cut in any::<prop::sample::Index>())| {
        let read = call(vm, "from-json", [text.as_str().into()]).unwrap();
        let indented = call(vm, "to-json", [read, Value::int(2)]).unwrap();
        let written = call(vm, "to-json", call(vm, "from-json", [indented])).unwrap();
        prop_assert_eq!(written.as_string(), Some(text.as_bytes()));
        let start = Value::string(&text.as_bytes()[..cut.index(text.len())]);
        prop_assert!(!text.starts_with(['[', '{', '"']) || call(vm, "from-json", [start]).is_none(), "{}", text);
    });
}

/// A process has one shell, so the properties share a test.
#[test]
fn the_readers_keep_their_properties() {
    let config = ProptestConfig { cases: 20_000, failure_persistence: None, ..ProptestConfig::default() };
    let check = |vm: &Vm| {
        check_csv(vm, &ProptestConfig { cases: 5_000, ..config.clone() });
        check_json(vm, &ProptestConfig { cases: 2_000, ..config.clone() });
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
