//! Chooses a program's language, features and size from its seed.
//!
//! Each program has only a part of the features, so those that it has meet often. A fault that needs three of them in
//! one loop would hardly ever show if every form were drawn from them all.

use std::sync::LazyLock;

use fastrand::Rng;

use crate::expansion::Expansion;
use crate::grammar::{Feature, Grammar};

/// The folder of each language's grammar, the extension of its files, and its share of the programs.
const LANGUAGES: [(&str, &str, usize); 5] =
    [("core", "sn", 24), ("shell", "sn", 4), ("delsh", "delsh", 1), ("paren", "paren", 2), ("mylisp", "mylisp", 1)];

static GRAMMARS: LazyLock<[Grammar; 5]> = LazyLock::new(|| LANGUAGES.map(|(folder, ..)| Grammar::read(folder)));

#[derive(Clone)]
pub struct Program {
    pub file: String,
    pub features: Vec<&'static str>,
    pub text: String,
}

/// A redefined primitive stays so, which only the last program in a shell can afford.
pub fn program(seed: u64, is_last_in_shell: bool) -> Program {
    let mut random = Rng::with_seed(seed);
    let tickets = LANGUAGES.iter().enumerate().flat_map(|(index, &(.., share))| std::iter::repeat_n(index, share));
    let language = random.choice(tickets.collect::<Vec<_>>()).unwrap();
    let (grammar, (_, extension, _)) = (&GRAMMARS[language], LANGUAGES[language]);

    let wanted = random.usize(1..=6);
    let mut is_chosen = |feature: &&Feature| match feature.name.as_str() {
        "base" => true,
        "redefined-primitives" => is_last_in_shell,
        _ => random.usize(..grammar.features.len()) < wanted,
    };
    let features: Vec<_> = grammar.features.iter().filter(&mut is_chosen).collect();

    let fuel = if random.usize(..100) == 0 { 80 } else { random.usize(3..13) };
    Program {
        file: format!("{seed}.{extension}"),
        features: features.iter().map(|feature| feature.name.as_str()).collect(),
        text: Expansion::new(grammar, &features, random, seed).program(fuel),
    }
}
