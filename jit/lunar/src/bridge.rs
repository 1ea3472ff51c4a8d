//! Calling a Lunar function with shino's values.

use shino_runtime::error::TraceEntry;
use shino_runtime::primitive::wrong_count;
use shino_runtime::value::Number;
use shino_runtime::{ErrorKind, Exception, Outcome, Result, Symbol, Unwind, Value, Vm, primitives};

use super::runtime::object::{self, Object, Owned};
use super::runtime::tasks::{Job, World};
use super::runtime::{Entry, Fault, containers, printing};
use super::tree::Function;
use super::types::{Kind, Ownership, Scalar, Signature, Type};

pub struct Callable {
    pub name: &'static str,
    signature: &'static Signature,
    entry: Entry,
}

fn crosses(ty: &Type) -> bool {
    match ty.kind {
        Kind::Vector(item, _) => !item.is_object() && crosses(item),
        kind => matches!(kind, Kind::Scalar(_) | Kind::String),
    }
}

fn raised(Fault { kind, message, trace }: Fault) -> Box<Unwind> {
    let mut exception = Exception::new(kind.symbol().into(), message.as_str().into());
    for (name, position) in trace {
        exception
            .passed(TraceEntry { function: Some(name).filter(|name| !name.is_empty()).map(Symbol::named), position });
    }
    exception.into()
}

fn scalar_word(value: &Value, scalar: Scalar) -> Option<u64> {
    let text = value.as_bytes().and_then(|bytes| str::from_utf8(bytes).ok());
    match (scalar, value.to_number().ok()) {
        (Scalar::Bool, Some(Number::Int(bit @ 0..=1))) => Some(bit as u64),
        (Scalar::Bool, _) => text?.parse::<bool>().ok().map(u64::from),
        (Scalar::Atom, _) => str::from_utf8(Symbol::named(text?).name()).ok().map(printing::atom),
        (Scalar::OneAtom(name), _) => (text? == name).then_some(0),
        (_, Some(Number::Int(number))) => scalar.encode_integer(number.into()),
        (_, Some(Number::Float(number))) => scalar.encode_real(number),
        (Scalar::Char, None) => text?.parse::<char>().ok().map(u64::from),
        // An integer that needs all 64 bits does not fit shino's, and crosses as a string of digits.
        (_, None) => scalar.encode_integer(text?.parse().ok()?),
    }
}

/// `None` if the value does not fit the type.
fn to_lunar(value: &Value, ty: Type) -> Option<std::result::Result<Owned, Fault>> {
    // SAFETY: each word is made as a value of the type that it is owned as, and a vector gets all its items.
    unsafe {
        let plain = |value: &Value, ty: Type| Some(Owned::new(scalar_word(value, ty.scalar()?)?, Type::of(ty.kind)));
        let word = match ty.kind {
            Kind::String => {
                Object::string(str::from_utf8(&value.text().filter(|_| !value.is_nil())?).ok()?.chars().map(u32::from))
            }
            Kind::Vector(item, length) => {
                let items = value.as_vector().map(|vector| vector.iter().collect()).or_else(|| value.proper_list());
                let items = items.filter(|items| items.len() as u64 == *length)?;
                containers::build(ty.kind, items.iter().map(|value| plain(value, *item)).collect::<Option<_>>()?)
            }
            _ if ty.is_object() => containers::build(ty.kind, vec![plain(value, ty)?]),
            _ => return plain(value, ty).map(Ok),
        };
        Some(word.map(|word| Owned::new(word, ty)))
    }
}

/// # Safety
/// `word` is a live value of a type that `crosses`.
unsafe fn to_shino(word: u64, ty: Type) -> Result<Value> {
    // SAFETY: the content is read as the type says.
    let part = |offset, ty| unsafe { to_shino(object::load(Object::at(word).byte(offset), ty), ty) };
    Ok(match (ty.plain(), ty.kind) {
        (Some(Scalar::Bool), _) => Symbol::named(if word == 0 { "false" } else { "true" }).into(),
        (Some(Scalar::Atom), _) => Symbol::named(printing::atom_name(word)).into(),
        (Some(Scalar::OneAtom(name)), _) => Symbol::named(name).into(),
        (Some(Scalar::Float | Scalar::Double), _) => Value::float(f64::from_bits(word)),
        (Some(integer), _) => {
            let number = integer.to_integer(word);
            let too_large = || ErrorKind::Overflow.error(format_args!("{number} does not fit in 63 bits"));
            number.try_into().ok().and_then(Value::checked_int).ok_or_else(too_large)?
        }
        // SAFETY: as the caller promises.
        (_, Kind::String) => unsafe { printing::printed(word, ty) }.map_err(raised)?.as_str().into(),
        (_, Kind::Vector(item, length)) => Value::vector(
            (0..*length as usize).map(|index| part(index * item.bytes(), *item)).collect::<Result<Vec<_>>>()?,
        ),
        (_, kind) => part(0, Type::of(kind))?,
    })
}

