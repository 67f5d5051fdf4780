//! Whether two geometries are the same minimum or saddle: no atom is further from its place than `same_distance`, once
//! they are turned and shifted onto each other.

use crate::search::context::Context;

pub fn is_same_point(context: Context, first: &[f64], second: &[f64]) -> bool {
    context.space.gap(first, second) < context.settings.same_distance
}

/// The first of some observations that is the same point as `x`.
pub fn same_among(context: Context, x: &[f64], candidates: impl IntoIterator<Item = usize>) -> Option<usize> {
    candidates.into_iter().find(|&other| is_same_point(context, x, context.x(other)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::handle::Model;
    use crate::search::handle::Search;

    #[test]
    fn turning_and_the_step_length_do_not_matter() {
        let water = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, -0.3, 0.9, 0.0];
        let (turned, opened) =
            ([5.0, 0.0, 0.0, 5.0, 1.05, 0.0, 5.0, -0.3, 0.9], [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, -1.0, 0.1, 0.0]);
        for max_step in [0.02, 4.0] {
            let mut search = Search::minimum(&Model::new(&[8, 1, 1]).unwrap(), &water).unwrap();
            search.set("max_step", max_step).unwrap();
            let context = search.state.context();
            assert!(is_same_point(context, &water, &turned) && !is_same_point(context, &water, &opened));
        }
    }
}
