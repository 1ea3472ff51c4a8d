//! A script means the same however an editor has saved it.

mod support;

use support::Sandbox;

const SCRIPTS: [(&str, &str); 6] = [
    ("t.sn", "#!/usr/bin/env shino\n# note\nfor n in 1 2 {\n  echo \"é\n$n\" \\\n    end\n}\n"),
    ("t.sn", "; note\n(for n (list 1 2)\n  (echo (concat 'é\n' $n) end))\n"),
    ("t.delsh", "; note\nprint \"é\n1\" 'end\nprint \"é\n2\"  'end\n"),
    ("t.paren", "; note\n(print \"é\n1\" `end)\n(print \"é\n2\"  `end)\n"),
    ("t.mylisp", "# note\n(print  (quote é))\n(print 1)\n"),
    ("t.lunar", "; note\n(defun main ()\n  (print \"é\n1 end\"))\n"),
];

fn variants(text: &str) -> [(&'static str, Vec<u8>); 8] {
    let windows = text.replace('\n', "\r\n");
    let utf16 = |unit: fn(u16) -> [u8; 2]| format!("\u{feff}{windows}").encode_utf16().flat_map(unit).collect();
    let (before, after) = text.split_once("note").unwrap();
    [
        ("a BOM", format!("\u{feff}{text}").into()),
        ("CRLF", windows.clone().into()),
        ("CR", text.replace('\n', "\r").into()),
        ("UTF-16LE", utf16(u16::to_le_bytes)),
        ("UTF-16BE", utf16(u16::to_be_bytes)),
        ("no final newline", text.trim_end().into()),
        ("tabs", text.replace("  ", "\t").into()),
        ("Latin-1 in a comment", [before.as_bytes(), b"caf\xe9", after.as_bytes()].concat()),
    ]
}

#[test]
fn every_variant_runs_as_the_clean_script() {
    for (name, text) in SCRIPTS {
        let expected = Sandbox::with_file(name, text).run(&format!("shino {name}"), &[]);
        assert!(expected.out.starts_with("é\n1") && expected.code == 0, "{expected:?}");
        let capitals = name.to_uppercase();
        assert_eq!(Sandbox::with_file(&capitals, text).run(&format!("shino {capitals}"), &[]), expected);
        let dialect = name.strip_prefix("t.").filter(|&extension| extension != "sn").unwrap_or("shino");
        for (variant, bytes) in variants(text) {
            for line in [
                format!("shino {name}"),
                format!("shino --dialect {dialect} < {name}"),
                format!("shino -c 'load {name}'"),
            ] {
                if !(dialect == "lunar" && line.contains("load")) {
                    assert_eq!(Sandbox::with_file(name, &bytes).run(&line, &[]), expected, "{line} with {variant}");
                }
            }
        }
    }
}

#[test]
fn a_word_processors_characters_are_named() {
    let scripts = [
        ("t.sn", "echo\u{a0}a", "no-break space"),
        ("t.sn", "echo “a b”", "curly"),
        ("t.sn", "(echo\u{a0}a)", "no-break space"),
        ("t.sn", "(echo ‘a’)", "curly"),
        ("t.delsh", "print “a”", "curly"),
        ("t.paren", "(print\u{a0}1)", "no-break space"),
        ("t.lunar", "(print “a”)", "curly"),
    ];
    for (name, text, wanted) in scripts {
        let run = Sandbox::with_file(name, text).run(&format!("shino {name}"), &[]);
        assert!(run.code == 2 && run.err.contains(wanted) && run.err.contains(":1:"), "{text}: {run:?}");
    }
}
