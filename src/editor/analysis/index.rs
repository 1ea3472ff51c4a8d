//! Where the names of one file occur, and what binds them.

use std::iter::successors;
use std::ops::Range;

/// A name has a function and a variable, which have nothing to do with each other.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Space {
    Function,
    Variable,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Defines,
    Calls,
    /// A function is taken as a value, and may be called from anywhere.
    Passes,
    /// It binds a variable as a parameter.
    Receives,
    /// It binds a variable in any other way.
    Binds,
    Assigns,
    Reads,
}

/// Why another spelling here might change what the program does.
#[derive(Clone, Copy, PartialEq)]
pub enum Caveat {
    /// Programs see the variable, whatever binds it.
    Exported,
    /// One command has it in its environment.
    Environment,
    /// The command line sets it, by a name that is made of this one.
    Option,
    /// The `i` of `${v[i]}`, which for a dictionary is a key.
    Key,
    /// It is quoted, and may become code anywhere.
    Quoted,
    /// A macro of the script's own gets it.
    Operand,
    /// A bare word, which may be only text.
    Word,
}

/// What surrounds a place in the text.
#[derive(Clone, Copy, Default)]
pub struct Site {
    /// The occurrence that is the innermost binding. The site of that has the next one.
    pub scope: Option<usize>,
    /// The innermost function.
    pub function: Option<usize>,
}

pub struct Occurrence {
    pub name: String,
    pub space: Space,
    pub span: Range<usize>,
    pub role: Role,
    pub caveat: Option<Caveat>,
    pub site: Site,
}

impl Occurrence {
    pub fn is(&self, space: Space, name: &str) -> bool {
        self.space == space && self.name == name
    }

    pub fn binds(&self) -> bool {
        matches!(self.role, Role::Binds | Role::Receives)
    }

    /// Whether it gives the name a meaning or a value.
    pub fn writes(&self) -> bool {
        self.binds() || matches!(self.role, Role::Defines | Role::Assigns)
    }
}

pub struct Function {
    /// The occurrence that defines it. A `fn` has none.
    pub name: Option<usize>,
    pub span: Range<usize>,
    /// The text of each.
    pub parameters: Vec<String>,
    pub is_macro: bool,
}

/// A word that names a file to be run.
pub struct Load {
    pub span: Range<usize>,
    /// `None` if only running tells it.
    pub path: Option<Vec<u8>>,
    /// It is looked for beside the file, and not in the working folder.
    pub is_beside: bool,
}

#[derive(Default)]
pub struct Index {
    /// In the order of evaluation, so a value comes before the variable that gets it.
    pub occurrences: Vec<Occurrence>,
    pub functions: Vec<Function>,
    pub loads: Vec<Load>,
    /// Where a function is called that is not named there.
    pub indirect_calls: Vec<Site>,
    /// Some code takes the name of a variable from a value, as `read $name` does.
    pub computes_names: bool,
}

impl Index {
    /// The bindings around a site, innermost first.
    pub fn bindings(&self, site: Site) -> impl Iterator<Item = usize> {
        successors(site.scope, |&binding| self.occurrences[binding].site.scope)
    }

    pub fn lookup(&self, name: &str, site: Site) -> Option<usize> {
        self.bindings(site).find(|&binding| self.occurrences[binding].name == name)
    }

    /// The occurrence that binds this one in the text. A function has none, and nor has a free variable.
    pub fn binding_of(&self, occurrence: usize) -> Option<usize> {
        let it = Some(&self.occurrences[occurrence]).filter(|it| it.space == Space::Variable)?;
        if it.binds() { Some(occurrence) } else { self.lookup(&it.name, it.site) }
    }

    /// The occurrence under a cursor, which may also be just after it. One that is certain comes first.
    pub fn at(&self, offset: usize) -> Option<usize> {
        let near =
            self.occurrences.iter().enumerate().filter(|(_, it)| (it.span.start..=it.span.end).contains(&offset));
        near.min_by_key(|(_, it)| (it.span.end == offset, it.caveat.is_some(), it.space)).map(|(index, _)| index)
    }

    /// The function that an occurrence defines.
    pub fn function_of(&self, occurrence: usize) -> Option<&Function> {
        self.functions.iter().find(|function| function.name == Some(occurrence))
    }
}
