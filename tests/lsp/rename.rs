//! A rename keeps what a script does, or is refused.

use std::collections::BTreeMap;

use serde_json::json;

use crate::client::{Client, edited, items};
use crate::support::{project_file, shino};

/// The new text of each file that changes, or the refusal.
fn rename(client: &mut Client, text: &str, name: &str) -> Result<BTreeMap<String, String>, String> {
    let mut params = client.open("t.sn", text);
    params["newName"] = name.into();
    let reply = client.request("textDocument/rename", params);
    let changes = reply["result"]["changes"].as_object().ok_or_else(|| reply["error"]["message"].to_string())?;
    let changed = |(uri, edits): (&String, _)| (client.name_of(uri), edited(&client.text(&client.name_of(uri)), edits));
    Ok(changes.iter().map(changed).collect())
}

#[test]
fn the_script_does_the_same_afterwards() {
    let mut client = Client::new();
    for (text, name, renamed) in [
        ("‸x=😀; def x (x) { echo $x }; x \"😀$x-\"", "$y", "y=😀; def x (x) { echo $x }; x \"😀$y-\""),
        (
            "def ‸ok { true }; ok && echo ok (map ok (list 1))",
            "ok?",
            "def ok\\? { true }; ok\\? && echo ok (map ok\\? (list 1))",
        ),
        ("def ‸ok? { true }; ok\\? && echo a", "fine", "def fine { true }; fine && echo a"),
        ("def load { }; load; ‸n=1; echo $n", "m", "def load { }; load; m=1; echo $m"),
        (
            "def ‸log (a) { echo $a }; command -v log > /dev/null; log 1",
            "say",
            "def say (a) { echo $a }; command -v say > /dev/null; say 1",
        ),
        (
            "def ‸f { }; if command -v f > /dev/null { echo ok }",
            "g",
            "def g { }; if command -v g > /dev/null { echo ok }",
        ),
        ("‸n=1; def f { false && local n=2; echo $n }; f", "m", "m=1; def f { false && local m=2; echo $m }; f"),
        // A callee sees its caller's variables.
        (
            "def g { echo $m }; def f { local ‸m=1; h }; def h { g }; def k (m) { echo $m }; f; k 2",
            "n",
            "def g { echo $n }; def f { local n=1; h }; def h { g }; def k (m) { echo $m }; f; k 2",
        ),
        (
            "def run (f) { local m=2; ($f); true }; ‸m=1; run (fn { echo $m })",
            "n",
            "def run (f) { local n=2; ($f); true }; n=1; run (fn { echo $n })",
        ),
        (
            "def at (v i) { ($v $i) }; ‸i=1; echo (map (fn (a) { $a + $i }) (list (at (vector 5) 0)))",
            "n",
            "def at (v i) { ($v $i) }; n=1; echo (map (fn (a) { $a + $n }) (list (at (vector 5) 0)))",
        ),
        ("(def f (‸a) (inc a) (echo a $a))\n(f 1)", "b", "(def f (b) (inc b) (echo a $b))\n(f 1)"),
    ] {
        assert_eq!(rename(&mut client, text, name), Ok([("t.sn".into(), renamed.into())].into()));
        let [before, after] = [&text.replace('‸', ""), renamed].map(|script| shino("", script));
        assert!(before == after && before.code == 0, "{text}: {before:?} {after:?}");
    }
}

