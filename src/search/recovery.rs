//! What is tried after each kind of failure, and what the host is told once nothing is left to try.

use super::context::Context;
use crate::error::Result;
use crate::format::v3;
use crate::search::saved::Saved;

/// What has failed.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    /// A saddle search from the host's guess.
    Guess,
    /// A saddle search from a displaced minimum.
    Push,
    Band,
    /// One push of an exploration.
    Exploration,
    /// A task that began where its guide's search ended.
    WarmStart,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    /// A stationary point curves up everywhere, or a long walk has found no negative curvature.
    NoNegativeMode,
    /// A stationary point's lowest curvature is negative, but does not reach `min_curvature`.
    TooSoft,
    /// A linear molecule whose two bends both curve down.
    TwinBend,
    /// A band's top has a second negative mode.
    SecondOrder,
    CameApart,
    TooHigh,
    /// The walk has lost the reaction of its guess.
    LeftGuess,
    /// A band's top rests where an atom is in empty space.
    EmptySpace,
    NoBarrier,
    MinimumInTheMiddle,
    /// What should be falling has stopped, at a force that noise cannot explain.
    DeadEnd,
    /// The same at a small force.
    Stalled,
    EvaluationsFail,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Remedy {
    /// Begin again at the guess with shorter steps, on a surrogate that now knows the slope.
    ShorterSteps,
    /// Begin again beside the guess: on either side along its likeliest mode, and then along the next.
    OtherDirection,
    /// Begin again on the far side of the minimum.
    OppositeSide,
    /// Begin again at the push, along a random variation of it.
    RandomDirection,
    /// Move a band's top, and the images beside it, down the second mode.
    StepOff,
    /// Lay a band out again by inverse distances, which keep an atom near a partner.
    Interpolate,
    AddImages,
    /// Bring an image nearer to the higher end, in case a low barrier hides beside it.
    LookBesideEnd,
    /// Relax a band further, on a surrogate that has seen the probes.
    GoOn,
    DropPush,
    /// Begin at the host's own start.
    HostsStart,
}

use Failure::*;
use Remedy::*;
use Subject::*;

const LOST: &[Failure] = &[NoNegativeMode, TooSoft, TwinBend, CameApart, TooHigh, DeadEnd];
const ANY_NUMBER: usize = usize::MAX;

/// The remedies of a row are tried in turn, for so many failures of that row in all. The first row that fits counts.
const TABLE: &[(Subject, &[Failure], &[Remedy], usize)] = &[
    (Guess, &[LeftGuess], &[ShorterSteps], 2),
    (Guess, &[TwinBend], &[OtherDirection], 1),
    (Guess, LOST, &[OtherDirection], ANY_NUMBER),
    (Push, &[DeadEnd], &[OppositeSide, RandomDirection], ANY_NUMBER),
    (Push, LOST, &[RandomDirection], ANY_NUMBER),
    (Band, &[SecondOrder], &[StepOff], ANY_NUMBER),
    (Band, &[EmptySpace], &[Interpolate], 1),
    (Band, &[NoNegativeMode, TooSoft, TwinBend], &[GoOn], ANY_NUMBER),
    (Band, &[NoBarrier, MinimumInTheMiddle], &[LookBesideEnd], 3),
    (Band, &[DeadEnd], &[AddImages], 2),
    (Exploration, &[DeadEnd, Stalled, EvaluationsFail], &[DropPush], ANY_NUMBER),
    (WarmStart, &[NoNegativeMode, TooHigh, DeadEnd, EvaluationsFail, LeftGuess], &[HostsStart], 1),
];

/// A failure, with the observation at which it happened and the lowest curvature shown there, in eV/Å².
#[derive(Clone, Copy)]
pub struct Attempt {
    pub failure: Failure,
    pub at: Option<usize>,
    pub curvature: f64,
}

impl Attempt {
    pub fn new(failure: Failure, at: Option<usize>) -> Self {
        Self { failure, at, curvature: 0.0 }
    }

    /// At a stationary point whose lowest curvature does not count as negative.
    pub fn flat(at: usize, curvature: f64) -> Self {
        Self {
            failure: if curvature < 0.0 { TooSoft } else { NoNegativeMode },
            at: Some(at),
            curvature: curvature.min(0.0),
        }
    }

    pub fn advice(self, context: Context) -> String {
        match self.failure {
            TooSoft => {
                let curvature = self.curvature / context.model.units().curvature();
                return format!(
                    "the stationary point's curvature of {curvature:.1e} is too soft to count as negative; if it is \
                     above the noise, set min_curvature to {:.1e}",
                    -0.5 * curvature
                );
            }
            TwinBend => {
                "the stationary point is linear and both its bends curve down, so it is of second order; take it as \
                 the top of an inversion, or start from another guess"
            }
            SecondOrder => {
                "the highest image keeps coming to rest where two modes curve down; start from a band without symmetry"
            }
            CameApart => {
                "the atoms come apart on the way up, as if the reaction had no barrier; start nearer to the saddle, or \
                 give a direction"
            }
            TooHigh => {
                "the energy rises without a saddle on the way; start nearer to one, give a direction, or set \
                 max_energy to climb further"
            }
            LeftGuess => {
                "the search has left the reaction of its guess, which may have no barrier; start nearer to the saddle, \
                 scan the bond, or run a band between the two minima"
            }
            NoBarrier => {
                "the path has no barrier, for no image lies above the higher end; minimise that end, which is probably \
                 no minimum"
            }
            MinimumInTheMiddle => {
                "the path has a minimum in the middle, below both ends, and no barrier above them; minimise the lowest \
                 image and the ends, and run a band for each half"
            }
            _ => {
                "no attempt found a negative curvature that leads to a saddle; start nearer to one, give a direction, \
                 or run a band between the two minima"
            }
        }
        .into()
    }
}

