//! Slips: code that runs, and almost surely not as it was meant. This is their table, and how they are reported.
//!
//! `library/review` finds them. Those that only running can tell, it leaves here as watches.

use std::cell::RefCell;
use std::fmt::Display;

use foldhash::{HashMap, HashSet};
use shino_sys::TextPattern;

use super::Vm;
use super::interp::operations::is_true;
use super::word_lists::{are_options, looks_like_words};
use crate::compile::Watched;
use crate::error::{ErrorKind, Result, Unwind};
use crate::source::Position;
use crate::value::{Symbol, Types, Value};

/// Where a kind of slip is reported. `--check` reports all that the text shows.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Reach {
    /// It is a warning, and an error at the prompt and under `strict`.
    Always,
    /// The same, but only the values tell, so `--check` cannot.
    Running,
    /// It is an error under `strict`, and otherwise allowed.
    Strict,
    /// Only `--check` reports it.
    Check,
}

/// A kind of slip. In its texts, `{}` stands for the name or the word at fault.
#[derive(Debug)]
pub struct Slip {
    pub name: &'static str,
    pub reach: Reach,
    pub message: &'static str,
    /// What to write instead.
    pub advice: &'static str,
    /// What `{}` is in the example.
    pub subject: &'static str,
    /// A script that has the slip.
    pub wrong: &'static str,
    /// The same script, as it was meant.
    pub right: &'static str,
}

macro_rules! slips {
    ($($id:ident $name:literal $reach:ident $message:literal $advice:literal $subject:literal $wrong:literal $right:literal;)+) => {
        $(pub(crate) static $id: Slip = Slip {
            name: $name,
            reach: Reach::$reach,
            message: $message,
            advice: $advice,
            subject: $subject,
            wrong: $wrong,
            right: $right,
        };)+

        /// Every kind of slip, in the order of the manual.
        pub static SLIPS: &[&Slip] = &[$(&$id),+];
    };
}

