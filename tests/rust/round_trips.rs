//! Whatever sequence of calls is accepted, its checkpoint loads, and predicts and asks the same.

use crate::surfaces::*;
use chemgp::{Model, Result, Sample, Search, Symmetry, Value};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

const CHOICES: &[(&str, &[&str])] = &[
    ("length_unit", &["angstrom", "bohr", "nm"]),
    ("energy_unit", &["ev", "hartree", "kj/mol"]),
    ("kernel", &["default", "molinvdistse", "cartesianse"]),
    ("features", &["scaled_inverse_distance", "inverse_distance", "cartesian"]),
    ("profile", &["matern52", "matern72", "squared_exponential", "matern32", "cubic"]),
    ("prior", &["pair", "repulsive", "constant"]),
    ("solver", &["auto", "dense", "rff", "matrix_free", "subspace", "ski"]),
    ("tail", &["auto", "none", "linear"]),
    ("fps_metric", &["euclidean", "emd"]),
];
const REALS: &[(&str, &[f64])] = &[
    ("cutoff", &[0.55, 3.0, 6.0, 45.0]),
    ("length_scale", &[0.7, 3.0]),
    ("noise", &[1e-6, 1e-3]),
    ("gradient_noise", &[1e-5]),
    ("prior_offset", &[0.0, 5.0]),
    ("signal_variance", &[0.0, 2.0]),
    ("memory_limit_mb", &[1.0, 500.0]),
];
const INTEGERS: &[(&str, &[i64])] = &[
    ("anisotropic", &[0, 1]),
    ("pair_terms", &[0, 1]),
    ("train_noise", &[0, 1]),
    ("max_gp_points", &[2, 5]),
    ("rff_features", &[40]),
    ("seed", &[7]),
];
const SEARCH_OPTIONS: &[(&str, &[f64])] = &[("tolerance", &[1e-3, 0.5]), ("max_step", &[0.1]), ("max_energy", &[0.1])];

fn pick<'a, T>(random: &mut ChaCha8Rng, items: &'a [T]) -> &'a T {
    &items[random.random_range(0..items.len())]
}