#[test]
fn what_might_go_wrong_is_refused() {
    let mut client = Client::new();
    for (text, name, reason) in [
        ("echo ‸a", "b", "no name"),
        ("‸echo a", "b", "not defined in these files"),
        ("echo $‸TOKEN", "b", "nothing here sets it"),
        ("‸PORT=${PORT:-80}", "b", "may come from the environment"),
        ("‸PATH=/bin", "b", "belongs to the shell"),
        ("‸a=1", "IFS", "belongs to the shell"),
        ("export a=1\ndef f { local ‸a=2; env }", "b", "t.sn:1, it is in the environment"),
        ("‸A=1 make", "b", "environment of a command"),
        ("options { --all }; echo $‸all", "b", "command line"),
        ("for ‸i in 1 { echo ${v[i]} }", "b", "the variable or a key"),
        ("def ‸f { }; def run (g) { ($g) }; run f", "b", "write (func f) or 'f'"),
        ("def ‸f { }; alias g='f -x'", "b", "quoted"),
        ("def f { range 2 }; f; def ‸range { }; f", "b", "may be of the library's"),
        ("def ‸ls { }; unset -f ls; ls", "b", "or of the program"),
        ("def ‸prompt { }", "b", "the shell calls it"),
        ("(mac m () ^(echo $x))\n(def f (‸x) (m))", "b", "quoted"),
        ("mac m (n) { list set $n 1 }; ‸x=0; m x", "b", "a macro gets this word"),
        ("def ask (n) { read $n }; ask x; echo $‸x", "b", "names are computed"),
        ("source $1; def ‸f { }", "b", "cannot be read"),
        ("def f (‸a) { a | | b }", "b", "syntax error"),
        ("‸a=1", "1 x", "is no name"),
        ("def ‸f { }", "map", "the library has"),
        ("def ‸f { }; git status", "git", "in use already"),
        ("def ‸f { }; f", "done", "read as a name"),
        ("‸a=1; set a 2", "b?", "read as a name"),
        ("b=1; def f (‸a) { echo $a $b }", "b", "in use already"),
        ("def g { echo $b }; def f (‸a) { g }", "b", "in use already"),
        ("def f (‸a) { for b in 1 { echo $a } }", "b", "hidden by another binding"),
    ] {
        let refusal = rename(&mut client, text, name).expect_err(text);
        assert!(refusal.contains(reason), "{text}: {refusal}");
    }
    let place = client.open("t.sn", "‸echo a");
    assert_eq!(client.request("textDocument/prepareRename", place)["error"]["code"], -32803);
    assert_eq!(client.ask_at("prepareRename", "ab=1; echo $a‸b")["start"], json!({ "line": 0, "character": 12 }));
}

#[test]
fn the_files_that_share_a_name_change_together() {
    let mut client = Client::with_files(&[
        ("lib.sn", "\u{feff}def f { }\r\n"),
        ("bin/tool", "#!/usr/bin/env shino\nuse ../lib.sn; f; def main { }"),
        ("apart.sn", "def f { }; f"),
    ]);
    let text = "use lib.sn; ‸f; def main { }";
    // An editor drops the mark of a file that it opens.
    let mut params = client.open("t.sn", text);
    params["newName"] = "g".into();
    let changes = client.ask("textDocument/rename", params)["changes"].clone();
    let names: Vec<_> = changes.as_object().unwrap().keys().map(|uri| client.name_of(uri)).collect();
    assert_eq!(names, ["bin/tool", "lib.sn", "t.sn"]);
    assert_eq!(edited("def f { }\r\n", &changes[client.uri("lib.sn")]), "def g { }\r\n");
    assert_eq!(rename(&mut client, "use lib.sn; def ‸main { }", "start").unwrap().len(), 1);
}

/// Each name that is declared gets a new one in turn, unless that is refused.
#[test]
fn a_program_does_the_same_with_all_its_names_changed() {
    for (program, size) in [("assorted/lru", "300"), ("ordinary/tokenizer", "3"), ("programs/closures", "20")] {
        let original = std::fs::read_to_string(project_file(&format!("benches/{program}.sn"))).unwrap();
        let (mut client, mut text, mut renamed) = (Client::new(), original.clone(), 0);
        for index in 0.. {
            let tokens = client.ask_at("semanticTokens/full", &text)["data"].clone();
            let (mut line, mut column) = (0, 0);
            let mut declarations = items(&tokens).chunks(5).filter_map(|token| {
                let [lines, columns] = [0, 1].map(|at| token[at].as_u64().unwrap() as usize);
                (line, column) = (line + lines, if lines == 0 { column + columns } else { columns });
                (token[4] == 1).then(|| text.split_inclusive('\n').take(line).map(str::len).sum::<usize>() + column)
            });
            let Some(at) = declarations.nth(index) else { break };
            if let Ok(mut files) =
                rename(&mut client, &format!("{}‸{}", &text[..at], &text[at..]), &format!("name{index}"))
            {
                (text, renamed) = (files.remove("t.sn").unwrap(), renamed + 1);
            }
        }
        let run =
            |text: &str| crate::support::Sandbox::with_script(text).run(&format!("shino --jit=off t.sn {size}"), &[]);
        let before = run(&original);
        assert!(renamed >= 5 && before.code == 0, "{program}: {renamed} names, {before:?}");
        assert_eq!(run(&text), before, "{text}");
    }
}
