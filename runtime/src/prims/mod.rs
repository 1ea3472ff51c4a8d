//! Primitives. Each is declared once, with its names, usage, help and body; its arity is read from the usage.

pub(crate) use crate::code::Inline;
pub use crate::code::{EXACT_IN_FLOAT, Effects, Intrinsic, Primitive, Topic, arity, wrong_count};
pub(crate) use crate::limits::check_size;

/// Declares a topic and its primitives. It has the shape of Rust items, so that rustfmt formats the bodies.
///
/// ```
/// shino_runtime::primitives!(
///     static GREETINGS: Topic = "Greetings";
///
///     /// Gives NAME, or `world`.
///     /// > (whom) => "world"
///     #[primitive("whom", "[NAME]", effects(Pure))]
///     static WHOM: Primitive = |_, args| Ok(args.first().cloned().unwrap_or_else(|| "world".into()));
/// );
/// assert_eq!(GREETINGS.primitives[0].name, "whom");
/// ```
///
/// The attribute has the names, the usage and the [`Effects`](crate::code::Effects), which compiled code relies on.
/// Any further options are calls of the builder methods of [`Primitive`](crate::code::Primitive).
#[macro_export]
macro_rules! primitives {
    (
        static $topic:ident: Topic = $title:literal;
        $(
            $(#[doc = $doc:literal])*
            #[primitive($names:literal, $usage:literal, effects($effects:ident) $(, $option:ident($value:expr))*)]
            static $id:ident: Primitive = |$vm:pat_param, $args:pat_param| $body:expr;
        )+
    ) => {
        pub(crate) static $topic: $crate::code::Topic = $crate::code::Topic { title: $title, primitives: &[$(&$id),+] };

        $(pub(crate) static $id: $crate::code::Primitive = {
            #[inline(always)]
            fn body($vm: &$crate::Vm, $args: &[$crate::Value]) -> $crate::Result<impl Into<$crate::Outcome> + use<>> {
                $body
            }

            struct Body;

            impl $crate::PrimitiveBody for Body {
                const ARITY: (usize, usize) = $crate::code::arity($usage);

                fn declaration() -> &'static $crate::code::Primitive {
                    &$id
                }

                #[inline(always)]
                fn run(vm: &$crate::Vm, args: &[$crate::Value]) -> $crate::Result {
                    body(vm, args).map(Into::into)
                }
            }

            let help = concat!($($doc, "\n"),*);
            $crate::code::Primitive::with_body::<Body>($names, $usage, help, $crate::code::Effects::$effects)
                $(.$option($value))*
        };)+
    };
}

mod arithmetic;
mod builtins;
mod chance;
mod containers;
mod control;
mod csv;
mod encoding;
mod files;
mod formats;
pub(crate) mod internal;
mod io;
mod jobs;
mod json;
mod lists;
mod math;
mod ordering;
mod patterns;
mod printf;
mod processes;
mod regexes;
mod sequences;
mod shell;
mod special_forms;
mod strings;
mod test_command;
mod tests;
mod text;
mod words;

pub use printf::shell_quoted;
pub(crate) use regexes::Regexes;

pub static TOPICS: &[&Topic] = &[
    &special_forms::SPECIAL_FORMS,
    &control::CONTROL,
    &arithmetic::ARITHMETIC,
    &math::MATH,
    &chance::CHANCE,
    &tests::TESTS,
    &lists::LISTS,
    &containers::CONTAINERS,
    &sequences::SEQUENCES,
    &text::TEXT,
    &strings::STRINGS,
    &patterns::PATTERNS,
    &words::WORDS,
    &io::STREAMS,
    &files::FILES,
    &formats::FORMATS,
    &processes::PROCESSES,
    &builtins::BUILT_INS,
];

pub(crate) static FOR_PRELUDE: &[&Topic] = &[&shell::FOR_PRELUDE, &chance::FOR_PRELUDE, &sequences::FOR_PRELUDE];
