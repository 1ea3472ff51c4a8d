//! The declarations of the special forms. Analysis gives each its meaning.

use crate::code::{Inline, Special, Surplus};
use crate::error::{ErrorKind, Result};

pub(super) fn not_a_function() -> Result {
    Err(ErrorKind::Type.error("a special form cannot be called as a function"))
}

primitives!(
    static SPECIAL_FORMS: Topic = "Special forms";

    /// Stores VALUE, which is evaluated first, and gives what the place held. A place is `$x`, `x`, `(head c)`,
    /// `(rest c)`, `($dict k...)`, `($vector i)`, `(func f)`, `(arg n)` or `(env-var name)`.
    /// > (do (set $a 1) (set $a 2)) => 1
    #[primitive(
        "set swap",
        "PLACE VALUE",
        effects(Anything),
        surplus(Surplus::Ignored),
        inline(Inline::Special(Special::Set))
    )]
    static SET: Primitive = |_, _| not_a_function();

    /// Evaluates each form in turn, and gives the last. Each sees the value of the one before as `$?`.
    /// > (do 20 (+ $? 1)) => 21
    #[primitive("do", "[FORM...]", effects(Anything), inline(Inline::Special(Special::Do)))]
    static DO: Primitive = |_, _| not_a_function();

    /// Takes pairs of a test and a form, and an optional last form. Evaluates the form of the first test that
    /// succeeds. With no branch taken, it fails with the last test's value.
    /// > (if (< 2 1) a (< 1 2) b c) => b
    #[primitive("if", "[FORM...]", effects(Anything), inline(Inline::Special(Special::If)))]
    static IF: Primitive = |_, _| not_a_function();

    /// Evaluates BODY while TEST succeeds, then ELSE unless the loop was left by `break`.
    /// Gives the list of what `collect`, `continue` and `break` were given.
    /// > (let (i 0) (while (< $i 3) (collect (set $i (+ $i 1))))) => (0 1 2)
    #[primitive("while", "TEST [BODY] [ELSE]", effects(Anything), inline(Inline::Special(Special::While)))]
    static WHILE: Primitive = |_, _| not_a_function();

    /// Binds NAME to each item of a list or vector, or each key of a dictionary. A list of names takes each item
    /// apart, and gets a dictionary's keys and values. Its value is that of a `while`.
    /// > (for (k v) (dict a 1 b 2) (collect $v)) => (1 2)
    #[primitive("for", "NAME SEQUENCE [BODY...]", effects(Anything), inline(Inline::Special(Special::For)))]
    static FOR: Primitive = |_, _| not_a_function();

    /// Leaves the innermost loop, adding any values to its list.
    /// > (while 1 (break done)) => (done)
    #[primitive("break", "[VALUE...]", effects(Anything), inline(Inline::Special(Special::Break)))]
    static BREAK: Primitive = |_, _| not_a_function();

    /// Starts the innermost loop's next round, adding any values to its list.
    /// > (for x `(1 2) (continue $x) (echo never)) => (1 2)
    #[primitive("continue", "[VALUE...]", effects(Anything), inline(Inline::Special(Special::Continue)))]
    static CONTINUE: Primitive = |_, _| not_a_function();

    /// Adds values to the innermost loop's list, and carries on.
    /// > (for x `(1 2) (collect $x $x)) => (1 1 2 2)
    #[primitive("collect", "[VALUE...]", effects(Anything), inline(Inline::Special(Special::Collect)))]
    static COLLECT: Primitive = |_, _| not_a_function();

    /// Makes a function, which shares with the enclosing functions those of their parameters that it mentions.
    /// > ((fn (x) (* $x 2)) 21) => 42
    #[primitive("fn", "PARAMS [BODY...]", effects(Anything), inline(Inline::Special(Special::Fn)))]
    static FN: Primitive = |_, _| not_a_function();

    /// Makes a function that captures nothing, and that `return`, `break` and `continue` pass through.
    /// > ((dynamic (x) (+ $x 1)) 1) => 2
    #[primitive("dynamic", "PARAMS [BODY...]", effects(Anything), inline(Inline::Special(Special::Dynamic)))]
    static DYNAMIC: Primitive = |_, _| not_a_function();

    /// Leaves the enclosing function with the value and status of VALUE.
    /// > ((fn () (return 1) 2)) => 1
    #[primitive(
        "return",
        "[VALUE]",
        effects(Anything),
        surplus(Surplus::Ignored),
        inline(Inline::Special(Special::Return))
    )]
    static RETURN: Primitive = |_, _| not_a_function();

    /// Gives the value of FORM with the opposite status.
    /// > (if (not (< 2 1)) yes no) => yes
    #[primitive("not", "FORM", effects(Anything), inline(Inline::Special(Special::Not)))]
    static NOT: Primitive = |_, _| not_a_function();

    /// Evaluates BODY. If it raises an exception, calls HANDLER with the kind and the detail.
    /// > (catch (/ 1 0) (fn (kind detail) $kind)) => zero-division-error
    #[primitive(
        "catch handle with-handler",
        "BODY HANDLER",
        effects(Anything),
        surplus(Surplus::Ignored),
        inline(Inline::Special(Special::Catch))
    )]
    static CATCH: Primitive = |_, _| not_a_function();

    /// Evaluates BODY, then CLEANUP however BODY was left.
    /// > (do (catch (finally (raise oops) (set $a clean)) list) $a) => clean
    #[primitive("finally", "BODY CLEANUP", effects(Anything), inline(Inline::Special(Special::Finally)))]
    static FINALLY: Primitive = |_, _| not_a_function();

    /// Evaluates FORM in a forked process, and gives its process id.
    /// > (wait (spawn (fail 4))) => 4
    #[primitive("spawn", "FORM", effects(Anything), inline(Inline::Special(Special::Spawn)))]
    static SPAWN: Primitive = |_, _| not_a_function();

    /// Evaluates FORM when EVENT happens: a signal such as `SIGINT`, `EXIT`, or `error` for an uncaught exception.
    /// A `fn` is called with the signal's name, or the exception's kind and detail. `()` or `-` restores the default,
    /// and `''` ignores a signal.
    /// > (trap SIGHUP ()) => ()
    #[primitive("trap", "EVENT FORM", effects(Anything), inline(Inline::Special(Special::Trap)))]
    static TRAP: Primitive = |_, _| not_a_function();

    /// Gives FORM unevaluated. Written `` `FORM ``.
    /// > `(a $b) => (a $b)
    #[primitive("quote", "FORM", effects(Anything), surplus(Surplus::Ignored), inline(Inline::Special(Special::Quote)))]
    static QUOTE: Primitive = |_, _| not_a_function();

    /// Gives a copy of TEMPLATE with its unquoted parts evaluated. Written `^TEMPLATE`.
    /// > ^(1 ~(+ 1 1) ~@(list 3 4)) => (1 2 3 4)
    #[primitive("back-quote", "TEMPLATE", effects(Anything), inline(Inline::Special(Special::BackQuote)))]
    static BACK_QUOTE: Primitive = |_, _| not_a_function();

    /// Marks the part of a template to evaluate. Written `~FORM`, or `~@FORM` to splice.
    /// > ^(a . ~(+ 1 2)) => (a . 3)
    #[primitive("unquote", "FORM", effects(Anything), inline(Inline::Special(Special::Unquote)))]
    static UNQUOTE: Primitive = |_, _| not_a_function();

    /// Written `@FORM`. As an argument, stands for the items of a list or vector; anywhere else, for FORM.
    /// > (+ @(list 1 2) 3) => 6
    #[primitive("@", "FORM", effects(Anything), inline(Inline::Special(Special::Splice)))]
    static SPLICE: Primitive = |_, _| not_a_function();
);
