//! Which occurrences are of one function, or of one variable.
//!
//! Binding is dynamic. A variable that is free in a function is the global one, or that of any caller. So a binding
//! that such a function can see counts as the same variable, and all other bindings are variables of their own.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::index::{Role, Site, Space};
use super::project::{Mention, Project};

/// A function by its name, or else any that is called as a value.
type Callee<'a> = Option<&'a str>;

impl Project {
    /// The occurrences of what this one stands for, itself included.
    pub fn same_as(&self, mention: Mention) -> BTreeSet<Mention> {
        let (space, name) = (self[mention].space, &self[mention].name);
        let mut shared: Vec<_> = self.programs.iter().map(|program| self.shared_in(program, space, name)).collect();
        let is_same =
            |&other: &Mention| self[other].is(space, name) && self.binding_of(other) == self.binding_of(mention);
        let mut same: BTreeSet<_> = self.mentions(&[mention.file]).filter(is_same).collect();
        // Two programs that load one file have its names in common.
        while let Some(at) = shared.iter().position(|mentions| mentions.iter().any(|it| same.contains(it))) {
            same.extend(shared.swap_remove(at));
        }
        same
    }

    /// The occurrences of a name that are free in a program, or have a binding that a free one can see.
    fn shared_in(&self, program: &[usize], space: Space, name: &str) -> Vec<Mention> {
        let mut mentions: Vec<_> = self.mentions(program).filter(|&it| self[it].is(space, name)).collect();
        let free: Vec<_> = mentions.iter().copied().filter(|&it| self.binding_of(it).is_none()).collect();
        if free.len() < mentions.len() {
            let seen = self.bindings_seen_by(program, name, &free);
            mentions.retain(|&it| self.binding_of(it).is_none_or(|binding| seen.contains(&binding)));
        }
        mentions
    }

    /// Goes from the free occurrences of a variable to the callers of their functions, until one binds it.
    fn bindings_seen_by(&self, program: &[usize], name: &str, free: &[Mention]) -> BTreeSet<Mention> {
        let (mut calls, mut passed) = (HashMap::<Callee<'_>, Vec<(usize, Site)>>::new(), HashSet::new());
        for mention in self.mentions(program).filter(|&it| matches!(self[it].role, Role::Calls | Role::Passes)) {
            let call = &self[mention];
            calls.entry(Some(&call.name)).or_default().push((mention.file, call.site));
            passed.extend((call.role == Role::Passes).then_some(call.name.as_str()));
        }
        let indirect = |&file: &usize| self.files[file].index.indirect_calls.iter().map(move |&site| (file, site));
        calls.insert(None, program.iter().flat_map(indirect).collect());

        let mut waiting: Vec<_> = free.iter().map(|&it| (it.file, self[it].site)).collect();
        let mut seen = BTreeSet::new();
        while let Some((file, site)) = waiting.pop() {
            let index = &self.files[file].index;
            if let Some(occurrence) = index.lookup(name, site) {
                seen.insert(Mention { file, occurrence });
            } else if let Some(function) = site.function {
                let callee = index.functions[function].name.map(|defined| index.occurrences[defined].name.as_str());
                waiting.extend(calls.remove(&callee).into_iter().flatten());
                if callee.is_some_and(|callee| passed.contains(callee)) {
                    waiting.extend(calls.remove(&None).into_iter().flatten());
                }
            }
        }
        seen
    }

    /// Where a function is defined, or a variable is bound or first set.
    pub fn definitions(&self, mention: Mention) -> Vec<Mention> {
        if let Some(binding) = self.binding_of(mention) {
            return vec![binding];
        }
        let mut writes: Vec<_> = self.same_as(mention).into_iter().filter(|&it| self[it].writes()).collect();
        if self[mention].space == Space::Variable {
            writes.sort_by_key(|&it| (self[it].site.function.is_some() && !self[it].binds(), self[it].binds()));
            writes.truncate(1);
        }
        writes
    }

    /// The files that run together with any of these.
    pub fn neighbours(&self, mentions: &BTreeSet<Mention>) -> Vec<usize> {
        let files: HashSet<_> = mentions.iter().map(|mention| mention.file).collect();
        let programs = self.programs.iter().filter(|program| program.iter().any(|file| files.contains(file)));
        programs.flatten().copied().collect::<BTreeSet<_>>().into_iter().collect()
    }
}