impl Callable {
    pub fn new(function: &Function, entry: Entry) -> Self {
        Self { name: function.name, signature: Box::leak(Box::new(function.signature.clone())), entry }
    }

    pub fn is_exportable(&self) -> bool {
        self.signature.parameters.iter().chain(&self.signature.results).all(crosses)
    }

    pub fn into_lambda(self, vm: &Vm) -> Value {
        let arguments = Value::list([vm.library_symbol(b"arg").into()]);
        Value::list([
            Value::NIL,
            Value::NIL,
            Value::list([Value::primitive(BRIDGE.primitives[0]), Value::opaque(self), arguments]),
        ])
    }

    /// A vector that is passed as a `ref` gets the changes made to it. A result of false fails.
    pub fn call(&self, vm: &Vm, values: &[Value]) -> Result {
        let Self { name, signature: signature @ Signature { parameters, results }, entry } = *self;
        if !self.is_exportable() {
            return Err(ErrorKind::Type
                .error(format_args!("{name} can take and give only scalars, strings and vectors of scalars")));
        } else if values.len() != parameters.len() {
            return Err(wrong_count(name, parameters.len()..=parameters.len(), values.len(), ""));
        }
        let (mut arguments, mut lent) = (Vec::new(), Vec::<(&Value, Owned, Type)>::new());
        for (number, (value, &ty)) in (1..).zip(values.iter().zip(parameters)) {
            let misfit = || {
                ErrorKind::Type
                    .error(format_args!("argument {number} of {name} must fit {}, but is {value:?}", ty.kind))
            };
            // SAFETY: a ref is an object.
            let another = |argument: &Owned| unsafe { Object::at(argument.word()) }.retained();
            let is_lent = ty.ownership == Ownership::Ref && value.as_vector().is_some();
            let argument = match lent.iter().find(|(earlier, ..)| is_lent && value.is(earlier)) {
                // Two refs to one vector must see each other's changes.
                Some((_, object, earlier_type)) if *earlier_type == ty => another(object),
                Some(_) => return Err(misfit()),
                None => to_lunar(value, ty).ok_or_else(misfit)?.map_err(raised)?,
            };
            lent.extend(is_lent.then(|| (value, another(&argument), ty)));
            arguments.push(argument);
        }
        let mut interruption = None;
        let mut shell = |output: &[u8], flushes: bool| {
            let written = if output.is_empty() { Ok(()) } else { vm.write_bytes(output) };
            let served = written
                .and_then(|()| if flushes { vm.flush_output() } else { Ok(()) })
                .and_then(|()| vm.run_signal_handlers());
            interruption = interruption.take().or(served.err());
            interruption.is_none()
        };
        let given = World::run(Job { entry, closure: None, arguments, signature }, &mut shell).map_err(|fault| {
            interruption
                .or(fault.map(raised))
                .unwrap_or_else(|| ErrorKind::Context.error("the Lunar program was stopped"))
        })?;
        // SAFETY: each word is owned here, and has the type that the signature gives it.
        let convert = |owned: &Owned, ty| unsafe { to_shino(owned.word(), ty) };
        for (vector, changed, ty) in lent {
            let Some(vector) = vector.as_vector() else { continue };
            let items =
                convert(&changed, ty)?.as_vector().into_iter().flat_map(|items| items.iter()).collect::<Vec<_>>();
            items.into_iter().enumerate().for_each(|(index, item)| _ = vector.set(index, item));
        }
        let values = given.iter().zip(results).map(|(owned, &ty)| convert(owned, ty)).collect::<Result<Vec<_>>>()?;
        Ok(match <[Value; 1]>::try_from(values) {
            Ok([value]) => {
                Outcome::test(!(results[0].scalar() == Some(Scalar::Bool) && value.is_named("false")), value)
            }
            Err(values) => Value::list(values).into(),
        })
    }
}

primitives!(
    static BRIDGE: Topic = "";

    #[primitive("lunar-call", "FUNCTION ARGUMENTS", effects(Anything))]
    static CALL: Primitive = |vm, args| {
        let function = args[0]
            .as_opaque::<Callable>()
            .ok_or_else(|| shino_runtime::error::expected("a Lunar function", &args[0]))?;
        function.call(vm, &args[1].proper_list().unwrap_or_default())
    };
);
