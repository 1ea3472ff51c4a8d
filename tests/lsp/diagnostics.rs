//! Errors and slips, their places, and their quick fixes.

use serde_json::json;
use shino_runtime::{Reach, SLIPS};

use crate::client::{Client, edited, items, marked};

fn assert_marks(client: &mut Client, name: &str, text: &str) {
    let plain = text.replace(['«', '»'], "");
    assert_eq!(marked(&plain, &client.check(name, &plain)), text);
}

#[test]
fn a_slip_has_its_name_and_its_advice() {
    let mut client = Client::new();
    for slip in SLIPS.iter().filter(|slip| slip.reach != Reach::Running) {
        let found = client.check("t.sn", slip.wrong);
        let named = found.iter().find(|it| it["code"] == slip.name).unwrap_or_else(|| panic!("{}", slip.name));
        assert!(named["severity"] == 2 && named["message"].as_str().unwrap().contains("\nhelp: "), "{named}");
        assert_eq!(client.check("t.sn", slip.right).len(), 0, "{}", slip.right);
    }
}

#[test]
fn the_word_at_fault_is_marked() {
    let mut client = Client::new();
    for text in [
        "name=a; echo $name '$nam' \"$name «$nam»\"",
        "echo ${«nope»}",
        "cat <<E\n$HOME «$nope»\nE",
        "def f (c) {\n  echo $c # $c\n  $c && echo\n  «$c»\n  echo\n}",
        "def f () { echo a; «'/bin/ls'»; echo }",
        "n=3; big=($n «>» 5); true",
        "bad=0; bad+=1; if «$bad» { echo }; true",
        "x=$(true); if test «$?» != 0 { echo }; true",
        "def f (a) { read a «b» }",
        "def more (a b) { return $a «>» $b }",
        "d=(dict); ($d k) «=» 6; echo",
        "echo «-e» a",
        "TZ=a; export LANG «TZ»",
        "xs=(list a); echo \"$xs «$xs»[0]\"",
        "t=$(ls); for w in «$t» { echo $w }",
        "echo (split 1.2 «'.'»)",
        "f=a; $f == «*.sn» && echo",
        "a=1 «xs=()»; xs+=a",
        "(echo a «$nope»)",
    ] {
        assert_marks(&mut client, "t.sn", text);
    }
}

#[test]
fn slips_show_beside_errors_but_not_those_that_the_gap_causes() {
    assert_marks(&mut Client::new(), "t.sn", "def f () {\n  x=1 | «|» b\n  echo «-e» $x\n}\nif true { f }\n«)»");
}

#[test]
fn the_unsaved_text_of_a_used_file_counts() {
    let mut client = Client::with_files(&[("lib.sn", "")]);
    assert_marks(&mut client, "t.sn", "use lib.sn\n«log» 2\ntrue");
    client.check("lib.sn", "def log (text) { echo $text }");
    let uri = client.uri("t.sn");
    assert_eq!(client.wait_for(|message| message["params"]["uri"] == uri)["params"]["diagnostics"], json!([]));
}

#[test]
fn the_other_languages_have_diagnostics() {
    let mut client = Client::new();
    assert_marks(&mut client, "t.delsh", "(defun f (x) «(»if x))");
    assert_marks(&mut client, "t.paren", "(print 1)\n«(»let)");
    assert_marks(&mut client, "t.mylisp", "(print 1)\n«(»print");
    assert_eq!(client.check("t.lunar", "(defun")[0]["severity"], 1);
}

#[test]
fn nothing_is_run() {
    let mut client = Client::with_files(&[("lib.sn", "touch ran; mac m () { touch ran }")]);
    for (name, text) in [
        ("a.sn", "use lib.sn; touch ran; ‸m; mac when () { touch ran }; when $(touch ran) { m }"),
        ("b.sn", "(mac n () (touch ran))\n(‸n)\n(options (do (-a N default (touch ran))))\n^~(touch ran)"),
        ("c.delsh", "touch ran\n(defun f () (touch ran))\nf"),
        ("d.paren", "(defmacro m () (exit 3))\n(m)\n(progn (defmacro n () (exit 3)) (n))\n(exit 3)"),
        ("e.mylisp", "(define f (nlambda (x) (exit 3)))\n(f)\n(exit 3)"),
    ] {
        client.check(name, text);
        let place = client.open(name, text);
        for method in ["hover", "completion", "definition", "semanticTokens/full"] {
            client.ask(&format!("textDocument/{method}"), place.clone());
        }
    }
    assert!(!client.sandbox.folder().join("ran").exists());
}

/// The text after the only quick fix, if there is one.
fn fixed(client: &mut Client, text: &str) -> Option<String> {
    let found = client.check("t.sn", text);
    let context = json!({ "diagnostics": found });
    let params =
        json!({ "textDocument": { "uri": client.uri("t.sn") }, "range": found[0]["range"], "context": context });
    let actions = client.ask("textDocument/codeAction", params);
    assert!(items(&actions).len() < 2, "{actions}");
    items(&actions).first().map(|action| edited(text, &action["edit"]["changes"][client.uri("t.sn")]))
}

#[test]
fn a_quick_fix_removes_the_finding() {
    let mut client = Client::new();
    let mut mended = Vec::new();
    for slip in SLIPS {
        if !client.check("t.sn", slip.wrong).is_empty()
            && let Some(text) = fixed(&mut client, slip.wrong)
        {
            assert_eq!(client.check("t.sn", &text).len(), 0, "{text}");
            mended.push(format!("{}: {text}\n", slip.name));
        }
    }
    insta::assert_snapshot!(mended.concat());
}

#[test]
fn a_quick_fix_fits_its_surroundings() {
    let mut client = Client::new();
    for (text, mended) in [
        ("echo \"😀 $(len abc)\"", Some("echo \"😀 ${(len abc)}\"")),
        ("def f () {\n  echo\n  read n\n}", Some("def f () {\n  outer n\n  echo\n  read n\n}")),
        ("TZ=a; false && export LANG TZ", Some("TZ=a; false && { export LANG; export TZ }")),
        ("echo -ne \"a\\n\"", Some("echo -n \"a\\n\"")),
        ("(set name a)\n(echo $nmae)", Some("(set name a)\n(echo $name)")),
        ("echo -e 'a\\tb'", None),
        ("name=1; mane=2; nave=3; echo $nane", None),
        ("for i in range(1, 3) { echo $i }", None),
    ] {
        assert_eq!(fixed(&mut client, text).as_deref(), mended);
    }
}
