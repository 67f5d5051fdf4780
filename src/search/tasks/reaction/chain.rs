//! Whether the steps join the given ends: which minima are the same, and where a step is missing.

use super::state::{Reaction, Start, Step};
use crate::error::Result;
use crate::geometry::bonds::Bonds;
use crate::geometry::contacts::CONTACT;
use crate::geometry::isolated::Isolated;
use crate::geometry::space::Space;
use crate::geometry::system::System;
use crate::numerics::vector::scaled;
use crate::search::context::Context;
use crate::search::steps::sameness::is_same_point;

/// In Å: how far an atom may be from its place in the same minimum, which soft modes leave less sure than a saddle.
const SAME_SITE: f64 = 0.5;
/// In eV: two conformers that differ by less are mirror images, or differ in the numbering of like atoms.
const SAME_ENERGY: f64 = 0.003;

/// Whether its atoms are free molecules, so that their bonds tell what they are.
pub fn is_molecular(context: Context, x: &[f64]) -> bool {
    let system = context.system();
    let is_alone = !system.cell.is_periodic() || Isolated::of(system, &[x], CONTACT).is_some();
    system.has_atoms() && !system.has_fixed() && is_alone
}

fn is_same_site(context: Context, first: &[f64], second: &[f64]) -> bool {
    let system = context.system();
    if !system.has_atoms() {
        return is_same_point(context, first, second);
    }
    let mut second = second.to_vec();
    system.unwrap(&mut second, first);
    context.space.gap(first, &second) < SAME_SITE
}

/// How several molecules lie to each other is no part of their shapes.
fn has_same_shapes(context: Context, first: &[f64], second: &[f64]) -> Result<bool> {
    let system = context.system();
    if system.cell.is_periodic() || !is_molecular(context, first) {
        return Ok(is_same_site(context, first, second));
    }
    for atoms in Bonds::of(system, first)?.molecules(system) {
        let [first, second] =
            [first, second].map(|x| atoms.iter().flat_map(|&atom| &x[3 * atom..][..3]).copied().collect::<Vec<_>>());
        if Space::unconstrained(&System::atoms(&vec![1; atoms.len()])?, true).gap(&first, &second) > SAME_SITE {
            return Ok(false);
        }
    }
    Ok(true)
}

impl Reaction {
    /// The bonds of the two given ends.
    fn given_bonds(&self, context: Context) -> Result<[Bonds; 2]> {
        let of = |side: usize| Bonds::of(context.system(), context.x(self.given[side]));
        Ok([of(0)?, if self.start == Start::Reactant { of(0)?.changed(&self.change) } else { of(1)? }])
    }

    /// Whether relaxing a given end has changed its bonds.
    pub fn has_changed_on_relaxing(&self, context: Context, side: usize) -> Result<bool> {
        let (drawn, relaxed) = (&self.images[side * (self.images.len() - 1)], context.x(self.given[side]));
        if (self.start, side) == (Start::Reactant, 0) && self.change.made(context.system(), relaxed) > 0 {
            return Ok(true);
        }
        Ok(is_molecular(context, drawn) && Bonds::of(context.system(), drawn)? != Bonds::of(context.system(), relaxed)?)
    }

    /// Whether the ends were given with other bonds, and one has relaxed into the other's.
    pub fn has_lost_reaction(&self, context: Context) -> Result<bool> {
        let (system, drawn) = (context.system(), [&self.images[0], &self.images[self.images.len() - 1]]);
        if self.start == Start::Reactant {
            let [before, after] = [0, 1].map(|side| self.change.made(system, context.x(self.given[side])));
            return Ok(after <= before);
        }
        Ok(is_molecular(context, drawn[0])
            && Bonds::of(system, drawn[0])? != Bonds::of(system, drawn[1])?
            && Bonds::of(system, context.x(self.given[0]))? == Bonds::of(system, context.x(self.given[1]))?)
    }

    /// Like atoms may have changed places, unless that is all that the reaction does.
    fn are_same_bonds(&self, context: Context, first: &Bonds, second: &Bonds) -> Result<bool> {
        let ([reactant, product], system) = (self.given_bonds(context)?, context.system());
        Ok(first == second || (first.is_isomorphic(second, system) && !reactant.is_isomorphic(&product, system)))
    }

