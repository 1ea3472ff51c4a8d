//! Snapshots of the trees and errors that both readers give. `cargo insta review` accepts a change.

use std::fmt::Write;

use shino_value::{Style, Symbol};

use super::{CoreReader, Forms, Operators, ShellReader, Syntax};

/// Each text, followed by the tree of each of its forms, or by its first error.
fn listing(texts: &[&str], read: impl Fn(&[u8]) -> Forms) -> String {
    let mut listing = String::new();
    for text in texts {
        writeln!(listing, "{text}").unwrap();
        match read(text.as_bytes()) {
            Ok(forms) => {
                for form in forms {
                    let mut tree = Vec::new();
                    form.tree.show(Style::Readable, usize::MAX, &mut tree);
                    writeln!(listing, "  => {}", String::from_utf8_lossy(&tree)).unwrap();
                }
            }
            Err(errors) => {
                let error = &errors[0];
                let kind = if error.is_unfinished { "unfinished" } else { "error" };
                writeln!(listing, "  {kind} at {}: {}", error.offset, error.message).unwrap();
            }
        }
    }
    listing
}

fn core(texts: &[&str], compat: bool) -> String {
    listing(texts, |text| CoreReader::new(text, None, &Symbol::intern, compat).read())
}

fn shell(texts: &[&str]) -> String {
    listing(texts, |text| ShellReader::new(text, None, &Symbol::intern, Operators::default()).read())
}

#[test]
fn core_data() {
    let texts = [
        "(0 -3 1.5 007 +5 1.50) ; a comment",
        r#"('it''s' "a\n\x41\u{e9}" #a #\n a\ b \101)"#,
        "($x $x^y $1 $@ $# $0)",
        "(`a ^(b ~c ~@d) @e ^ ~ @)",
        "(* a*b ? [a-c] [[:digit:]] ** (glob . *))",
        "((a . b) (a & b) (ls .) (find . -name x))",
    ];
    insta::assert_snapshot!(core(&texts, false));
}

#[test]
fn shell_sugar() {
    let texts = [
        "{ local a=1 b; c; local d=$(e) || f }",
        "n+=1; p.x=2; v[$i + 1]+=3",
        "a $p.x.y \"$p.x ${v[-1]} ${(f)}\" ${x:-y z} ${x##*/} \"${v[@]}\"",
        "if $a && ($d k) || $p.x { b }",
        "$x in $xs; $p.x < $q",
        "try { a } catch k { b }\nfinally { c }",
        "a <<E <(b)\n$x\nE\nc",
    ];
    insta::assert_snapshot!(shell(&texts));
}

#[test]
fn core_data_under_compat() {
    insta::assert_snapshot!(core(&[r#"(a"b (a . b) (a & b))"#, "(* `(* a) (quote ((* b))) ^(* c))"], true));
}

#[test]
fn core_errors() {
    let texts = ["(a (b)", "(a))", "('a", "word", "(#ab)", "($)", "(`)", r#"("\xZ")"#, "(a\u{a0}b)"];
    insta::assert_snapshot!(core(&texts, false));
}

#[test]
fn shell_words() {
    insta::assert_snapshot!(shell(&[
        r#"echo 12 007 'a b' "a $x ${y}z $(f)\101" a\ b"#,
        r"echo $dir/*.c [\]a] [$x] a{b,c} {1..3} stash@{0}",
        "echo ~ ~/a ~ada/b a~ @$xs @(f) @0 @team",
        r#"echo $1 $# "$@" $? $$ ($f) () { a; b }"#,
        "echo 1 `+` 2 `+` 3 `*` 4",
    ]));
}

#[test]
fn shell_operators() {
    insta::assert_snapshot!(shell(&[
        "a | b | c && d || e &",
        "a;b&&c|d&",
        "a\n  | b\n  # why\n  && c",
        "infix '|>' 50; a | b |> c",
        "infix else-do 10; a b `else-do` c && d",
        "1 + 2 * $n - 3 < 9",
    ]));
}

#[test]
fn shell_redirections() {
    insta::assert_snapshot!(shell(&[
        "a < in >> out 2>&1",
        "a>|f 2>e <<< text",
        "a * $(b) > out",
        "a $x (b) c > out < in",
        "must (b) > out",
        "load lib.sn; a (b) > out; a (b out) > out",
        "(sort) < in > out",
        "(count) < 5",
        "X=1 a $X",
        "exec > log",
    ]));
}

#[test]
fn shell_statements() {
    insta::assert_snapshot!(shell(&[
        "x=1 y=a:~/b",
        "def f (a b) { $a + $b }",
        "if a { b } else if not c { d } else { e }",
        "while a | b { c } else { d }",
        "for k v in $d *.c { a }",
        "case $f { *.c | a { b }; else { c } }",
        "cond { $n < 0 { a }; else { b } }",
        "let (a 1 (b c) $xs) { d }",
    ]));
}

#[test]
fn shell_errors() {
    insta::assert_snapshot!(shell(&[
        "a |",
        "| a",
        "a |> b",
        "a >",
        "a (b }",
        "if a { b",
        "a \"b",
        "a\n`pwd`\nb",
        "if a; then b; fi",
        "$x = 5",
    ]));
}

#[test]
fn the_first_character_tells_a_script_s_syntax() {
    assert_eq!(Syntax::of_script(b"#!/bin/shino\n\n; note"), Some(Syntax::Core));
    assert_eq!(Syntax::of_script(b" echo (f)"), Some(Syntax::Shell));
    assert_eq!(Syntax::of_script(b"#!/bin/shino\n "), None);
}

#[test]
fn an_argument_is_core_syntax_only_if_it_is_all_lists() {
    assert_eq!(Syntax::of_argument(b"(a ';') (b #;)"), Some(Syntax::Core));
    for line in ["(a); b", "(a) | b", "(sort) < in > out"] {
        assert_eq!(Syntax::of_argument(line.as_bytes()), Some(Syntax::Shell), "{line}");
    }
}
