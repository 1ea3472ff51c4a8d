//! The files of `editors/`, in Vim and in Neovim.

use crate::support::Sandbox;
use crate::support::tools::have;

const WITH_FILES: &str = r#"-n -i NONE --cmd "set rtp^=$PROJECT/editors/vim""#;

#[test]
fn neovim_edits_a_script_with_the_server() {
    if !have("nvim") {
        return;
    }
    let sandbox = Sandbox::with_script("use lib.sn\nname=Ada\ngreet   '😀'  \"😀 $nmae\"\n");
    std::fs::write(sandbox.folder().join("lib.sn"), "# Says hello.\ndef greet (a b) { echo $a $b }\n").unwrap();
    let script = r#"-c "luafile $PROJECT/tests/lsp/neovim.lua""#;
    let run = sandbox.run(&format!("nvim --headless -u NORC {WITH_FILES} {script} && cat t.sn lib.sn"), &[]);
    let expected = "diagnostic: unset-variable $nmae\n\
        hover: ```shino greet a b ``` Says hello.\n\
        completion: greet\n\
        definition: 2 hail\n\
        use lib.sn\nname=Ada\nhail '😀' \"😀 $name\"\n\
        # Says hello.\ndef hail (a b) { echo $a $b }\n";
    assert_eq!(run.out, expected, "{}", run.err);
}

/// The text, with each stretch that has a colour as `Group«text»`.
const COLOURED: &str = r#"
function! Coloured(line)
  let [marked, last] = ['', '']
  for column in range(1, col([a:line, '$']))
    let group = column < col([a:line, '$']) ? synIDattr(synIDtrans(synID(a:line, column, 1)), 'name') : ''
    let group = group =~# '^shino' ? '' : group
    if group !=# last
      let marked .= (empty(last) ? '' : '»') . (empty(group) ? '' : group . '«')
    endif
    let [marked, last] = [marked . getline(a:line)[column - 1], group]
  endfor
  return marked
endfunction
call writefile([&filetype . ' ' . &commentstring] + map(range(1, line('$')), 'Coloured(v:val)'), 'coloured', 'a')
"#;

#[test]
fn vim_and_neovim_colour_both_syntaxes() {
    let shell = "#!/usr/bin/env shino\ndef is-ok (n) { # it's a comment\n  \
        if $n > 1 && not test -f a#b { echo if 'it''s' \\\" v1 } else { return }\n}\n\
        for x in 1.5 { n+=\"a\\n ${x:-\"}\"} $(ls \")\" (f)) b\" }\ncat <<< a <<E\n$x's\nE\ncat <<'E'\n$x\nE\ntrue\n";
    let core = "; it's a comment\n(def f (x) (if $x #\" ^(if-not ~$1 \"$x\\n\" 'a;b' 12)))\n";
    for editor in ["vim -N -es", "nvim --headless"].into_iter().filter(|line| have(line.split(' ').next().unwrap())) {
        let sandbox = Sandbox::with_file("tool", shell);
        std::fs::write(sandbox.folder().join("t.sn"), core).unwrap();
        std::fs::write(sandbox.folder().join("show.vim"), COLOURED).unwrap();
        let line = format!("{editor} -u NORC {WITH_FILES} --cmd 'filetype plugin on | syntax on' -S show.vim -c q");
        let run = sandbox.run(&format!("for file in tool t.sn; do {line} $file || exit; done; cat coloured"), &[]);
        assert_eq!((run.err.as_str(), run.code), ("", 0), "{editor}");
        insta::allow_duplicates!(insta::assert_snapshot!("colours", run.out));
    }
}