    /// Conformers of a free molecule count as one.
    fn is_same_species(&self, context: Context, first: usize, second: usize) -> Result<bool> {
        let (system, first, second) = (context.system(), context.x(first), context.x(second));
        if !is_molecular(context, first) {
            return Ok(is_same_site(context, first, second));
        }
        self.are_same_bonds(context, &Bonds::of(system, first)?, &Bonds::of(system, second)?)
    }

    /// Whether a minimum is the given reactant, for `side` 0, or the given product.
    pub fn is_as_given(&self, context: Context, side: usize, at: usize) -> Result<bool> {
        let (system, x) = (context.system(), context.x(at));
        match (self.start, side) {
            (Start::Reactant, 1) if is_molecular(context, x) => {
                self.are_same_bonds(context, &Bonds::of(system, x)?, &self.given_bonds(context)?[1])
            }
            (Start::Reactant, 1) => Ok(self.change.made(system, x) == self.change.links().count()),
            _ => self.is_same_species(context, self.given[side], at),
        }
    }

    /// Whether it has the given end's bonds, but another shape and energy.
    pub fn is_other_conformer(&self, context: Context, side: usize, at: usize) -> Result<bool> {
        let given = self.given[side];
        Ok((self.start, side) != (Start::Reactant, 1)
            && self.is_as_given(context, side, at)?
            && !has_same_shapes(context, context.x(given), context.x(at))?
            && (context.energy(at) - context.energy(given)).abs() > SAME_ENERGY)
    }

    /// Whether no step is needed between two minima. If the reaction changes no bond, its steps are between conformers.
    pub fn are_joined(&self, context: Context, first: usize, second: usize) -> Result<bool> {
        let [reactant, product] = self.given_bonds(context)?;
        if reactant == product {
            return Ok(is_same_site(context, context.x(first), context.x(second)));
        }
        match [first, second].map(|at| at == self.given[1]) {
            [false, true] => self.is_as_given(context, 1, first),
            _ => self.is_same_species(context, first, second),
        }
    }

    /// The minima before and after the place of a step that would come at `step`, or that `skipped` steps fill.
    pub fn around(&self, step: usize, skipped: usize) -> [usize; 2] {
        let before = self.steps[..step].iter().rev().find_map(|step| step.ends.get(1));
        let after = self.steps[step + skipped..].iter().find_map(|step| step.ends.first());
        [before.map_or(self.given[0], |end| end.at), after.map_or(self.given[1], |end| end.at)]
    }

    /// The first place at which a step is missing.
    pub fn missing_step(&self, context: Context) -> Result<Option<usize>> {
        for step in (0..=self.steps.len()).filter(|_| self.start != Start::Guess) {
            let [before, after] = self.around(step, 0);
            if !self.are_joined(context, before, after)? {
                return Ok(Some(step));
            }
        }
        Ok(None)
    }

    /// Turns a step round if it fits between its neighbours better that way.
    pub fn orient(&mut self, context: Context, step: usize) -> Result<()> {
        let [first, last] = [0, 1].map(|side| self.steps[step].ends[side].at);
        let is_reversed = if self.start == Start::Guess {
            let made = |at: usize| self.change.made(context.system(), context.x(at));
            made(first) > made(last)
        } else {
            let [before, after] = self.around(step, 1);
            let fit = |first, last| -> Result<u8> {
                Ok(u8::from(self.are_joined(context, before, first)?)
                    + u8::from(self.are_joined(context, last, after)?))
            };
            fit(last, first)? > fit(first, last)?
        };
        if is_reversed {
            let Step { mode, path, top, ends, .. } = &mut self.steps[step];
            (*mode, *top) = (scaled(mode, -1.0), path.len() - 1 - *top);
            path.reverse();
            ends.reverse();
        }
        Ok(())
    }

    /// Drops the steps that only lead back to a minimum that the others have reached.
    pub fn drop_detours(&mut self, context: Context) -> Result<()> {
        let mut first = 0;
        while first < self.steps.len() && self.start != Start::Guess {
            for count in (1..=self.steps.len() - first).rev() {
                let [before, after] = self.around(first, count);
                if count < self.steps.len() && self.are_joined(context, before, after)? {
                    self.steps.drain(first..first + count);
                    break;
                }
            }
            first += 1;
        }
        Ok(())
    }
}