slips! {
    RETURNS_NO "return-value" Always
        "the status of {} matters, but it says no with a value, and a value always succeeds"
        "write return (fail), or return (COMMAND) to pass on the status of a command"
        "check" "def check () { return 1 }; check || echo no" "def check () { return (fail) }; check || echo no";
    RETURNS_FLAG "return-flag" Running
        "{} is tested, but it ends in this value, which succeeds even if it is false or null"
        "end it in a test of the value: is-true VALUE"
        "this function" "echo (filter (fn (u) { $u.on }) (list (dict on false)))"
        "echo (filter (fn (u) { is-true $u.on }) (list (dict on false)))";
    STORES_COMPARISON "stored-test" Always
        "this stores an operand of {}, and not its result"
        "write (bool TEST), which gives true or false"
        ">" "n=3; big=($n > 5); true" "n=3; big=(bool $n > 5)";
    TESTS_COUNTER "tested-count" Always
        "${} is a number, and any number succeeds, 0 too"
        "compare it: ${} > 0"
        "bad" "bad=0; false && bad+=1; $bad && echo bad" "bad=0; false && bad+=1; $bad > 0 && echo bad; true";
    TESTS_CONTAINER "tested-vector" Always
        "${} is a vector, which succeeds even when it is empty"
        "write not is-empty ${}"
        "bad" "bad=(vector); false && bad+=a; $bad && echo bad" "bad=(vector); false && bad+=a; is-empty $bad || echo bad";
    TESTS_OUTPUT "tested-output" Always
        "this tests whether the command succeeds, and not whether it prints anything"
        "write not is-empty $(...) for the output, or COMMAND > /dev/null for the status"
        "" "if $(ls -A /dev/null) { echo some } else { echo none }"
        "if not is-empty $(ls -A /dev/null) { echo some } else { echo none }";
    PREVIOUS_AS_CODE "previous-value" Always
        "$? is the value of the {} before it, and no exit code"
        "for the code, write x=$(COMMAND || code=$?); to stop at a failure, write x=$(COMMAND) || exit 1"
        "assignment" "x=$(true); $? != 0 && echo failed" "x=$(true) || echo failed";
    FINDS_FALSE "tested-lookup" Running
        "this test succeeds although it finds {}, because the key is there"
        "to test the value, write $row.key or ${row[$key]}; to test the key, write has $row KEY"
        "false" "row=(dict paid false); ($row paid) && echo paid; true" "row=(dict paid false); $row.paid && echo paid; true";
    EXITS_WITH_TEST "exit-test" Always
        "exit gets the last operand of this test, and not its result"
        "write if TEST { exit 1 }"
        "" "failed=0; exit ($failed > 0)" "failed=0; if $failed > 0 { exit 1 }; exit 0";
    EXITS_WITH_NOTHING "exit-nothing" Running
        "what has failed gave (), and no exit code, so this exits with 0"
        "write exit 1, or give the failure a code: return (fail 1)"
        "" "def f () { return (fail) }; f || exit $?" "def f () { return (fail 1) }; f || exit $?";
    ENDS_IN_IF "last-if" Always
        "the script fails if this takes no branch, because it is the last thing that the script does"
        "start the script with strict, or end it with exit 0"
        "" "n=1; if $n > 9 { echo many }" "strict; n=1; if $n > 9 { echo many }";
    LONG_NAME "long-name" Always
        "${} is set nowhere, but the start of its name is; a name may have - and ? in it"
        "put braces around the name, as in \"${dir}-old\""
        "dir-old" "dir=a; echo \"$dir-old\"" "dir=a; echo \"${dir}-old\"";
    EXIT_CODE_AS_WORD "exit-code-word" Always
        "this word is the exit code of {}, and not its output"
        "write $({} ...) for the output, and (lines $({} ...)) for its lines; for the code, assign it first"
        "dirname" "echo (dirname a/b)" "echo $(dirname a/b)";
    NO_OUTPUT "no-output" Always
        "{} gives a value and writes nothing, so it has no output to take"
        "write ({} ...) for the value, as in ({} ...) > 5, or echo ({} ...) for output"
        "len" "echo $(len abc)" "echo (len abc)";
    RETURN_REDIRECTS "return-redirects" Always
        "this redirects {} to a file, and compares nothing"
        "put the comparison in parentheses: return ($a > $b)"
        "return" "def more (a b) { return $a > $b }; more 2 1" "def more (a b) { return ($a > $b) }; more 2 1";
    NOTHING_RUNS "nothing-runs" Always
        "{} alone is a value, which is thrown away; nothing runs"
        "write command WORD to run a program, or ($f) to call a function"
        "$cmd" "cmd=ls; $cmd; echo" "cmd=ls; command $cmd; echo";
    UNUSED_RESULT "unused-result" Always
        "{} changes nothing, and its result is thrown away"
        "keep the result, as in xs=(sorted $xs); to assign, write p.x=VALUE, d[$k]=VALUE or set PLACE VALUE"
        "=" "d=(dict k 1); ($d k) = 6; echo" "d=(dict k 1); d.k=6; echo";
    FAILS_IN_VAIN "unused-failure" Always
        "the script goes on after this {}, and nothing tests it"
        "write return (fail) to leave a function, or exit 1 to end the script"
        "fail" "def f (n) { if $n < 0 { fail }; echo $n }; f 1" "def f (n) { if $n < 0 { return (fail) }; echo $n }; f 1";
    EVAL_OF_TEXT "eval-text" Always
        "eval takes a tree, and gives a text back as it is; nothing runs"
        "write source <(echo TEXT) for shino's code; for sh's, as in eval \"$(tool init)\", write source-sh -c TEXT"
        "" "eval \"echo a\"" "source <(echo \"echo a\")";
    FISH_CONNECTIVE "fish-and" Always
        "this {} only gives one of its words back; nothing runs"
        "write COMMAND && COMMAND, or COMMAND || COMMAND"
        "and" "true; and echo yes" "true && echo yes";
    NO_SUBSHELL "no-subshell" Always
        "parentheses make no subshell, so the shell stays in the folder of this cd"
        "write wait (spawn { cd DIR; ... }), or use { ... } if the shell is to stay there"
        "" "pwd; (cd / && pwd); pwd" "pwd; wait (spawn { cd / && pwd }); pwd";
    SPACED_ASSIGNMENT "spaced-assignment" Always
        "this runs the command {} with the word =, and assigns nothing"
        "write {}=VALUE, with no blank around the ="
        "test" "test = 3; true" "test=3";
    EXPORTS_PAIR "export-pair" Always
        "export with two words gives the first the text {}, and does not export that variable"
        "write one export for each name, or export NAME=VALUE"
        "TZ" "LANG=C; TZ=UTC; export LANG TZ" "LANG=C; TZ=UTC; export LANG; export TZ";
    LOST_AT_SIGN "lost-at" Running
        "@ splices a list, so {} gets this word without its @"
        "put the word in quotes, as in \"@$t\"; a value that is no list needs no splice"
        "date" "t=0; date -d @$t" "t=0; date -d \"@$t\"";
    VARIABLE_RANGE "brace-range" Always
        "a range in braces takes only literal ends, so this word is plain text"
        "write (range START END), whose END is left out: for i in (range 1 ($n + 1))"
        "" "n=3; echo {1..$n}" "n=3; echo (range 1 ($n + 1))";
    ECHO_OPTION "echo-option" Always
        "echo has no option {}, and prints it"
        "leave it out, as \"...\" has the escapes already; or use printf"
        "-e" "echo -e \"a\\tb\"" "echo \"a\\tb\"";
    FOREIGN_VARIABLE "foreign-variable" Always
        "${} is set by other shells, and is empty here"
        "$? is the last value, $@ the arguments and $0 the script; see also (random N), (clock), $(id -u) and $(hostname). A pipeline's $? is its last failure"
        "RANDOM" "echo \"$RANDOM\"" "echo (random 32768)";
    LAST_WORD "last-word" Always
        "$_ is not the last word of the previous command, as it is in bash"
        "keep the word in a variable; at the prompt, !$ and Alt-. give the last word of the previous line"
        "" "mkdir -p a && echo \"$_\"" "d=a; mkdir -p $d && echo $d";
    NOT_SPLIT "unsplit-words" Running
        "{} seems to hold several words, and is passed as one, because a value is never split"
        "write @(fields {}) for its words, or @(lines {}) for its lines; if one word is meant, put it in double quotes"
        "$(...)" "basename -- $(echo -a -b)" "basename -a -- @(fields $(echo -a -b))";
    LOST_WORD "lost-word" Running
        "${} holds nothing, so this whole word stands for nothing, and the assignment gives ()"
        "write ${{}:-}, which is the empty text if it is unset"
        "LIBS" "LIBS=/opt/lib:$LIBS; true" "LIBS=/opt/lib:${LIBS:-}";
    LOST_CARET "lost-caret" Always
        "a ^ after a variable only ends its name, so it is dropped from this word"
        "write ${{}}^"
        "c" "c=HEAD; basename $c^" "c=HEAD; basename ${c}^";
    TILDE_IN_WORD "inner-tilde" Always
        "the ~ in {} is passed as it stands, where bash would put the home folder"
        "write $HOME in its place, or quote the word"
        "PREFIX=~/opt" "basename PREFIX=~/opt" "basename PREFIX=$HOME/opt";
    ADDS_AS_TEXT "append-text" Always
        "${} starts as () or as a text of digits, so += appends to it as text"
        "start it as (vector) to gather items, as a plain number such as 0.0 to add, or as '' for a text"
        "xs" "xs=(); xs+=a; xs+=b; echo $xs" "xs=(vector); xs+=a; xs+=b; echo $xs";
    ADDS_DIGITS "append-digits" Running
        "both sides of this += are texts of digits, so it joins them, and does not add"
        "to add, convert the right side, as in sums[$k]+=(int $n), or write inc ${sums[$k]} $n; to join, assign \"...\""
        "" "t=(dict); t[k]+='3'; t[k]+='4'" "t=(dict); t[k]+=(int '3'); t[k]+=(int '4')";
    COUNTS_TEXT "count-text" Running
        "this appends a 1 to a text of digits, and does not count on"
        "what is read is text; write inc NAME, or convert it first, as in n=(int $n)"
        "" "n=$(echo 9); n+=1" "n=$(echo 9); inc n";
    LOSES_FRACTION "lost-fraction" Running
        "this divides two integers, so the fraction that is wanted here is cut off"
        "convert one of them first, as in (float $a) / $b"
        "" "a=45; b=50; echo ($a / $b * 100)" "a=45; b=50; echo ((float $a) / $b * 100)";
    COMPARES_AS_NUMBERS "quoted-numbers" Running
        "these texts differ, but {} compares the numbers that they spell, which are equal"
        "write = or not ... = to compare texts; to compare numbers, leave out the quotes"
        "==" "a=1.10; b=1.1; \"$a\" == \"$b\" && echo same" "a=1.10; b=1.1; \"$a\" = \"$b\" && echo same; true";
    KEY_IS_NO_PATTERN "variable-pattern" Running
        "a key of this case has a wildcard that would match, but a variable's value is only text"
        "write if matches-glob TEXT $pattern { ... }"
        "" "p='*.c'; case a.c { $p { echo C }; else { echo other } }" "p='*.c'; if matches-glob a.c $p { echo C } else { echo other }";
    MINUS_EQUALS "minus-equals" Always
        "there is no -=, so this assigns a variable named {}-"
        "write dec {} AMOUNT, or {}=(${} - AMOUNT)"
        "n" "n=5; n-=1" "n=5; dec n 1";
    WALKS_TEXT "for-text" Always
        "{} is one text, which is never split, so this loop has one round"
        "write (lines TEXT) for its lines, or (fields TEXT) for its words"
        "$(...)" "for i in $(seq 3) { echo $i }" "for i in (lines $(seq 3)) { echo $i }";
    INDEX_IN_STRING "bare-index" Always
        "this is all of ${} and then brackets, and no item"
        "write ${{}[INDEX]}"
        "xs" "xs=(list a b); echo \"$xs[0]\"" "xs=(list a b); echo \"${xs[0]}\"";
    BRACKET_LIST "bracket-list" Always
        "brackets are a wildcard for paths, and make no list"
        "write (vector 1 2 3), or (list 1 2 3)"
        "" "xs=[1,2,3]" "xs=(vector 1 2 3)";
    CALL_SYNTAX "call-syntax" Always
        "this joins the text {} with a value, and calls nothing"
        "the name goes inside the parentheses: ({} ARG...)"
        "range" "for i in range(3) { echo $i }" "for i in (range 3) { echo $i }";
    FORMAT_BRACES "format-braces" Always
        "format has the directives of printf, and leaves braces as they are"
        "write %s for each value, or put the values in a string: \"$a and $b\""
        "" "echo (format '{} items' 3)" "echo (format '%s items' 3)";
    SPLITS_AT_SIGN "split-sign" Always
        "split takes a regular expression, in which {} matches everywhere"
        "escape it: '\\{}'"
        "." "echo (split 1.2.3 .)" "echo (split 1.2.3 '\\.')";
    COMPARES_GLOB "compare-glob" Always
        "this wildcard stands for the paths that match it, and is no pattern for {}"
        "write case $x { PATTERN { ... } }, $x ~ 'REGEX', or ends-with $x TEXT"
        "==" "f=t.sn; $f == *.sn && echo script" "f=t.sn; ends-with $f .sn && echo script";
    BLOCK_AS_HANDLER "catch-block" Always
        "the handler of catch must be a function, and this block gives none"
        "write try { ... } catch KIND DETAIL { ... }"
        "" "catch { echo a } { echo failed }" "try { echo a } catch { echo failed }";
    BLOCK_IS_CALLED "block-called" Always
        "this block runs once, before {} is called, and {} gets only its value"
        "pass a function, (fn { ... }), and call it as ($body)"
        "twice" "def twice (f) { if $f { ($f); ($f) }; true }; twice { echo a }" "def twice (f) { ($f); ($f) }; twice (fn { echo a })";
    BLOCK_AS_ARGUMENT "block-argument" Strict
        "this block runs once, before {} is called, and {} gets only its value"
        "pass a function, (fn { ... }); or put the code in parentheses if its value is meant"
        "say" "def say (x) { echo $x }; say { 1 + 2 }" "def say (x) { echo $x }; say (1 + 2)";
    ASSIGNS_OUTER "outer-assignment" Strict
        "this assigns the {} of the caller or of the script"
        "write local {} before it for a variable of this function, or outer {} if that is meant"
        "item" "def reap () { item=1 }; reap" "def reap () { local item=1 }; reap";
    SET_NOWHERE "unset-variable" Check
        "${} is read, but set nowhere"
        "if it may be unset, ask for it with ${{}:-DEFAULT}"
        "nmae" "name=a; echo \"$nmae\"" "name=a; echo \"$name\"";
}