/// The attempts that a task has given up.
#[derive(Clone, Default)]
pub struct Recovery {
    pub attempts: Vec<Attempt>,
}

const FAILURES: [(Failure, v3::Failure); 13] = [
    (NoNegativeMode, v3::Failure::NoNegativeMode),
    (TooSoft, v3::Failure::TooSoft),
    (TwinBend, v3::Failure::TwinBend),
    (SecondOrder, v3::Failure::SecondOrder),
    (CameApart, v3::Failure::CameApart),
    (TooHigh, v3::Failure::TooHigh),
    (LeftGuess, v3::Failure::LeftGuess),
    (EmptySpace, v3::Failure::EmptySpace),
    (NoBarrier, v3::Failure::NoBarrier),
    (MinimumInTheMiddle, v3::Failure::MinimumInTheMiddle),
    (DeadEnd, v3::Failure::DeadEnd),
    (Stalled, v3::Failure::Stalled),
    (EvaluationsFail, v3::Failure::EvaluationsFail),
];

impl Recovery {
    /// What to try after this failure, if anything is left.
    pub fn remedy(&self, subject: Subject, failure: Failure, max_attempts: usize) -> Option<Remedy> {
        let row_of = |failure| TABLE.iter().position(|row| row.0 == subject && row.1.contains(&failure));
        let row = row_of(failure).filter(|_| self.starts() < max_attempts)?;
        let tried = self.attempts.iter().filter(|attempt| row_of(attempt.failure) == Some(row)).count();
        let (_, _, remedies, most) = TABLE[row];
        (tried < most).then(|| remedies[tried % remedies.len()])
    }

    /// The same, and notes the attempt as given up if there is a remedy.
    pub fn after(&mut self, subject: Subject, attempt: Attempt, max_attempts: usize) -> Option<Remedy> {
        self.remedy(subject, attempt.failure, max_attempts).inspect(|_| self.attempts.push(attempt))
    }

    /// How many attempts have begun. Going back with shorter steps is part of the same one.
    pub fn starts(&self) -> usize {
        1 + self.attempts.len() - self.count(LeftGuess)
    }

    pub fn count(&self, failure: Failure) -> usize {
        self.attempts.iter().filter(|attempt| attempt.failure == failure).count()
    }

    pub fn record(&self) -> Vec<v3::Attempt> {
        self.attempts.iter().map(|attempt| attempt.record()).collect()
    }

    pub fn restore(attempts: Vec<v3::Attempt>, saved: Saved) -> Result<Self> {
        Ok(Self { attempts: attempts.into_iter().map(|one| Attempt::restore(one, saved)).collect::<Result<_>>()? })
    }
}

impl Attempt {
    pub fn record(self) -> v3::Attempt {
        let failure = FAILURES.into_iter().find(|entry| entry.0 == self.failure).unwrap_or(FAILURES[0]).1;
        v3::Attempt { failure, at: self.at, curvature: self.curvature }
    }

    pub fn restore(v3::Attempt { failure, at, curvature }: v3::Attempt, saved: Saved) -> Result<Self> {
        let failure = FAILURES.into_iter().find(|entry| entry.1 == failure).unwrap_or(FAILURES[0]).0;
        Ok(Self { failure, at: saved.optional(at)?, curvature })
    }
}

/// For what fails only once, and keeps no list.
pub fn first_remedy(subject: Subject, failure: Failure) -> Option<Remedy> {
    Recovery::default().remedy(subject, failure, ANY_NUMBER)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn remedies(subject: Subject, failures: &[Failure], max_attempts: usize) -> Vec<Option<Remedy>> {
        let mut recovery = Recovery::default();
        failures.iter().map(|&failure| recovery.after(subject, Attempt::new(failure, None), max_attempts)).collect()
    }

    #[test]
    fn remedies_take_turns_until_the_attempts_are_spent() {
        assert_eq!(
            remedies(Push, &[DeadEnd; 4], 4),
            [Some(OppositeSide), Some(RandomDirection), Some(OppositeSide), None]
        );
        assert_eq!(remedies(Guess, &[LeftGuess, TooHigh], 1), [None, None]);
    }

    #[test]
    fn a_spent_row_leaves_the_others() {
        let tried = remedies(Guess, &[LeftGuess, LeftGuess, LeftGuess, CameApart], 2);
        assert_eq!(tried, [Some(ShorterSteps), Some(ShorterSteps), None, Some(OtherDirection)]);
    }
}
