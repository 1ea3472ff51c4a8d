//! The concrete trees of both readers, and how they go on after errors.

use std::fmt::Write;

use shino_value::{Style, Symbol};

use crate::{CoreReader, Kind, Node, Operators, Reading, ShellReader, Syntax};

fn read(text: &str) -> Reading {
    match Syntax::for_text(None, text.as_bytes()) {
        Syntax::Core => CoreReader::new(text.as_bytes(), None, &Symbol::intern, false).read_losslessly(),
        Syntax::Shell => {
            ShellReader::new(text.as_bytes(), None, &Symbol::intern, Operators::default()).read_losslessly()
        }
    }
}

fn outline(node: &Node, text: &str) -> String {
    if node.kind.is_token() {
        return format!("{:?}:{}", node.kind, text[node.span.clone()].replace('\n', "⏎"));
    }
    let parts = node.children.iter().filter(|child| child.kind != Kind::Blank).map(|child| outline(child, text));
    format!("{:?}[{}]", node.kind, parts.collect::<Vec<_>>().join(" "))
}

fn trees(texts: &[&str]) -> String {
    let tree = |text: &&str| {
        let tree = read(text).tree;
        assert_eq!(tree.tokens().map(|token| &text[token.span.clone()]).collect::<String>(), *text);
        format!("{text}\n  => {}\n", outline(&tree, text))
    };
    texts.iter().map(tree).collect()
}

#[test]
fn shell_trees() {
    insta::assert_snapshot!(trees(&[
        "A=1 ls -l *.c \\\n  > out # why\n| wc; x &",
        r#"echo "a $p.x ${v[$i + 1]:-b}" 'c'$1 $(d) @$e @f"#,
        "def f (a (b c)) { local d=1 e; p.x+=2 * 3 }",
        "if $a * 2 in $b { c }\nelse { d }; if (a) b",
        "for k v in $d {}; try {} catch kind {}; case $x { a | b { c } }",
        "cat <<E | b\n$x\nE\nc",
        "git commit -m \"open $(a ",
    ]));
}

#[test]
fn core_trees() {
    insta::assert_snapshot!(trees(&["#!/bin/shino\n(def f (x) ; why\n  ^(* ~$x 'a' #b 1.5 *.c $1^y))"]));
}

#[test]
fn recovery() {
    let mut listing = String::new();
    for text in [
        "def f () {\n  a | | b\n  c\n  d $((1 + 2)) \"}\"\n  e\n}\ng",
        "def f (a, b) {\n  c >\n}\nd",
        "def f () {\n  if a; then\n    b\n\n  fi\n  c\n}",
        "def f () {\n  x=(a\n}\nb",
        "def f () {\n  if a {\n    b)\n  }\n  c\n}",
        "if a { echo ${x!} } else { b }\nc",
        "case $x {\n  a b\n  c { d }\n}",
        "a \"\\xZ }\" b\n)\nc \"d",
        "if a {\n  b \"$((1)) } # c\"\n  d\n}",
        "a $((1)) \"b\nc\" <<E\nit's\nE\n| d\ne `f`",
        "a <<E\n$((1)) b\n`c`\nE\nd",
        "(def f ()\n  (a $ b)\n  (c #de \"\\xZ)\")\n  (f))\n(g))\n(h)",
    ] {
        let Reading { forms, errors, tree } = read(text);
        writeln!(listing, "{text}").unwrap();
        for error in errors {
            writeln!(listing, "  error at {:?}: {}", &text[tree.word_at(error.offset)], error.message).unwrap();
        }
        for form in forms {
            let mut shown = Vec::new();
            form.tree.show(Style::Readable, usize::MAX, &mut shown);
            writeln!(listing, "  => {}", String::from_utf8_lossy(&shown)).unwrap();
        }
    }
    insta::assert_snapshot!(listing);
}

#[test]
fn the_word_at_a_place_is_what_starts_there() {
    for (before, word, after) in [
        ("a; ", "no-such", " b"),
        ("a \"b ", "$c.d", " e\""),
        ("a ", "${b:-c}", "/d"),
        ("$a ", "+", " 1"),
        ("a ", "(b c)", " d"),
        ("a ", "(", "b c"),
        ("(a ", "(", "b c))"),
        ("a |", "", ""),
    ] {
        let text = format!("{before}{word}{after}");
        assert_eq!(&text[read(&text).tree.word_at(before.len())], word, "{text}");
    }
}
