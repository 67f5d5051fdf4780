//! Options are heeded or refused, defaults work, and nothing stale is left behind.

use crate::surfaces::*;
use chemgp::{Error, Model, Proxy, Sample, Search, Symmetry, Value};
use rand::RngExt;

fn bumps(p: &[f64]) -> (f64, Vec<f64>) {
    let ((sin_x, cos_x), (sin_y, cos_y)) = ((4.0 * p[0]).sin_cos(), (3.0 * p[1]).sin_cos());
    (sin_x * cos_y, vec![4.0 * cos_x * cos_y, -3.0 * sin_x * sin_y])
}

fn plane_with(options: &[(&str, Value)]) -> Model {
    let mut model = Model::cartesian(2).unwrap();
    options.iter().for_each(|(name, value)| model.set(name, value.clone()).unwrap());
    model
}

fn bumps_model(count: u64, options: &[(&str, Value)]) -> Model {
    let mut model = plane_with(options);
    teach(&mut model, &bumps, &[0.5; 2], 0.5, count);
    model
}

#[test]
fn a_search_refuses_the_options_of_other_kinds() {
    let model = plane_with(&[]);
    let cases: [(Search, &str, Value); 5] = [
        (Search::minimum(&model, &[0.0; 2]).unwrap(), "max_energy", 1.0.into()),
        (Search::saddle(&model, &[0.0; 2], None).unwrap(), "strict", 1.into()),
        (Search::band(&model, &[0.0, 0.0, 1.0, 1.0]).unwrap(), "subspace_dimension", 1.into()),
        (Search::bayesian(&model, &[0.0; 2], &[1.0; 2]).unwrap(), "tolerance", 0.5.into()),
        (Search::bayesian(&model, &[0.0; 2], &[1.0; 2]).unwrap(), "check_consistency", 1.into()),
    ];
    for (mut search, name, value) in cases {
        let before = search.get(name).unwrap();
        let message = search.set(name, value).unwrap_err().to_string();
        assert!(message.contains(name) && message.contains(&search.get_text("task").unwrap()), "{message}");
        search.set(name, before.clone()).unwrap();
        assert_eq!(search.get(name).unwrap(), before);
    }
    assert!(plane_with(&[]).set("cutoff", 4.0).is_err());
}

#[test]
fn bayesian_optimisation_heeds_or_refuses_its_models_options() {
    let history = |options: &[(&str, Value)]| {
        let mut search = Search::bayesian(&plane_with(options), &[0.0; 2], &[3.0; 2])?;
        search.set("max_calls", 14)?;
        try_run(&mut search, &bumps)?;
        search.get_array("history_energies")
    };
    let plain = history(&[]).unwrap();
    let options: [(&str, Value); 7] = [
        ("profile", "matern72".into()),
        ("noise", 1.0.into()),
        ("length_scale", 50.0.into()),
        ("tail", "linear".into()),
        ("solver", "rff".into()),
        ("max_gp_points", 3.into()),
        ("train_iterations", 0.into()),
    ];
    for option in options {
        assert_ne!(history(std::slice::from_ref(&option)).unwrap(), plain, "{option:?}");
    }
    assert!(matches!(history(&[("solver", "skip".into())]), Err(Error::InvalidArgument { .. })));
}

#[test]
fn fixed_components_may_hold_anything() {
    let mut model = copper(4);
    model.set_fixed(&[true, false, false, false]).unwrap();
    let x = butterfly(0.7);
    let spoiled = [&[f64::NAN, f64::INFINITY, 1e99], &morse(&x).1[3..]].concat();
    let mut search = Search::saddle(&model, &x, Some(&spoiled)).unwrap();
    search.ask().unwrap();
    search.clone().tell_forces(1.0, &spoiled).unwrap();
    search.tell(1.0, &spoiled).unwrap();
    Proxy::new(&model).unwrap().tell(&x, 1.0, &spoiled).unwrap();
    model.clone().add_obs_forces(&x, 1.0, &spoiled).unwrap();
    model.add_obs(&x, 1.0, &spoiled).unwrap();
    assert_near(&model.predict(&x).unwrap().gradient[3..], &spoiled[3..], 0.2);
    assert!(model.add_obs(&x, 1.0, &[f64::NAN; 12]).is_err());
}

