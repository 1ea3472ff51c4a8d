//! Hover, signature help and semantic tokens.

use serde_json::json;

use crate::client::{Client, items, span_of};

fn hover(client: &mut Client, text: &str) -> String {
    client.ask_at("hover", text)["contents"]["value"]
        .as_str()
        .unwrap_or_default()
        .replace("```shino\n", "")
        .replace("\n```", "")
}

#[test]
fn hover_has_the_declaration_or_the_comment() {
    let mut client = Client::with_files(&[("lib.sn", ";; In core syntax.\n(def log (level text) ())")]);
    for (text, start) in [
        ("echo (ma‸p len $xs)", "map FUNCTION SEQUENCE\n\nThe results of FUNCTION"),
        ("(map ‸len $xs)", "len "),
        ("wh‸ile true { }", "while TEST"),
        ("‸sh -c true", "The program `/"),
    ] {
        assert!(hover(&mut client, text).starts_with(start), "{text}: {}", hover(&mut client, text));
    }
    for (text, page) in [
        ("# No.\n\n# Greets\n# 😀 twice.\ndef greet (a (b c)) { }\ngreet‸ x", "greet a (b c)\n\nGreets\n😀 twice."),
        ("#!/bin/shino\ndef f { }; ‸f", "f"),
        ("true # No.\ndef f { }; ‸f", "f"),
        ("use lib.sn; ‸log a b", "log level text\n\nIn core syntax."),
        ("# In seconds.\nlimit=5\necho $li‸mit", "limit=5\n\nIn seconds."),
        ("echo ma‸p", ""),
    ] {
        assert_eq!(hover(&mut client, text), page);
    }
}

#[test]
fn signature_help_marks_the_parameter_at_the_cursor() {
    let mut client = Client::new();
    for (text, expected) in [
        ("map ‸", "map «FUNCTION» SEQUENCE"),
        ("x=(map len ‸", "map FUNCTION «SEQUENCE»"),
        ("map (fn (x) { len $x }) ‸", "map FUNCTION «SEQUENCE»"),
        ("A=1 map > f le‸n", "map «FUNCTION» SEQUENCE"),
        ("(echo (map (f)\n  ‸))", "map FUNCTION «SEQUENCE»"),
        ("(apply f a b ‸)", "apply FUNCTION «[ARG...]»"),
        ("def f (a b) { }; if true { f 1 ‸ }", "f a «b»"),
        ("def f (a) { }; f 1 ‸", "f a"),
        ("map f xs; ‸", ""),
        ("each (fn { ‸ })", ""),
    ] {
        let help = client.ask_at("signatureHelp", text);
        let signature = &help["signatures"][0];
        let mut label = signature["label"].as_str().unwrap_or_default().to_owned();
        if let [start, end] =
            items(&signature["parameters"][help["activeParameter"].as_u64().unwrap_or(0) as usize]["label"])
        {
            [(end, '»'), (start, '«')]
                .into_iter()
                .for_each(|(at, mark)| label.insert(at.as_u64().unwrap() as usize, mark));
        }
        assert_eq!(label, expected, "{text}");
    }
}

#[test]
fn semantic_tokens_tell_the_kinds_of_names() {
    let mut client = Client::start();
    let legend = client.ask("initialize", json!({}))["capabilities"]["semanticTokensProvider"]["legend"].clone();
    let text = "def f (a) { # 😀\n  echo '😀\r\nb' $a.x $g 1 *\n}\nmac m { }; m";
    let data: Vec<_> =
        items(&client.ask_at("semanticTokens/full", text)["data"]).iter().map(|it| it.as_u64().unwrap()).collect();
    let (mut line, mut column) = (0, 0);
    let token = |&[lines, columns, length, kind, modifiers]: &[u64; 5]| {
        (line, column) = (line + lines, if lines == 0 { column + columns } else { columns });
        let range = json!({ "start": { "line": line, "character": column }, "end": { "line": line, "character": column + length } });
        let kind = legend["tokenTypes"][kind as usize].as_str().unwrap();
        format!("{}:{kind}{}", &text[span_of(text, &range)], ["", "+new", "+library"][modifiers as usize])
    };
    assert_eq!(
        data.as_chunks().0.iter().map(token).collect::<Vec<_>>().join(" "),
        "def:keyword f:function+new a:parameter+new # 😀:comment echo:function+library '😀:string b':string $:parameter \
         a:parameter .x:property $:variable g:variable 1:number *:regexp mac:keyword m:macro+new m:macro"
    );
}