/// A likely mistake in a script.
#[derive(Clone, Debug)]
pub struct Warning {
    /// Where it is.
    pub position: Option<Position>,
    /// What is wrong.
    pub message: String,
    /// Its kind and what to write instead, if it is a slip.
    pub slip: Option<(&'static Slip, String)>,
}

impl Slip {
    /// This slip at one place.
    pub fn at(&'static self, position: Option<Position>, subject: impl Display) -> Warning {
        let filled = |text: &str| text.replace("{}", &subject.to_string());
        Warning { position, message: filled(self.message), slip: Some((self, filled(self.advice))) }
    }
}

impl Warning {
    pub(crate) fn into_error(self) -> Box<Unwind> {
        let (name, advice) = self.slip.map(|(slip, advice)| (slip.name, advice)).unwrap_or_default();
        ErrorKind::Slip.error(format_args!("{}; {advice} [{name}]", self.message))
    }
}

/// What makes a form a slip when it runs.
#[derive(Clone, Copy)]
pub(crate) enum Condition {
    /// The name is a program's.
    RunsProgram(Symbol),
    /// So it is, and the form splices a text or a number.
    SplicesText(Symbol),
    /// The form gives `false` or `null`.
    GivesNo,
    /// The form's one operand is `()`.
    GetsNothing,
    /// The form is a joined word, and stands for nothing.
    Vanishes,
    /// The form is a division, and gives an integer.
    GivesInteger,
    /// The form compares two spellings of one number.
    SpellingsDiffer,
    /// The form is a `case`, and a key that is not its subject would match that as a pattern.
    KeyWouldMatch,
    /// The form is a `+=` of an integer, to a text of digits.
    AddsToDigits,
    /// The form is a `$(…)` among a command's words, and gives what sh users would expect to be split.
    GivesWords,
    /// The form calls a program, and a variable among its words holds several options.
    PassesOptions(Symbol),
}

impl Condition {
    fn part(self) -> Watched {
        match self {
            Self::RunsProgram(_) | Self::PassesOptions(_) => Watched::Program,
            Self::SplicesText(_) => Watched::Splice,
            Self::GivesNo => Watched::Lookup,
            Self::GetsNothing => Watched::Operand,
            Self::Vanishes => Watched::Word,
            Self::GivesInteger => Watched::Quotient,
            Self::SpellingsDiffer | Self::KeyWouldMatch | Self::AddsToDigits => Watched::Operands,
            Self::GivesWords => Watched::Output,
        }
    }

