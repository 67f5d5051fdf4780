//! A reaction's results by name, and its verdict. They are those of the highest saddle and the outer ends, unless the
//! option `step` picks one step.

use super::chain::is_molecular;
use super::parts::order_of;
use super::state::{End, Reaction, Stage, Start, Step};
use crate::error::Result;
use crate::geometry::bonds::Bonds;
use crate::geometry::neighbours::Link;
use crate::numerics::vector::argmax;
use crate::search::context::Context;
use crate::search::rules::RULES;
use crate::search::tasks::band::state::Band;
use crate::search::tasks::path::plan::path_answer;
use crate::search::tasks::saddle::LEFT_GUESS;
use crate::search::tasks::task::{Answer, Stop, Task, mode_answer, order_answer, predicted_end};
use crate::search::tasks::vibrations::Vibrations;
use crate::units::Dimension;

/// The names of its own, then each of the second list without and with `reverse_`, and of the third for either side.
macro_rules! names {
    ([$($own:literal),*], [$($directed:literal),*], [$($of_side:literal),*]) => {
        &[$($own,)* $($directed, concat!("reverse_", $directed),)* $(concat!("reactant", $of_side), concat!("product", $of_side),)*]
    };
}

#[rustfmt::skip]
pub const RESULTS: &[&str] = names!(
    ["stage", "steps", "highest_step", "curvature", "left_guess", "top_image", "order", "soft_modes", "zero_point_energy",
        "enthalpy", "entropy", "free_energy", "symmetry_number", "imaginary_frequency", "wigner_factor", "eckart_factor",
        "reaction_energy", "is_gas"],
    ["barrier", "separated_barrier", "zero_point_barrier", "enthalpy_barrier", "free_energy_barrier", "prefactor", "rate",
        "eyring_rate", "molecularity"],
    ["_energy", "_separated_energy", "_molecules", "_is_apart", "_is_as_given", "_is_other_conformer", "_above_given",
        "_order", "_soft_modes", "_zero_point_energy", "_enthalpy", "_entropy", "_free_energy", "_symmetry_number"]
);

#[rustfmt::skip]
pub const ARRAYS: &[&str] = names!(
    ["mode", "modes", "frequencies", "frequency_errors", "hessian", "forming", "breaking", "path", "path_energies",
        "path_deviations", "path_gradients", "path_lengths", "band", "band_energies", "band_deviations", "band_gradients"],
    [],
    ["", "_gradient", "_frequencies", "_frequency_errors", "_separated", "_separated_frequencies"]
);

/// In bytes: hosts read the advice into 512.
const LONGEST_ADVICE: usize = 500;
/// In eV: about kT at room temperature.
const DEEP: f64 = 0.03;
const SIDES: [&str; 2] = ["reactant", "product"];

fn of_modes(context: Context, modes: Option<&Vibrations>, name: &str) -> Result<Option<Answer>> {
    modes.map_or(Ok(None), |modes| modes.get(name, context))
}

/// `None` unless its atoms are free molecules.
fn molecules_of(context: Context, end: &End) -> Result<Option<usize>> {
    let (system, x) = (context.system(), context.x(end.at));
    is_molecular(context, x).then(|| Ok(Bonds::of(system, x)?.molecules(system).len())).transpose()
}

/// Whether it has several molecules, and no energy of them apart.
fn is_complex(context: Context, end: &End) -> Result<bool> {
    Ok(end.separated.is_none() && molecules_of(context, end)? > Some(1))
}

impl Reaction {
    fn highest(&self) -> Option<usize> {
        argmax(self.steps.iter().map(|step| if step.saddle.is_some() { step.energy } else { f64::MIN }))
    }