fn option<T: Copy + Into<Value>>(random: &mut ChaCha8Rng, table: &[(&'static str, &[T])]) -> (&'static str, Value) {
    let (name, values) = *pick(random, table);
    (name, (*pick(random, values)).into())
}

fn place(model: &Model, random: &mut ChaCha8Rng) -> Vec<f64> {
    let unit = if model.get_text("length_unit").unwrap() == "nm" { 0.1 } else { 1.0 };
    scaled(&shaken(&butterfly(0.6)[..model.dimension()], 0.3, random.random()), unit)
}

fn surface(x: &[f64]) -> (f64, Vec<f64>) {
    let ripples = (x.iter().map(|x| x.sin()).sum(), x.iter().map(|x| x.cos()).collect());
    if x.len() == 12 { morse(x) } else { ripples }
}

fn change(model: &mut Model, random: &mut ChaCha8Rng, may_observe: bool) -> Result<()> {
    let (x, size) = (place(model, random), model.dimension());
    let (energy, gradient) = surface(&x);
    let set = |model: &mut Model, (name, value): (&str, Value)| model.set(name, value);
    let swap = Symmetry { permutation: if size == 2 { vec![1, 0] } else { vec![1, 0, 2, 3] }, matrix: Vec::new() };
    match random.random_range(0..if may_observe { 22 } else { 12 }) {
        0..=2 => set(model, option(random, CHOICES)),
        3 | 4 => set(model, option(random, REALS)),
        5 | 6 => set(model, option(random, INTEGERS)),
        7 => model.set_fixed(&(0..size).map(|i| i + 1 == size).collect::<Vec<_>>()),
        8 => model.set_cell(&[9.0, 0.0, 0.0, 1.0, 9.0, 0.0, 0.0, 0.0, 9.0], [true, random.random(), false]),
        9 => model.set_symmetry(&[swap][..random.random_range(0..2)]),
        10 => model.set_length_scales(&vec![1.5; *pick(random, &[1, 2, 3, 12])]),
        11 if random.random() => model.set_array("grid_points", &[20.0]),
        11 => model.set_array("grid_bounds", &[-3.0, -3.0, 3.0, 3.0]),
        12 => model.train_fps(4),
        13 => model.reduced(1).map(|reduced| *model = reduced),
        14 => model.add_energy(&x, energy),
        15 => {
            let known: Vec<bool> = (0..size).map(|_| random.random()).collect();
            model.add_samples([Sample { x: &x, energy: None, gradient: Some(&gradient), known: Some(&known) }])
        }
        _ => model.add_obs(&x, energy, &gradient),
    }
}

fn check_model(model: &Model, random: &mut ChaCha8Rng, seed: u64) {
    let bytes = model.to_bytes().unwrap();
    let loaded = Model::from_bytes(&bytes).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    assert_eq!(loaded.to_bytes().unwrap(), bytes, "seed {seed}");
    let x = place(model, random);
    // A copy fits from scratch, as the loaded model does, so the two agree to the last bit.
    assert_eq!(
        (loaded.predict(&x), loaded.variance(&x)),
        (model.clone().predict(&x), model.clone().variance(&x)),
        "seed {seed}"
    );
}

/// Returns how many geometries were compared.
fn check_search(model: &Model, random: &mut ChaCha8Rng, seed: u64) -> usize {
    let (x, y) = (place(model, random), place(model, random));
    let started = match random.random_range(0..5) {
        0 => Search::minimum(model, &x),
        1 => Search::saddle(model, &x, None),
        2 => Search::saddle_from_minimum(model, &x, &shaken(&vec![0.0; x.len()], 0.05, seed)),
        3 => Search::band(model, &[x, y].concat()),
        _ => Search::bayesian(model, &x, &x.iter().map(|x| x + 1.0).collect::<Vec<_>>()),
    };
    let Ok(mut search) = started else { return 0 };
    for step in 0..6 {
        let mut loaded = Search::from_bytes(&search.to_bytes().unwrap()).unwrap_or_else(|e| panic!("seed {seed}: {e}"));
        let workers = random.random_range(1..3);
        let asked = search.ask_batch(workers);
        assert_eq!(loaded.ask_batch(workers), asked, "seed {seed}, step {step}");
        let Some(x) = asked.ok().and_then(|mut batch| batch.drain(..).next()) else { return step };
        // Refusals are part of the sequence too.
        let _ = match random.random_range(0..8) {
            0 => search.tell_failure(),
            1 => {
                let (name, value) = option(random, SEARCH_OPTIONS);
                search.set(name, value)
            }
            _ => search.tell(surface(&x).0, &surface(&x).1),
        };
    }
    check_model(&search.model(), random, seed);
    6
}

#[test]
fn any_accepted_sequence_of_calls_survives_a_checkpoint() {
    let rounds = std::env::var("CHEMGP_FUZZ_ROUNDS").map_or(300, |rounds| rounds.parse().unwrap());
    let mut compared = 0;
    for seed in 0..rounds {
        let mut random = random(seed);
        let mut model = if seed % 2 == 0 { Model::new(&[29, 29, 47, 29]) } else { Model::cartesian(2) }.unwrap();
        let before_data = random.random_range(0..8);
        for step in 0..before_data + random.random_range(0..12) {
            let before = model.to_bytes().unwrap();
            if change(&mut model, &mut random, step >= before_data).is_err() {
                assert_eq!(model.to_bytes().unwrap(), before, "seed {seed}: a refusal changed the model");
            }
        }
        check_model(&model, &mut random, seed);
        compared += check_search(&model, &mut random, seed);
    }
    assert!(compared > 2 * rounds as usize, "only {compared} geometries were compared");
}
