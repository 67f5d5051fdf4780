//! The linear assignment problem, by shortest augmenting paths in O(n³).
//!
//! This is the Hungarian method with prices on rows and columns. It is exact, and ends after one path per row.

/// The least total cost of matching rows to columns of a row-major `n × n` matrix.
pub fn least_cost(cost: &[f64], n: usize) -> f64 {
    debug_assert_eq!(cost.len(), n * n);
    // Column `n` is the root from which each new row's search starts.
    let mut owner: Vec<Option<usize>> = vec![None; n + 1];
    let (mut row_price, mut column_price) = (vec![0.0; n], vec![0.0; n + 1]);
    for new_row in 0..n {
        owner[n] = Some(new_row);
        let mut slack = vec![f64::INFINITY; n];
        let mut previous = vec![n; n];
        let mut visited = vec![false; n + 1];
        let mut column = n;
        while let Some(row) = owner[column] {
            visited[column] = true;
            let (mut step, mut nearest) = (f64::INFINITY, n);
            for j in (0..n).filter(|&j| !visited[j]) {
                let reduced = cost[row * n + j] - row_price[row] - column_price[j];
                if reduced < slack[j] {
                    (slack[j], previous[j]) = (reduced, column);
                }
                if slack[j] < step || nearest == n {
                    (step, nearest) = (slack[j], j);
                }
            }
            for j in 0..=n {
                match owner[j] {
                    Some(row) if visited[j] => {
                        row_price[row] += step;
                        column_price[j] -= step;
                    }
                    _ => slack[j] -= step,
                }
            }
            column = nearest;
        }
        while column != n {
            owner[column] = owner[previous[column]];
            column = previous[column];
        }
    }
    (0..n).filter_map(|j| owner[j].map(|row| cost[row * n + j])).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::random::Random;

    fn brute_force(cost: &[f64], n: usize, row: usize, taken: u32) -> f64 {
        let open = (0..n).filter(|j| taken & (1 << j) == 0);
        open.map(|j| cost[row * n + j] + brute_force(cost, n, row + 1, taken | 1 << j)).reduce(f64::min).unwrap_or(0.0)
    }

    #[test]
    fn matches_trying_every_permutation() {
        let mut random = Random::new(3, 0);
        for n in (0..7).cycle().take(70) {
            let cost: Vec<f64> = (0..n * n).map(|_| (random.uniform() * 9.0).floor()).collect();
            assert_eq!(least_cost(&cost, n), brute_force(&cost, n, 0, 0));
        }
    }
}