    fn stage_name(&self) -> &'static str {
        match self.part.as_ref().map(|part| part.stage) {
            None if self.parts == 0 => "start",
            None => "done",
            Some(Stage::Given { side }) => ["relaxing the reactant", "relaxing the product"][side],
            Some(Stage::Band { .. }) => ["band", "band for a further step"][usize::from(self.bands > 1)],
            Some(Stage::Saddle { .. }) => "saddle search",
            Some(Stage::Modes { .. }) => "vibrations of the saddle",
            Some(Stage::Path { .. }) => "reaction path",
            Some(Stage::Lower { .. }) => "relaxing a minimum further",
            Some(Stage::EndModes { step: 0, side: 0 }) => "vibrations of the reactant",
            Some(Stage::EndModes { step, side: 1 }) if step + 1 == self.steps.len() => "vibrations of the product",
            Some(Stage::EndModes { .. }) => "vibrations of an intermediate",
            Some(Stage::Separate { .. }) => "relaxing the separate molecules",
            Some(Stage::SeparatedModes { .. }) => "vibrations of the separate molecules",
        }
    }

    pub fn answer(&self, name: &str, context: Context) -> Result<Option<Answer>> {
        let at_work = self.part.as_ref().filter(|part| !part.is_done);
        if let Some(rest) = name.strip_prefix("band").filter(|_| self.is_whole) {
            let band =
                self.band.as_ref().or(at_work.and_then(|part| part.as_a::<Band>())).filter(|band| band.ends.len() == 2);
            return band.map_or(Ok(None), |band| band.answer(&format!("path{rest}"), context));
        }
        let found: Vec<&Step> = self.steps.iter().filter(|step| step.saddle.is_some()).collect();
        let chosen = match context.settings.step {
            0 => &found[..],
            step => found.get(step - 1..step).unwrap_or_default(),
        };
        let highest = |steps: &[&Step]| argmax(steps.iter().map(|step| step.energy));
        match name {
            "stage" if self.is_whole => return Ok(Some(Answer::Text(self.stage_name()))),
            "steps" if self.is_whole => return Ok(Some(Answer::Count(found.len()))),
            "highest_step" if self.is_whole => return Ok(highest(&found).map(|step| Answer::Count(step + 1))),
            "left_guess" => return Ok(Some(Answer::Count(self.has_left_guess(context)?.into()))),
            "x" | "energy" | "force" | "gradient" => {}
            _ if !self.kind().has(name) => return Ok(None),
            _ => {}
        }
        let Some(top) = highest(chosen) else {
            let is_seeking = at_work.filter(|_| matches!(name, "mode" | "curvature") && context.settings.step == 0);
            return is_seeking.map_or(Ok(None), |part| part.task.get(name, context));
        };
        self.of_steps(context, chosen, chosen[top], name)
    }

    fn of_steps(&self, context: Context, chosen: &[&Step], step: &Step, name: &str) -> Result<Option<Answer>> {
        let Some(saddle) = step.saddle else { return Ok(None) };
        let whole: Vec<&Step> = chosen.iter().copied().filter(|step| !step.ends.is_empty()).collect();
        let ends = whole.first().zip(whole.last()).map(|(first, last)| [&first.ends[0], &last.ends[1]]);
        let pairs = |links: Vec<Link>| {
            Answer::Reals(links.iter().flat_map(Link::atoms).map(|atom| atom as f64).collect(), Dimension::None)
        };
        match (name, ends) {
            ("x" | "energy" | "force" | "gradient", _) => return Ok(of_observation(context, saddle, name)),
            ("mode" | "curvature", _) => return Ok(mode_answer(name, &step.mode, Some(step.curvature))),
            ("second_curvature" | "order_margin", _) => return order_answer(name, context, step.saddle, &step.mode),
            ("imaginary_frequency" | "wigner_factor" | "eckart_factor", _) => return step.tunnelling(context, name),
            ("forming" | "breaking", _) => {
                let [first, last] = &step.ends[..] else { return Ok(None) };
                let [first, last] = [first, last].map(|end| Bonds::of(context.system(), context.x(end.at)));
                let change = first?.change_to(&last?);
                return Ok(Some(pairs(if name == "forming" { change.forming } else { change.breaking })));
            }
            ("reaction_energy", Some(ends)) => {
                let is_apart = !(is_complex(context, ends[0])? || is_complex(context, ends[1])?);
                let [first, last] =
                    ends.map(|end| context.energy(end.separated.filter(|_| is_apart).unwrap_or(end.at)));
                return Ok(Some(Answer::Real(last - first, Dimension::Energy)));
            }
            _ if name.starts_with("path") || name == "top_image" => return self.of_path(context, &whole, step, name),
            _ => {}
        }
        if let Some(answer) = of_modes(context, step.modes.as_ref(), name)? {
            return Ok(Some(answer));
        }
        let Some(ends) = ends else { return Ok(None) };
        for (side, prefix) in SIDES.into_iter().enumerate() {
            if let Some(rest) = name.strip_prefix(prefix) {
                let outer = [self.steps.first(), self.steps.last()][side].and_then(|step| step.ends.get(side));
                let is_given = self.start != Start::Guess && outer.is_some_and(|outer| std::ptr::eq(outer, ends[side]));
                return self.of_end(context, ends[side], is_given.then_some(side), rest.trim_start_matches('_'));
            }
        }
        let (side, name) = name.strip_prefix("reverse_").map_or((0, name), |rest| (1, rest));
        if RESULTS.contains(&&format!("reverse_{name}")[..]) {
            step.out_of(context, ends[side], name)
        } else {
            Ok(None)
        }
    }

    /// Through all these steps; or as far as it has come, while the first is being followed.
    fn of_path(&self, context: Context, steps: &[&Step], highest: &Step, name: &str) -> Result<Option<Answer>> {
        if steps.is_empty() {
            let following = self.part.as_ref().filter(|part| matches!(part.stage, Stage::Path { .. }));
            return following.map_or(Ok(None), |part| part.task.get(name, context));
        }
        let (mut images, mut top) = (Vec::new(), 0);
        for &step in steps {
            top = if std::ptr::eq(step, highest) { images.len() + step.top } else { top };
            images.extend(step.path.iter().cloned());
        }
        Ok(Some(path_answer(context, name, images, top)))
    }

    /// `side` is that of the given end that it should be.
    fn of_end(&self, context: Context, end: &End, side: Option<usize>, name: &str) -> Result<Option<Answer>> {
        let flag = |is_so: bool| Some(Answer::Count(is_so.into()));
        Ok(match (name, side) {
            ("" | "energy" | "gradient", _) => of_observation(context, end.at, name),
            ("separated", _) => end.separated.and_then(|at| of_observation(context, at, "x")),
            ("separated_energy", _) => end.separated.and_then(|at| of_observation(context, at, "energy")),
            ("separated_frequencies", _) => of_modes(context, end.separated_modes.as_ref(), "frequencies")?,
            ("molecules", _) => molecules_of(context, end)?.map(Answer::Count),
            ("is_apart", _) => flag(end.is_apart),
            ("is_as_given", Some(side)) => flag(self.is_as_given(context, side, end.at)?),
            ("is_other_conformer", Some(side)) => flag(self.is_other_conformer(context, side, end.at)?),
            ("above_given", Some(side)) if (self.start, side) != (Start::Reactant, 1) => {
                Some(Answer::Real(context.energy(end.at) - context.energy(self.given[side]), Dimension::Energy))
            }
            ("enthalpy" | "entropy" | "free_energy" | "symmetry_number", _) => {
                end.reference(context)?.map(|modes| modes.answer(name, context.settings.conditions)).transpose()?
            }
            _ => of_modes(context, end.modes.as_ref(), name)?,
        })
    }

    /// Whether its saddle is not the one that the guess or the bonds have asked for.
    fn has_left_guess(&self, context: Context) -> Result<bool> {
        let Some((step, saddle)) = self.highest().and_then(|k| Some((&self.steps[k], self.steps[k].saddle?))) else {
            return Ok(false);
        };
        let (system, change) = (context.system(), &self.change);
        let made = |end: &End| change.made(system, context.x(end.at));
        Ok(match &step.ends[..] {
            _ if change.is_empty() => self.start == Start::Guess && step.left_guess,
            [first, last] => self.start == Start::Guess && made(last) < made(first) + change.links().count(),
            _ => !change.is_along(system, context.x(saddle), &step.mode, RULES.unrelated),
        })
    }

    /// How it ends once nothing is left to do, with the advice or the warnings.
    pub fn verdict(&self, context: Context) -> Result<(Stop, String)> {
        let (Some(first), Some(last)) = (self.steps.first(), self.steps.last()) else {
            let is_lost = self.given.len() == 2 && self.has_lost_reaction(context)?;
            let advice = match is_lost.then(|| self.has_changed_on_relaxing(context, 0)).transpose()? {
                Some(true) => {
                    "the reactant becomes the product when it is relaxed, so there may be no barrier; scan a bond"
                }
                Some(false) => {
                    "the product becomes the reactant when it is relaxed, so it may be no minimum; scan a bond"
                }
                None => "the two ends relax to the same minimum; give ends that are further apart",
            };
            return Ok((Stop::NoSaddle, advice.into()));
        };
        let mut warnings: Vec<String> = Vec::from_iter(self.has_left_guess(context)?.then(|| {
            match self.change.is_empty() {
                true => LEFT_GUESS.into(),
                false => {
                    "this saddle does not change all the bonds that were named; their reaction may have no barrier, or \
                      several steps"
                        .into()
                }
            }
        }));
        for modes in self.steps.iter().filter_map(|step| step.modes.as_ref()) {
            let order = order_of(context, modes)?;
            if order != 1 {
                return Ok((
                    Stop::WrongOrder,
                    format!("the saddle has {order} imaginary frequencies; start from another guess"),
                ));
            }
        }
        let (Some(reactant), Some(product)) = (first.ends.first(), last.ends.get(1)) else {
            return Ok((Stop::Converged, warnings.concat()));
        };
        warnings.extend(predicted_end(context, &[reactant.at, product.at]));
        let go_on = if self.is_cut_short { "run the step between those two" } else { "raise max_steps to go on" };
        for (side, end) in [reactant, product].into_iter().enumerate().filter(|_| self.start != Start::Guess) {
            let name = SIDES[side];
            let is_short = self.is_other_conformer(context, side, end.at)?
                && !self.are_joined(context, self.given[side], end.at)?;
            if is_short || !self.is_as_given(context, side, end.at)? {
                return Ok((
                    Stop::OtherEnds,
                    format!("the saddle leads to another {name} than the one given; {go_on}"),
                ));
            }
            if (self.start, side) != (Start::Reactant, 1) && self.has_changed_on_relaxing(context, side)? {
                warnings.push(format!("the {name} that was given changes its bonds when it is relaxed"));
            }
            if self.is_other_conformer(context, side, end.at)? {
                let excess = (context.energy(end.at) - context.energy(self.given[side])) / context.model.units().energy;
                let (size, way) = (excess.abs(), if excess > 0.0 { "above" } else { "below" });
                let unit = context.model.get("energy_unit")?.text("energy_unit")?.replace("ev", "eV");
                warnings.push(format!(
                    "the path ends at another conformer or isomer of the {name}, {size:.4} {unit} {way} the one given"
                ));
            }
        }
        for pair in self.steps.windows(2) {
            if let (Some(before), Some(after)) = (pair[0].ends.get(1), pair[1].ends.first())
                && !self.are_joined(context, before.at, after.at)?
            {
                return Ok((Stop::OtherEnds, format!("a step is missing between two intermediates; {go_on}")));
            }
        }
        let highest = self.highest().unwrap_or(0);
        let is_deep = |(k, step): (usize, &Step)| {
            let outer = if k < highest { reactant } else { product };
            step.ends.get(1).is_some_and(|end| context.energy(end.at) < context.energy(outer.at) - DEEP)
        };
        if self.steps[..self.steps.len() - 1].iter().enumerate().any(is_deep) {
            warnings
                .push("an intermediate lies below the end on its side, so use each step's own barrier and rate".into());
        }
        for (name, end) in SIDES.into_iter().zip([reactant, product]) {
            if is_complex(context, end)? {
                warnings
                    .push(format!("the {name}'s molecules could not be computed apart, so it has no bimolecular rate"));
            } else if end.reference(context)?.is_none() && (end.separated.is_some() || !end.is_apart) {
                let advice =
                    format!("the {name} keeps an imaginary frequency, so it has no rate; try a smaller tolerance");
                return Ok((Stop::NoRate, advice));
            }
        }
        while warnings.join("; ").len() > LONGEST_ADVICE {
            warnings.pop();
        }
        Ok((Stop::Converged, warnings.join("; ")))
    }
}

fn of_observation(context: Context, at: usize, name: &str) -> Option<Answer> {
    Some(match name {
        "energy" => Answer::Real(context.observations[at].energy?, Dimension::Energy),
        "force" => Answer::Real(context.force(at), Dimension::Force),
        "gradient" => Answer::Vectors(vec![context.observations[at].gradient.clone()], Dimension::Force),
        _ => Answer::Geometries(vec![context.x(at).to_vec()]),
    })
}