#[test]
fn a_change_of_unit_checks_the_options_again() {
    let mut model = copper(2);
    model.set("cutoff", 6.0).unwrap();
    assert!(model.set("length_unit", "nm").unwrap_err().to_string().contains("cutoff"));
    model.set("length_unit", "bohr").unwrap();
    assert_eq!(Model::from_bytes(&model.to_bytes().unwrap()).unwrap().get_real("cutoff"), Ok(6.0));
}

#[test]
fn a_removed_symmetry_leaves_no_pairs() {
    let chain: Vec<f64> = (0..6).flat_map(|i| [2.4 * f64::from(i), 0.3 * f64::from(i % 2), 0.0]).collect();
    let [plain, mut removed] = [Vec::new(), vec![Symmetry { permutation: vec![5, 4, 3, 2, 1, 0], matrix: vec![] }]]
        .map(|symmetries| {
            let mut model = copper(6);
            model.set("cutoff", 3.5).unwrap();
            model.set_symmetry(&symmetries).unwrap();
            teach(&mut model, &morse, &chain, 0.05, 3);
            model
        });
    removed.set_symmetry(&[]).unwrap();
    assert_eq!((removed.get_int("n_features"), removed.predict(&chain)), (Ok(5), plain.predict(&chain)));
}

#[test]
fn a_search_with_a_tail_resumes() {
    let parabola = |x: &[f64], values: &mut [f64], gradients: &mut [f64]| {
        (values[0], gradients[0]) = (x[0] * x[0], 2.0 * x[0]);
        Ok(())
    };
    let surface = |x: &[f64]| (x[0] * x[0] + x[1].cos(), vec![2.0 * x[0], -x[1].sin()]);
    let mut model = plane_with(&[("max_gp_points", 3.into())]);
    model.set_tail(1, parabola).unwrap();
    let mut search = Search::minimum(&model, &[1.0, 2.0]).unwrap();
    search.set("max_calls", 4).unwrap();
    try_run(&mut search, &surface).unwrap();
    let mut resumed = Search::from_bytes(&search.to_bytes().unwrap()).unwrap();
    [&mut search, &mut resumed].into_iter().for_each(|search| search.set("max_calls", 100).unwrap());
    assert!(matches!(try_run(&mut resumed.clone(), &surface), Err(Error::WrongState(_))));
    resumed.set_tail(1, parabola).unwrap();
    assert_eq!(converge(&mut resumed, &surface), converge(&mut search, &surface));
}

#[test]
fn auto_picks_a_solver_that_takes_a_tail() {
    let mut model = Model::cartesian(301).unwrap();
    model.set("tail", "constant").unwrap();
    let bowl = |x: &[f64]| (x.iter().map(|x| x * x).sum(), scaled(x, 2.0));
    assert_near(&converge(&mut Search::minimum(&model, &[0.1; 301]).unwrap(), &bowl), &[0.0; 301], 0.005);
}

#[test]
fn auto_fits_thousands_of_points_in_few_iterations() {
    for profile in ["matern32", "matern52", "matern72", "squared_exponential", "cubic"] {
        let model = bumps_model(6000, &[("profile", profile.into()), ("cg_max_iterations", 150.into())]);
        assert_near(&[model.predict(&[0.5, 0.5]).unwrap().energy], &[bumps(&[0.5, 0.5]).0], 1e-4);
    }
}

#[test]
fn default_variances_of_a_batch_match_the_dense_solver() {
    let mut random = random(3);
    let queries: Vec<f64> = (0..80).map(|_| random.random()).collect();
    let variances = |solver: &str| {
        let options = [("solver", solver.into()), ("noise", 1e-4.into()), ("length_scale", 0.3.into())];
        let mut model = bumps_model(200, &options);
        // Fine enough that the grid's own error is small.
        model.set_array("grid_points", &[200.0]).unwrap();
        model.variance_batch(&queries).unwrap()
    };
    let dense = variances("dense");
    for (solver, tolerance) in [("matrix_free", 1e-3), ("ski", 0.1)] {
        assert!(variances(solver).iter().zip(&dense).all(|(found, dense)| (found / dense - 1.0).abs() < tolerance));
    }
}

