//! Definitions, references and symbols.

use serde_json::{Value, json};

use crate::client::{Client, items, marked};

/// Each file that has some of the locations, with them marked.
fn shown(client: &Client, locations: &Value) -> String {
    let file = |locations: &[Value]| {
        let name = client.name_of(locations[0]["uri"].as_str().unwrap());
        format!("{name}: {}", marked(&client.text(&name), locations))
    };
    items(locations).chunk_by(|a, b| a["uri"] == b["uri"]).map(file).collect::<Vec<_>>().join("\n")
}

#[test]
fn references_follow_scope() {
    let mut client = Client::new();
    for text in [
        "«‸x»=1; def x (x) { echo $x }; echo x '$x' \"$«x» ${«x»:-a} ${#«x»}\" $«x».y # $x",
        "x=1; def «x» (x) { «x» $x }; «‸x» 1; map «x» $xs; echo x; git x",
        "x=1; def f (a) { echo $a; local «x»=$a y=$«x»; { local x=$«‸x»; echo $x }; «x»+=1 }; echo $x",
        "local «x»=1; { local x=2 }; echo $«‸x»",
        "for «k» v in $k { echo $«‸k» }; for (k v) in $d { echo $k }",
        "let («a» 1 b $a) { echo $«‸a» }; echo $a",
        "try { echo $e } catch «e» d { echo $«‸e» } finally { echo $e }",
        "set «‸n» 1; inc «n»; dec $«n»; read -p n -r a «n»; read -a «n»; unset «n»; def f { outer «n» }; export «n»=1",
        "def f («t») { cat <<A; cat <<'B' }; echo $t\n$«‸t»\nA\n$t\nB\n",
        "options { -j «--jobs» N default 4; FILE... }; echo $«‸jobs» $file",
        "«‸i»=0; echo ${v[$«i» + 1]} ${s:«i»:1}; v[$«i»]=1; p.i=2",
        "def «build» { }; case $1 { build { «‸build» } }; must «build»; echo a `«build»` b",
        "with-temp-dir «d» { ls $«‸d» }; echo $d",
        "(def f («x») (let (y $«x» x 2) $x) (for (k x) $«‸x» $x) (fn () (inc «x»)))\n(set x 1)",
        "(def «f» (f) («‸f» $f))\n(cond ((«f») f2) (else (func «f»)))\n(case a ((f g) 1))",
        "(try (a) catch «e» (echo $«‸e») finally (echo $e))",
        "(mac m («a») ^(b ~$«‸a» ~@(c $«a»)))",
    ] {
        let mut params = client.open("t.sn", &text.replace(['«', '»'], ""));
        params["context"] = json!({ "includeDeclaration": true });
        let references = client.ask("textDocument/references", params.clone());
        assert_eq!(shown(&client, &references), format!("t.sn: {}", text.replace('‸', "")));
        assert_eq!(items(&client.ask("textDocument/documentHighlight", params)).len(), text.matches('«').count());
    }
}

#[test]
fn a_definition_is_found_across_use() {
    let files = [
        ("my lib/a.sn", "use b.sn"),
        ("my lib/b.sn", "use a.sn; def f { n=2 }; n=1"),
        ("main.sn", "use t.sn; def hook { }"),
    ];
    let mut client = Client::with_files(&files);
    let assert_finds = |client: &mut Client, text: &str, expected: &str| {
        let found = client.ask_at("definition", text);
        assert_eq!(shown(client, &found), expected);
    };
    assert_finds(&mut client, "use 'my lib/a.sn'; ‸f", "my lib/b.sn: use a.sn; def «f» { n=2 }; n=1");
    assert_finds(&mut client, "use 'my lib/a.sn'; echo $‸n", "my lib/b.sn: use a.sn; def f { n=2 }; «n»=1");
    assert_finds(&mut client, "use 'my l‸ib/a.sn'", "my lib/a.sn: «»use b.sn");
    assert_finds(&mut client, "‸hook", "main.sn: use t.sn; def «hook» { }");
    assert_finds(&mut client, "def g { echo $‸m }; def h (m) { g }", "t.sn: def g { echo $m }; def h («m») { g }");
    assert_finds(&mut client, "def g (a) {\n  a | | b\n  echo $‸a", "t.sn: def g («a») {\n  a | | b\n  echo $a");
    assert_finds(&mut client, "‸f", "");
    client.open("my lib/b.sn", "# 😀 unsaved\ndef f { }");
    assert_finds(&mut client, "use 'my lib/a.sn'; ‸f", "my lib/b.sn: # 😀 unsaved\ndef «f» { }");
}

#[test]
fn symbols_are_the_functions_and_the_global_variables() {
    let mut client =
        Client::with_files(&[("sub/other.sn", "(def make-Outer () 1)"), (".git/no.sn", "def outer-too { }")]);
    let listed = |symbols: Value| {
        let line = |it: &Value| format!("{} {} {}", it["kind"], it["name"], it["containerName"]).replace('"', "");
        items(&symbols).iter().map(line).collect::<Vec<_>>()
    };
    let symbols =
        client.ask_at("documentSymbol", "n=1; n=2; def outer-one (a) { b=1; def inner { } }; for i in a { i=1 }");
    assert_eq!(listed(symbols), ["13 n null", "12 outer-one null", "12 inner outer-one"]);
    let found = client.ask("workspace/symbol", json!({ "query": "outr" }));
    assert_eq!(listed(found), ["12 outer-one null", "12 make-Outer null"]);
}
