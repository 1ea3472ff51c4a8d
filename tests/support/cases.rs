//! Reads the transcripts, whose format is described in `tests/transcripts.rs`.

use super::project_file;

#[derive(Default)]
pub struct Case {
    pub name: String,
    pub file: String,
    pub script: String,
    pub run: Option<String>,
    pub status: i32,
    pub err: Vec<String>,
    pub out: Option<String>,
    pub is_quiet: bool,
    pub needs_kernel: bool,
    pub needs_program: Option<String>,
}

fn parse(file: &str, text: &str) -> Vec<Case> {
    let (mut cases, mut script_file) = (Vec::new(), "t.sn");
    for line in text.lines() {
        if let Some(name) = line.strip_prefix("#### ") {
            cases.push(Case { name: format!("{file}: {name}"), file: script_file.into(), ..Case::default() });
            continue;
        }
        let Some(case) = cases.last_mut() else {
            script_file = line.strip_prefix("## as: ").unwrap_or(script_file);
            continue;
        };
        match (&mut case.out, line.strip_prefix("## ").map(|line| line.split_once(": ").unwrap_or((line, "")))) {
            (Some(out), _) => out.extend([line, "\n"]),
            (_, None) => case.script.extend([line, "\n"]),
            (_, Some(("run", line))) => case.run = Some(line.into()),
            (_, Some(("as", name))) => case.file = name.into(),
            (_, Some(("status", code))) => case.status = code.parse().unwrap(),
            (_, Some(("err", text))) => case.err.push(text.into()),
            (_, Some(("quiet", _))) => case.is_quiet = true,
            (_, Some(("native", _))) => case.needs_kernel = true,
            (_, Some(("needs", program))) => case.needs_program = Some(program.into()),
            (_, Some(("out:", _))) => case.out = Some(String::new()),
            _ => panic!("{}: unknown line {line:?}", case.name),
        }
    }
    cases
}

pub fn all() -> Vec<Case> {
    let mut files: Vec<_> =
        project_file("tests/transcripts").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    files
        .iter()
        .flat_map(|path| parse(&path.file_stem().unwrap().to_string_lossy(), &std::fs::read_to_string(path).unwrap()))
        .collect()
}
