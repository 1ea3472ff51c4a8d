//! Expands the symbols of some features at random, into a program that ends.
//!
//! A template that can grow takes a unit of fuel, and shares the rest among its symbols. Loops nest only so deep, those
//! of callers included. A function is written where it is first needed, and is called only once it is finished.

use std::collections::HashMap;

use fastrand::Rng;

use crate::grammar::{Feature, Grammar, Part, Place, Role, Rule, Template};

/// The variables of nested loops, outermost first. There is one for each level that loops may have.
const COUNTERS: [&str; 4] = ["i", "j", "k", "l"];
/// How many templates are drawn in search of one that suits the fuel.
const DRAWS: usize = 40;

/// What is around the place being written.
#[derive(Clone, Copy, Default)]
struct Context {
    loops: usize,
    may_break: bool,
    may_return: bool,
    /// The number of the function being defined.
    function: usize,
}

struct Function<'a> {
    symbol: &'a str,
    name: String,
    /// How many loops a call of it may be in.
    loops: usize,
}

pub struct Expansion<'a> {
    grammar: &'a Grammar,
    rules: HashMap<&'a str, Vec<&'a Rule>>,
    random: Rng,
    /// Makes the names of functions this program's own, so that many programs can run in one shell.
    id: u64,
    functions_begun: usize,
    functions: Vec<Function<'a>>,
    definitions: String,
}

impl<'a> Expansion<'a> {
    pub fn new(grammar: &'a Grammar, features: &[&'a Feature], random: Rng, id: u64) -> Self {
        let mut rules: HashMap<_, Vec<_>> = HashMap::new();
        for rule in features.iter().flat_map(|feature| &feature.rules) {
            rules.entry(rule.symbol.as_str()).or_default().push(rule);
        }
        Self { grammar, rules, random, id, functions_begun: 0, functions: Vec::new(), definitions: String::new() }
    }

    pub fn program(mut self, fuel: usize) -> String {
        let setup = self.symbol("SETUP", 0, Context::default());
        let main = self.symbol("MAIN", fuel, Context::default());
        let report = self.symbol("REPORT", 0, Context::default());
        format!("{setup}\n{}{main}\n{report}\n", self.definitions)
    }

    fn symbol(&mut self, symbol: &'a str, fuel: usize, context: Context) -> String {
        match symbol {
            "SELF" => return self.function_name(context.function),
            "COUNTER" => return COUNTERS[context.loops].into(),
            "OUTER" => return COUNTERS[self.random.usize(..context.loops.max(1))].into(),
            _ => {}
        }
        match self.role(symbol) {
            Role::Plain => self.any_template(symbol, fuel, context),
            Role::Loop => {
                self.any_template(symbol, fuel, Context { loops: context.loops + 1, may_break: true, ..context })
            }
            Role::Lambda => self.any_template(symbol, fuel, Context { may_break: false, may_return: true, ..context }),
            Role::Function => self.function(symbol, fuel, context),
            Role::All => {
                let templates: Vec<_> = self.rules[symbol].iter().flat_map(|&rule| &rule.templates).collect();
                templates.into_iter().map(|template| self.fill(template, 0, context)).collect::<Vec<_>>().join("\n")
            }
        }
    }

    fn role(&self, symbol: &str) -> Role {
        self.rules[symbol].iter().map(|rule| rule.role).find(|&role| role != Role::Plain).unwrap_or(Role::Plain)
    }

    fn function_name(&self, number: usize) -> String {
        format!("f{number}-{}", self.id)
    }

    /// The name of a function of this kind: often a finished one, if there is little fuel for a new one.
    fn function(&mut self, symbol: &'a str, fuel: usize, context: Context) -> String {
        let finished = self.functions.iter().rfind(|it| it.symbol == symbol && it.loops >= context.loops);
        if let Some(function) = finished
            && self.random.usize(..=fuel) < 2
        {
            return function.name.clone();
        }
        self.functions_begun += 1;
        let inside = Context { may_break: false, may_return: true, function: self.functions_begun, ..context };
        let definition = self.any_template(symbol, fuel, inside);
        self.definitions.extend([&definition, "\n"]);
        let name = self.function_name(inside.function);
        self.functions.push(Function { symbol, name: name.clone(), loops: context.loops });
        name
    }

    fn any_template(&mut self, symbol: &str, fuel: usize, context: Context) -> String {
        let should_grow = self.random.usize(..=2 * fuel) > 0;
        let mut template = self.draw(symbol, context);
        for _ in 0..DRAWS {
            if !self.grammar.needs_fuel(symbol) || self.can_grow(template) == should_grow {
                break;
            }
            template = self.draw(symbol, context);
        }
        self.fill(template, fuel, context)
    }

    fn can_grow(&self, template: &Template) -> bool {
        template.symbols().any(|symbol| self.grammar.needs_fuel(symbol))
    }

    /// A template that can be used here. Whatever defines a symbol must give it one that always can.
    fn draw(&mut self, symbol: &str, context: Context) -> &'a Template {
        let rules = self.rules[symbol].iter().filter(|rule| applies(rule, context));
        let tickets: Vec<&Rule> = rules.flat_map(|&rule| std::iter::repeat_n(rule, rule.weight)).collect();
        loop {
            let rule = tickets[self.random.usize(..tickets.len())];
            let template = &rule.templates[self.random.usize(..rule.templates.len())];
            if template.symbols().all(|symbol| self.is_available(symbol, context)) {
                return template;
            }
        }
    }

    fn is_available(&self, symbol: &str, context: Context) -> bool {
        let has_room_for_loop = context.loops < COUNTERS.len();
        match symbol {
            "SELF" | "OUTER" => true,
            "COUNTER" => has_room_for_loop,
            _ => {
                self.rules.get(symbol).is_some_and(|rules| rules.iter().any(|rule| applies(rule, context)))
                    && (has_room_for_loop || self.role(symbol) != Role::Loop)
            }
        }
    }

    fn fill(&mut self, template: &'a Template, fuel: usize, context: Context) -> String {
        let mut shares = self.share_out(template, fuel);
        let mut tied = HashMap::new();
        let mut text = String::new();
        for part in &template.0 {
            match part {
                Part::Text(literal) => text += literal,
                Part::Symbol { name, tie } => {
                    let fuel = if self.grammar.needs_fuel(name) { shares.pop().unwrap_or_default() } else { 0 };
                    match tie {
                        Some(tie) => {
                            text += tied.entry((name, tie)).or_insert_with(|| self.symbol(name, fuel, context))
                        }
                        None => text += &self.symbol(name, fuel, context),
                    }
                }
            }
        }
        text
    }

    /// The fuel for each of a template's symbols that needs some.
    fn share_out(&mut self, template: &Template, fuel: usize) -> Vec<usize> {
        let takers = template.symbols().filter(|symbol| self.grammar.needs_fuel(symbol)).count();
        let mut shares = vec![0; takers];
        if takers > 0 {
            // One takes most of it, so that programs are deep as well as wide.
            let favourite = self.random.usize(..takers);
            for _ in 1..fuel {
                shares[if self.random.bool() { favourite } else { self.random.usize(..takers) }] += 1;
            }
        }
        shares
    }
}

fn applies(rule: &Rule, context: Context) -> bool {
    match rule.place {
        Place::Anywhere => true,
        Place::InLoop => context.may_break,
        Place::InFunction => context.may_return,
    }
}