#[test]
fn a_spline_grows_less_certain_away_from_its_data_or_refuses() {
    for profile in ["cubic", "thin_plate"] {
        for (solver, tail) in [("dense", "auto"), ("dense", "none"), ("dense", "constant"), ("matrix_free", "auto")] {
            let mut model = plane_with(&[
                ("profile", profile.into()),
                ("solver", solver.into()),
                ("tail", tail.into()),
                ("noise", 1e-8.into()),
            ]);
            for x in (0..30).map(|seed| shaken(&[0.5; 2], 0.5, seed)) {
                model.add_samples([Sample { x: &x, energy: Some(bumps(&x).0), ..Sample::default() }]).unwrap();
            }
            let variances: Vec<f64> =
                (0..40).map_while(|k| model.variance(&[1.0 + 0.25 * f64::from(k); 2]).ok()).collect();
            assert!(variances.len() >= 3 && variances.is_sorted_by(|a, b| a < b), "{profile} {tail} {variances:?}");
        }
    }
}

/// Steepest descent until `is_done`, on the part of the gradient that `visible` leaves. Returns the true such part.
fn descend_by_proxy(
    proxy: &mut Proxy,
    visible: impl Fn(Vec<f64>) -> Vec<f64>,
    is_done: impl Fn(&[f64]) -> bool,
) -> Vec<f64> {
    let mut x = shaken(&butterfly(0.6), 0.1, 5);
    loop {
        let gradient = visible(match proxy.ask(&x).unwrap() {
            Some((prediction, _)) => prediction.gradient,
            None => proxy.tell(&x, morse(&x).0, &morse(&x).1).map(|()| morse(&x).1).unwrap(),
        });
        if is_done(&gradient) {
            return visible(morse(&x).1);
        }
        x = x.iter().zip(gradient).map(|(x, g)| x - 0.05 * g).collect();
    }
}

#[test]
fn a_proxy_keeps_its_promise_in_the_hosts_norm() {
    let rms = |gradient: &[f64]| distance(gradient, &[0.0; 12]) / 12.0_f64.sqrt();
    let mut proxy = Proxy::new(&copper(4)).unwrap();
    proxy.set("norm", "rms").unwrap();
    assert!(rms(&descend_by_proxy(&mut proxy, |gradient| gradient, |gradient| rms(gradient) < 0.01)) < 0.01);
}

#[test]
fn a_proxy_keeps_its_promise_to_a_host_that_projects_the_force() {
    let largest = |gradient: &[f64]| gradient.chunks(3).map(|force| distance(force, &[0.0; 3])).fold(0.0, f64::max);
    // The wings are held apart, so a large force remains that the host never sees.
    let held = |mut gradient: Vec<f64>| {
        (gradient[7], gradient[10]) = (0.0, 0.0);
        gradient
    };
    let mut proxy = Proxy::new(&copper(4)).unwrap();
    assert!(largest(&descend_by_proxy(&mut proxy, held, |gradient| largest(gradient) < 0.01)) < 0.011);
}

#[test]
fn no_atom_moves_further_than_max_step_from_what_is_known() {
    let x = shaken(&butterfly(0.5), 0.1, 1);
    for mut search in [Search::minimum(&copper(4), &x).unwrap(), Search::saddle(&copper(4), &x, None).unwrap()] {
        search.set("max_step", 0.02).unwrap();
        let mut known = vec![x.clone()];
        while let Some(x) = search.ask().unwrap() {
            let is_near = |old: &Vec<f64>| old.chunks(3).zip(x.chunks(3)).all(|(a, b)| distance(a, b) < 0.02 + 1e-12);
            assert!(known.iter().any(is_near));
            search.tell(morse(&x).0, &morse(&x).1).unwrap();
            known.push(x);
        }
        assert!(known.len() > 10);
    }
}