    /// `values` are the form's value, or its operands.
    fn holds(self, values: &[Value]) -> bool {
        let is_program = |name: Symbol| name.function().is_nil() && shino_sys::program::find(name.name()).is_some();
        let are_different_texts = |one: &Value, other: &Value, wanted: &dyn Fn(&[u8], &[u8]) -> bool| {
            one.as_bytes().zip(other.as_bytes()).is_some_and(|(one, other)| one != other && wanted(one, other))
        };
        match (self, values) {
            (Self::RunsProgram(name), _) => is_program(name),
            (Self::SplicesText(name), [value]) => value.types().meets(Types::TEXT | Types::NUMBER) && is_program(name),
            (Self::GivesNo, [value]) => !value.is_nil() && !is_true(value),
            (Self::GetsNothing | Self::Vanishes, [operand]) => operand.is_nil(),
            (Self::GivesInteger, [value]) => value.types().meets(Types::INT | Types::BIG),
            (Self::SpellingsDiffer, [one, other]) => are_different_texts(one, other, &|_, _| {
                one.to_number().ok().zip(other.to_number().ok()).is_some_and(|(one, other)| one == other)
            }),
            (Self::KeyWouldMatch, [subject, key]) => are_different_texts(subject, key, &|subject, key| {
                key.iter().any(|byte| b"*?".contains(byte)) && TextPattern::new(key).matches(subject)
            }),
            (Self::AddsToDigits, [old, added]) => {
                added.as_int().is_some() && old.as_bytes().is_some() && old.to_number().is_ok()
            }
            (Self::GivesWords, [output]) => output.as_bytes().is_some_and(looks_like_words),
            (Self::PassesOptions(name), _) => {
                values.iter().filter_map(Value::as_bytes).any(are_options) && is_program(name)
            }
            _ => false,
        }
    }
}

pub(crate) struct Watch {
    pub condition: Condition,
    pub warning: Warning,
}

#[derive(Default)]
pub(crate) struct Slips {
    /// The places that have had their warning.
    warned: RefCell<HashSet<(Option<Position>, &'static str)>>,
    pub watches: RefCell<HashMap<Position, Watch>>,
}

impl Slips {
    pub fn is_watched(&self, position: Position, part: Watched) -> bool {
        self.watches.borrow().get(&position).is_some_and(|watch| watch.condition.part() == part)
    }
}

impl Vm {
    /// Raises if slips are errors at this position, and otherwise warns, the first time. `describe` is not called in vain.
    pub(crate) fn slip(
        &self,
        slip: &'static Slip,
        position: Position,
        describe: impl FnOnce() -> Warning,
    ) -> Result<()> {
        if self.files.refuses_slips(position) {
            return Err(describe().into_error());
        }
        if !self.options().hides_warnings && self.slips.warned.borrow_mut().insert((Some(position), slip.name)) {
            self.warn(&describe());
        }
        Ok(())
    }

    pub(crate) fn report_slip(&self, warning: Warning) -> Result<()> {
        let Warning { position: Some(position), slip: Some((slip, _)), .. } = warning else { return Ok(()) };
        self.slip(slip, position, || warning)
    }

    /// Reports the slip that is watched for at a position, if the form there, with these values, is one.
    pub(crate) fn check_watch(&self, position: Position, values: &[Value]) -> Result<()> {
        let is_slip = |watch: &&Watch| watch.condition.holds(values);
        let warning = self.slips.watches.borrow().get(&position).filter(is_slip).map(|it| it.warning.clone());
        let Some(warning) = warning else { return Ok(()) };
        self.report_slip(warning)?;
        self.slips.watches.borrow_mut().remove(&position);
        Ok(())
    }

    fn warn(&self, warning: &Warning) {
        // This writes out what the script has printed so far, and runs no signal handler.
        shino_sys::stream::write_trace(b"");
        self.host.warn(self, warning);
    }
}
