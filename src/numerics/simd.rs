//! Loops that the compiler vectorises, dispatched on the processor at run time.
//!
//! Nothing here fuses a multiply with an add, so every instruction set gives the same bits.

/// Within this, eˣ is a normal double.
const LARGEST_EXPONENT: f64 = 700.0;
/// In radians, just above π/4: only arguments too large to reduce reach it.
const LARGEST_REST: f64 = 0.8;
const LANES: usize = 8;

/// Runs `work` compiled for the widest vectors of this processor. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

#[inline(always)]
fn total(lanes: [f64; LANES]) -> f64 {
    // Opaque, or the compiler shuffles the loop's vectors to suit this sum.
    let lanes = std::hint::black_box(lanes);
    ((lanes[0] + lanes[4]) + (lanes[1] + lanes[5])) + ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7]))
}

/// The inner product, for use inside `vectorised`.
#[inline(always)]
pub fn dot<T: Copy + Into<f64>>(a: &[T], b: &[f64]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..LANES {
            sums[lane] += a[lane].into() * b[lane];
        }
    }
    a_rest.iter().zip(b_rest).fold(total(sums), |sum, (&a, b)| sum + a.into() * b)
}

/// `|a − b|²` and `(a − b)·v`.
#[inline(always)]
pub fn distance_and_projection(a: &[f64], b: &[f64], v: &[f64]) -> (f64, f64) {
    let (a_chunks, a_rest) = a.as_chunks::<LANES>();
    let (b_chunks, b_rest) = b[..a.len()].as_chunks::<LANES>();
    let (v_chunks, v_rest) = v[..a.len()].as_chunks::<LANES>();
    let (mut squares, mut products) = ([0.0; LANES], [0.0; LANES]);
    for ((a, b), v) in a_chunks.iter().zip(b_chunks).zip(v_chunks) {
        for lane in 0..LANES {
            let difference = a[lane] - b[lane];
            squares[lane] += difference * difference;
            products[lane] += difference * v[lane];
        }
    }
    let (mut square, mut product) = if a_chunks.is_empty() { (0.0, 0.0) } else { (total(squares), total(products)) };
    for ((a, b), v) in a_rest.iter().zip(b_rest).zip(v_rest) {
        square += (a - b) * (a - b);
        product += (a - b) * v;
    }
    (square, product)
}

/// `y += scale · x`, for use inside `vectorised`.
#[inline(always)]
pub fn add_scaled<T: Copy + Into<f64>>(y: &mut [f64], scale: f64, x: &[T]) {
    for (y, &x) in y.iter_mut().zip(x) {
        *y += scale * x.into();
    }
}

/// Adding this rounds to an integer and leaves that integer in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

const INVERSE_FACTORIALS: [f64; 18] = {
    let mut table = [1.0; 18];
    let (mut n, mut factorial) = (1, 1.0);
    while n < table.len() {
        factorial *= n as f64;
        table[n] = 1.0 / factorial;
        n += 1;
    }
    table
};

/// eˣ without branches, to about one unit in the last place; zero below −700.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    const LN2_HIGH: f64 = 0.693_147_180_369_123_8;
    const LN2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    let bounded = x.clamp(-LARGEST_EXPONENT, LARGEST_EXPONENT);
    let shifted = bounded * std::f64::consts::LOG2_E + ROUNDER;
    let twos = shifted - ROUNDER;
    let rest = (bounded - twos * LN2_HIGH) - twos * LN2_LOW;
    let mut series = INVERSE_FACTORIALS[13];
    for power in (0..13).rev() {
        series = series * rest + INVERSE_FACTORIALS[power];
    }
    let power_of_two = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    if x < -LARGEST_EXPONENT { 0.0 } else { series * power_of_two }
}

/// Sine and cosine without branches, to about 1e-16 × |x|. Bounded for every finite argument.
#[inline(always)]
pub fn sin_cos(x: f64) -> (f64, f64) {
    const HALF_PI_HIGH: f64 = 1.570_796_326_734_125_6;
    const HALF_PI_LOW: f64 = 6.077_100_506_506_192e-11;
    let shifted = x * std::f64::consts::FRAC_2_PI + ROUNDER;
    let quarters = shifted - ROUNDER;
    let rest = ((x - quarters * HALF_PI_HIGH) - quarters * HALF_PI_LOW).clamp(-LARGEST_REST, LARGEST_REST);
    let minus_square = -rest * rest;
    let (mut sin, mut cos) = (INVERSE_FACTORIALS[17], INVERSE_FACTORIALS[16]);
    for term in (0..8).rev() {
        sin = sin * minus_square + INVERSE_FACTORIALS[2 * term + 1];
        cos = cos * minus_square + INVERSE_FACTORIALS[2 * term];
    }
    sin *= rest;
    let quadrant = shifted.to_bits();
    let (sin, cos) = if quadrant & 1 == 0 { (sin, cos) } else { (cos, sin) };
    let signed = |value: f64, quadrant: u64| f64::from_bits(value.to_bits() ^ ((quadrant & 2) << 62));
    (signed(sin, quadrant), signed(cos, quadrant.wrapping_add(1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_and_sin_cos_match_the_standard_library() {
        for step in -7000..7000 {
            let x = f64::from(step) * 0.0987;
            assert!((exp(x) / x.exp() - 1.0).abs() < 1e-15, "exp {x}");
            let (sin, cos) = sin_cos(x);
            assert!((sin - x.sin()).abs() < 1e-15 && (cos - x.cos()).abs() < 1e-15, "sin_cos {x}");
        }
        assert_eq!(exp(-1e300), 0.0);
        assert!(sin_cos(1e300).0.abs() <= 1.0);
    }
}
