//! The library that every shell starts with: the primitives, the prelude, their reference, and the review
//! of scripts for slips.
//!
//! A primitive is declared once, with its names, usage, help and body. Its arity is read from the usage.

#![forbid(unsafe_code)]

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
/// The attribute has the names, the usage and the [`Effects`](crate::primitive::Effects), which compiled code relies on.
/// Any further options are calls of the builder methods of [`Primitive`](crate::primitive::Primitive).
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
        pub(crate) static $topic: $crate::primitive::Topic = $crate::primitive::Topic { title: $title, primitives: &[$(&$id),+] };

        $(pub(crate) static $id: $crate::primitive::Primitive = {
            #[inline(always)]
            fn body($vm: &$crate::Vm, $args: &[$crate::Value]) -> $crate::Result<impl Into<$crate::Outcome> + use<>> {
                $body
            }

            struct Body;

            impl $crate::primitive::Body for Body {
                const ARITY: (usize, usize) = $crate::primitive::arity($usage);

                fn declaration() -> &'static $crate::primitive::Primitive {
                    &$id
                }

                #[inline(always)]
                fn run(vm: &$crate::Vm, args: &[$crate::Value]) -> $crate::Result {
                    body(vm, args).map(Into::into)
                }
            }

            let help = concat!($($doc, "\n"),*);
            $crate::primitive::Primitive::with_body::<Body>($names, $usage, help, $crate::primitive::Effects::$effects)
                $(.$option($value))*
        };)+
    };
}

mod abbreviation;
mod arithmetic;
mod backtracking;
mod builtins;
mod collections;
pub mod completion;
mod configuration;
mod containers;
mod control;
mod csv;
mod dates;
mod decimal;
pub mod display;
mod elements;
mod encoding;
mod feed;
mod files;
mod formats;
mod heaps;
mod integers;
pub mod interactive;
mod internal;
mod io;
mod jobs;
mod json;
mod lists;
mod math;
mod members;
mod numerals;
mod options;
mod ordering;
mod patterns;
mod predicates;
mod printf;
mod processes;
mod random_and_time;
pub mod reference;
mod regexes;
mod reports;
mod review;
mod scoped;
mod scratch;
mod scripts;
mod sequences;
mod shell;
mod special_forms;
mod statistics;
mod string_building;
mod string_editing;
mod sugar;
mod test_command;
mod width;
mod words;

use std::cell::{OnceCell, RefCell};

use shino_sys::history::History;

use self::regexes::Regexes;
pub use self::review::Draft;
pub use self::scripts::beside;
use crate::code::Topic;
use crate::error::{Outcome, Result};
use crate::reader::{Form, Syntax};
use crate::value::Symbol;
use crate::vm::slips::Warning;
use crate::vm::{Host, Library, Options, Vm};

static TOPICS: &[&Topic] = &[
    &special_forms::SPECIAL_FORMS,
    &control::CONTROL,
    &arithmetic::ARITHMETIC,
    &math::MATH,
    &integers::INTEGERS,
    &statistics::STATISTICS,
    &random_and_time::RANDOM_AND_TIME,
    &dates::DATES,
    &predicates::PREDICATES,
    &lists::LISTS,
    &containers::CONTAINERS,
    &sequences::SEQUENCES,
    &collections::COLLECTIONS,
    &heaps::HEAPS,
    &string_building::STRING_BUILDING,
    &string_editing::STRING_EDITING,
    &patterns::PATTERNS,
    &words::WORDS,
    &io::STREAMS,
    &files::FILES,
    &formats::FORMATS,
    &configuration::CONFIGURATION,
    &reports::REPORTS,
    &processes::PROCESSES,
    &builtins::BUILT_INS,
    &scripts::SCRIPTS,
    &interactive::PROMPT,
];

static FOR_PRELUDE: &[&Topic] = &[
    &shell::FOR_PRELUDE,
    &random_and_time::FOR_PRELUDE,
    &sequences::FOR_PRELUDE,
    &collections::FOR_PRELUDE,
    &options::FOR_PRELUDE,
    &scoped::FOR_PRELUDE,
    &scripts::FOR_PRELUDE,
    &sugar::expansions::FOR_READER,
    &sugar::fields::FOR_READER,
    &sugar::statements::FOR_READER,
];

static LIBRARY: Library = Library {
    topics: TOPICS,
    for_prelude: FOR_PRELUDE,
    prelude: concat!(include_str!("prelude.sn"), include_str!("tasks.sn"), "\n", include_str!("sugar.sn")),
    unloaded: &internal::UNLOADED,
    internal: internal::primitive,
    review: review::review,
    review_form: review::review_form,
};

/// Whether the library defines a name as a macro, in another file than `prelude.sn`. Such a name is newer than some
/// scripts, which may have it for a function of their own.
fn is_newer_macro(name: Symbol) -> bool {
    const FIRST_FILE: usize = include_str!("prelude.sn").len();
    let is_newer = |(known, start): (&str, usize)| {
        known.as_bytes() == name.name() && start > FIRST_FILE && LIBRARY.prelude[start..].starts_with("(mac")
    };
    LIBRARY.definitions().any(is_newer)
}

/// What the library keeps between calls.
#[derive(Default)]
struct State {
    regexes: Regexes,
    history: OnceCell<RefCell<History>>,
    knowledge: RefCell<review::Knowledge>,
}

impl Vm {
    /// Makes this thread's shell, which lasts as long as the process, and runs `main` on the shell's own stack.
    ///
    /// Pipelines and jobs fork the process, so other threads must hold no lock that a script needs while it runs.
    pub fn start<T>(
        options: Options,
        host: Box<dyn Host>,
        main: impl FnOnce(&'static Self) -> T,
    ) -> std::io::Result<T> {
        Self::start_with(&LIBRARY, options, host, main)
    }

    /// Looks for mistakes in a script, without running it.
    pub fn lint(&self, forms: &[Form]) -> Vec<Warning> {
        self.lint_as(Syntax::Shell, forms, &Draft::default())
    }

    /// As `lint`, for forms that were read in this syntax. Most slips are those of shell syntax only.
    pub fn lint_as(&self, syntax: Syntax, forms: &[Form], draft: &Draft<'_>) -> Vec<Warning> {
        review::lint(self, forms, syntax, draft)
    }

    /// The outcome of the main script, whose last form has given `outcome`. Under `strict` it is a success.
    pub fn end_script(&self, outcome: Outcome) -> Result {
        review::end_script(self, outcome)
    }

    /// Whether a function or a program has this name.
    pub fn is_command(&self, name: &[u8]) -> bool {
        builtins::is_command(self, name)
    }

    fn library_state(&self) -> &State {
        let state = self.library_cache.get_or_init(|| Box::new(State::default()));
        state.downcast_ref().expect("the library keeps nothing else")
    }

    fn regexes(&self) -> &Regexes {
        &self.library_state().regexes
    }
}
