//! Each task says what should be falling, and this counts the calls for which it has not.

use super::context::Context;
use super::rules::RULES;
use crate::error::Result;
use crate::format::v3;
use crate::search::saved::Saved;

#[derive(Clone, Copy)]
pub struct Progress {
    /// The observation that the task stands at, and what should fall: mostly its force.
    pub at: usize,
    pub value: f64,
    /// How many parts of its work are behind it: attempts, values of a scan, sides. Each begins afresh.
    pub parts: usize,
}

impl Progress {
    pub fn of_force(context: Context, at: usize) -> Self {
        Self { at, value: context.force(at), parts: 0 }
    }

    pub fn after(self, parts: usize) -> Self {
        Self { parts: self.parts + parts, ..self }
    }
}

/// A call is idle if it neither lowers the force nor leads to new ground.
#[derive(Clone, Default)]
pub struct Watch {
    parts: usize,
    /// Observations that mark the ground covered in this part.
    visited: Vec<usize>,
    /// The smallest value since the last new ground.
    pub best: f64,
    pub idle_calls: usize,
}

impl Watch {
    /// `noise` is the force in eV/Å under which measured noise would explain any move.
    pub fn note(&mut self, context: Context, Progress { at, value, parts }: Progress, noise: f64) {
        if parts != self.parts {
            *self = Self { parts, ..Self::default() };
        }
        let reach = RULES.new_ground * context.settings.max_step;
        let is_far = |&other: &usize| context.space.largest_atom(&context.step(other, at)) > reach;
        if self.visited.is_empty() || (context.force(at) > noise && self.visited.iter().rev().all(is_far)) {
            self.visited.push(at);
        } else if value >= RULES.smaller_force * self.best {
            self.idle_calls += 1;
            return;
        }
        (self.best, self.idle_calls) = (value, 0);
    }

    pub fn record(&self) -> v3::Watch {
        let Self { parts, visited, best, idle_calls } = self.clone();
        v3::Watch { parts, visited, best, idle_calls }
    }

    pub fn restore(v3::Watch { parts, visited, best, idle_calls }: v3::Watch, saved: Saved) -> Result<Self> {
        Ok(Self { parts, visited: saved.observations(visited)?, best, idle_calls: saved.count(idle_calls)? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::fixtures::Fixture;

    fn idle_calls(walk: &[(f64, usize)]) -> usize {
        let (mut fixture, mut watch) = (Fixture::new(1, |x| x[0] * x[0]), Watch::default());
        for &(x, parts) in walk {
            let at = fixture.evaluate(&[x]);
            watch.note(fixture.context(), Progress::of_force(fixture.context(), at).after(parts), 0.0);
        }
        watch.idle_calls
    }

    #[test]
    fn only_hovering_and_circling_are_idle() {
        assert_eq!(idle_calls(&[(0.08, 0), (0.04, 0), (0.02, 0), (0.01, 0)]), 0);
        assert_eq!(idle_calls(&[(0.0, 0), (0.3, 0), (0.6, 0), (0.9, 0)]), 0);
        assert_eq!(idle_calls(&[(0.5, 0), (0.51, 1), (0.52, 2), (0.53, 3)]), 0);
        assert_eq!(idle_calls(&[(0.5, 0), (0.51, 0), (0.49, 0), (0.52, 0)]), 3);
        assert_eq!(idle_calls(&[(0.8, 0), (0.5, 0), (0.81, 0), (0.51, 0), (0.82, 0)]), 3);
    }
}
