//! Each point's nearest neighbours among the points before it.
//!
//! The search is exact, by a k-d tree. It skips a branch whose splitting plane lies beyond the farthest neighbour held.

/// The tree is implicit: the median of each range of `order` splits it, along `depth` modulo the dimension.
fn build(points: &[Vec<f64>], order: &mut [usize], depth: usize) {
    if order.len() > 1 {
        let axis = depth % points[0].len();
        let (below, _, above) =
            order.select_nth_unstable_by(order.len() / 2, |&a, &b| points[a][axis].total_cmp(&points[b][axis]));
        build(points, below, depth + 1);
        build(points, above, depth + 1);
    }
}

/// Keeps `nearest` sorted by squared distance, and no longer than `count`.
fn visit(
    points: &[Vec<f64>],
    order: &[usize],
    depth: usize,
    (query, count): (usize, usize),
    nearest: &mut Vec<(f64, usize)>,
) {
    let Some(&node) = order.get(order.len() / 2) else { return };
    let farthest = |nearest: &[(f64, usize)]| nearest.get(count - 1).map_or(f64::INFINITY, |entry| entry.0);
    let square: f64 = points[node].iter().zip(&points[query]).map(|(a, b)| (a - b) * (a - b)).sum();
    if node < query && square < farthest(nearest) {
        nearest.insert(nearest.partition_point(|entry| entry.0 <= square), (square, node));
        nearest.truncate(count);
    }
    let axis = depth % points[0].len();
    let middle = order.len() / 2;
    let (below, above) = (&order[..middle], &order[middle + 1..]);
    let gap = points[query][axis] - points[node][axis];
    let (near, far) = if gap < 0.0 { (below, above) } else { (above, below) };
    visit(points, near, depth + 1, (query, count), nearest);
    if gap * gap < farthest(nearest) {
        visit(points, far, depth + 1, (query, count), nearest);
    }
}

/// The tree is rebuilt at each doubling, so that at least half of it always comes before the query.
pub fn earlier_neighbours(points: &[Vec<f64>], count: usize) -> impl Iterator<Item = Vec<usize>> {
    debug_assert!(count > 0);
    let mut order = Vec::new();
    (0..points.len()).map(move |query| {
        if query >= order.len() {
            order = (0..points.len().min(2 * query + 1)).collect();
            build(points, &mut order, 0);
        }
        let mut nearest = Vec::new();
        visit(points, &order, 0, (query, count), &mut nearest);
        nearest.into_iter().map(|entry| entry.1).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::{random::Random, vector::distance};

    #[test]
    fn matches_sorting_every_earlier_point() {
        let points: Vec<Vec<f64>> = (0..200).map(|seed| Random::new(seed, 0).normals(3)).collect();
        for (query, found) in earlier_neighbours(&points, 5).enumerate() {
            let mut expected: Vec<usize> = (0..query).collect();
            expected.sort_by(|&a, &b| {
                distance(&points[a], &points[query]).total_cmp(&distance(&points[b], &points[query]))
            });
            assert_eq!(found, expected[..query.min(5)]);
        }
    }
}
