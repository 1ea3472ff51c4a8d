//! Imports point one way, among the crates and among the top-level modules of the runtime.

use std::fs;
use std::path::{Path, PathBuf};

/// The crates with their folders. Each may depend only on those before it.
const CRATES: [(&str, &str); 7] = [
    ("shino-value", "runtime/value"),
    ("shino-reader", "runtime/reader"),
    ("shino-sys", "runtime/sys"),
    ("shino-runtime", "runtime"),
    ("shino-jit", "jit"),
    ("shino-lunar", "jit/lunar"),
    ("shino", "."),
];

/// The top-level modules of `runtime/src`. Each may use only those before it.
const MODULES: [&str; 5] = ["code", "compile", "vm", "library", "jit"];

/// What `runtime/src/lib.rs` takes from lower crates. Any other name there may belong to a higher module.
const FROM_LOWER_CRATES: &[&str] = &["value", "error", "limits", "source", "reader", "Outcome", "Symbol", "Value"];

fn project_file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn rust_files(path: &Path) -> Vec<PathBuf> {
    if path.is_dir() {
        entries(path).iter().flat_map(|entry| rust_files(entry)).collect()
    } else if path.extension().is_some_and(|extension| extension == "rs") {
        vec![path.into()]
    } else {
        Vec::new()
    }
}

/// The first name of a path, or of each path in a group such as `{a::{b, c}, d}`.
fn first_names(path: &str) -> Vec<String> {
    let name =
        |path: &str| path.trim_start().chars().take_while(|&c| c.is_alphanumeric() || "_*".contains(c)).collect();
    let mut names: Vec<String> = vec![name(path)];
    let mut depth = 0;
    for (index, c) in path.char_indices() {
        match c {
            '{' => depth += 1,
            '}' => depth -= 1,
            _ => {}
        }
        if depth == 0 {
            break;
        }
        if depth == 1 && matches!(c, '{' | ',') {
            names.push(name(&path[index + 1..]));
        }
    }
    names.retain(|name| !name.is_empty());
    names
}

/// The names that a module `depth` levels below the crate's root takes from that root.
fn names_from_root(text: &str, depth: usize) -> Vec<String> {
    // A macro's `$crate` is a path for the code that uses it, and unit tests lie one level deeper.
    let text =
        text.split("#[cfg(test)]\nmod tests {").next().unwrap().replace("$crate::", "").replace("in crate::", "");
    let code: Vec<_> = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let code = code.join("\n").replace(&"super::".repeat(depth), "crate::");
    code.split("crate::").skip(1).flat_map(first_names).collect()
}

#[test]
fn paths_to_the_root_are_found() {
    let text = "use crate::{a::{b, c}, d,};\n// crate::e\nfn f() { crate::g::h($crate::i, super::super::j, super::k) }";
    assert_eq!(names_from_root(text, 2), ["a", "d", "g", "j"]);
}

#[test]
fn the_modules_of_the_runtime_import_only_lower_ones() {
    let root = project_file("runtime/src");
    let mut faults = Vec::new();
    for file in rust_files(&root).into_iter().filter(|file| *file != root.join("lib.rs")) {
        let module_path = file.strip_prefix(&root).unwrap().with_extension("");
        let parts: Vec<_> = module_path.iter().filter(|&part| part != "mod").collect();
        let Some(layer) = MODULES.iter().position(|&module| module == parts[0]) else {
            panic!("{} is in no layer", file.display());
        };
        for name in names_from_root(&fs::read_to_string(&file).unwrap(), parts.len()) {
            if !MODULES[..=layer].contains(&name.as_str()) && !FROM_LOWER_CRATES.contains(&name.as_str()) {
                faults.push(format!("{} uses crate::{name}", file.display()));
            }
        }
    }
    assert!(faults.is_empty(), "imports that do not name a lower layer:\n{}", faults.join("\n"));
}

#[test]
fn the_crates_depend_only_on_lower_ones() {
    for (layer, (name, folder)) in CRATES.into_iter().enumerate() {
        let manifest = fs::read_to_string(project_file(folder).join("Cargo.toml")).unwrap();
        let tables = manifest.split("\n[").filter(|table| !table.starts_with("workspace"));
        for line in tables.flat_map(str::lines).filter(|line| line.starts_with("shino")) {
            let dependency = line.split(['.', ' ']).next().unwrap();
            assert!(CRATES[..layer].iter().any(|&(lower, _)| lower == dependency), "{name} depends on {dependency}");
        }
    }
}
