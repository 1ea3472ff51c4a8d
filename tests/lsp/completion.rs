//! What is offered where.

use serde_json::json;

use crate::client::{Client, edited, items};

#[test]
fn the_place_decides_what_is_offered() {
    let files = [("lib.sn", "def zz-used { }; zz_shared=1"), ("lib two.sn", ""), ("library/deep.sn", "")];
    let mut client = Client::with_files(&files);
    for (text, labels) in [
        ("use lib.sn; def zz-own { }; zz‸", "zz-own zz-used"),
        ("if true { echo (sort-‸", "sort-by sort-with"),
        ("(def zz () 1)\n(map zz‸ $xs)", "zz"),
        ("true | unam‸", "uname"),
        ("use lib.sn; def f (zz_a) { local zz_b; echo \"$zz‸\"; local zz_c }; def g (zz_d) { }", "zz_a zz_b zz_shared"),
        ("for zz in a { echo ${z‸", "zz"),
        ("(let (zz 1) (inc z‸))", "zz"),
        ("echo $HOM‸", "HOME"),
        ("p.name=1; p.age=2; echo $p.‸", "age name"),
        ("use lib‸", "lib two.sn lib.sn library/"),
        ("use 'library/‸'", "deep.sn"),
        ("echo ma‸", ""),
        ("# ma‸", ""),
        ("echo 'ma‸'", ""),
        ("def ma‸", ""),
    ] {
        let list = client.ask_at("completion", text);
        let offered: Vec<_> = items(&list["items"]).iter().map(|item| item["label"].as_str().unwrap()).collect();
        assert_eq!(offered.join(" "), labels, "{text}");
    }
}

#[test]
fn an_item_replaces_what_was_typed_and_has_its_help() {
    let text = "# Tells.\ndef zz-ok? (n) { }\necho 😀 (zz-‸)";
    let item = Client::new().ask_at("completion", text)["items"][0].clone();
    assert!(edited(&text.replace('‸', ""), &json!([item["textEdit"]])).ends_with("echo 😀 (zz-ok\\?)"));
    assert_eq!([&item["detail"], &item["documentation"]["value"]], ["zz-ok? n", "Tells."]);
}
