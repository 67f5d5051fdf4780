//! A reaction's whole job, and saddle searches that bonds steer.

use super::guard::guard;
use super::model::chemgp_model;
use super::pointers::{count, create, exactly, input, read, table};
use super::search::chemgp_search;
use super::tasks::indices;
use crate::error::{Result, invalid};
use crate::geometry::bonds::MOST_CHANGES;
use crate::geometry::system::check_size;
use crate::options::search::MOST_IMAGES;
use crate::search::handle::Search;
use crate::search::start_reaction::Given;

/// The geometry that comes with some bonds is the reactant.
pub const CHEMGP_GIVEN_REACTANT: i32 = 0;
/// It is a guess for the saddle.
pub const CHEMGP_GIVEN_GUESS: i32 = 1;

fn given_of(code: i32) -> Result<Given> {
    match code {
        CHEMGP_GIVEN_REACTANT => Ok(Given::Reactant),
        CHEMGP_GIVEN_GUESS => Ok(Given::Guess),
        _ => Err(invalid("given", format!("must be CHEMGP_GIVEN_REACTANT or CHEMGP_GIVEN_GUESS, not {code}"))),
    }
}

fn bonds(name: &'static str, number: i64, atoms: *const i32) -> Result<Vec<[usize; 2]>> {
    let argument = format!("n_{name}");
    match count(&argument, number)? {
        0 => Ok(Vec::new()),
        number @ ..=MOST_CHANGES => {
            Ok(indices(name, input(name, atoms, 2 * number)?)?.chunks(2).map(|pair| [pair[0], pair[1]]).collect())
        }
        _ => Err(invalid(&argument, format!("must be at most {MOST_CHANGES}, not {number}"))),
    }
}

/// Starts a reaction's whole job: its saddles, paths, minima, vibrations and rates.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n_images 1 for a guess for the saddle, 2 for the reactant and the product, or up to 1000 for a band between them.
/// @param n the length of one image.
/// @param images [n_images * n] lengths, one image after another.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_reaction(
    model: *const chemgp_model,
    n_images: i64,
    n: i64,
    images: *const f64,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            check_size("n_images", n_images, MOST_IMAGES)?;
            let length = table("n_images", n_images, exactly("n", n, model.dimension())?)?;
            Search::reaction(&model, input("images", images, length)?)
        })
    })
}

/// Starts a reaction's whole job from the bonds that it forms and breaks.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param given what `x` is: CHEMGP_GIVEN_REACTANT or CHEMGP_GIVEN_GUESS.
/// @param n_forming how many bonds form, from 0 to 100.
/// @param forming [2 * n_forming] indices from 0, a pair for each bond; may be NULL if there is none.
/// @param n_breaking how many bonds break, from 0 to 100.
/// @param breaking [2 * n_breaking] indices from 0, a pair for each bond; may be NULL if there is none.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_reaction_from_bonds(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    given: i32,
    n_forming: i64,
    forming: *const i32,
    n_breaking: i64,
    breaking: *const i32,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            let x = input("x", x, exactly("n", n, model.dimension())?)?;
            let (forming, breaking) = (bonds("forming", n_forming, forming)?, bonds("breaking", n_breaking, breaking)?);
            Search::reaction_from_bonds(&model, x, given_of(given)?, &forming, &breaking)
        })
    })
}

/// Starts a search for the saddle of the reaction that forms and breaks these bonds.
/// @param model is copied, with its options and observations, and may be freed afterwards.
/// @param n the length of `x`.
/// @param x [n] lengths.
/// @param given what `x` is: CHEMGP_GIVEN_REACTANT or CHEMGP_GIVEN_GUESS.
/// @param n_forming how many bonds form, from 0 to 100.
/// @param forming [2 * n_forming] indices from 0, a pair for each bond; may be NULL if there is none.
/// @param n_breaking how many bonds break, from 0 to 100.
/// @param breaking [2 * n_breaking] indices from 0, a pair for each bond; may be NULL if there is none.
/// @param out receives the search, or NULL on failure. Free it with `chemgp_search_free`.
#[unsafe(no_mangle)]
pub extern "C" fn chemgp_search_new_saddle_from_bonds(
    model: *const chemgp_model,
    n: i64,
    x: *const f64,
    given: i32,
    n_forming: i64,
    forming: *const i32,
    n_breaking: i64,
    breaking: *const i32,
    out: *mut *mut chemgp_search,
) -> i32 {
    guard(|| {
        create(out, || {
            let model = read(model)?;
            let x = input("x", x, exactly("n", n, model.dimension())?)?;
            let (forming, breaking) = (bonds("forming", n_forming, forming)?, bonds("breaking", n_breaking, breaking)?);
            Search::saddle_from_bonds(&model, x, given_of(given)?, &forming, &breaking)
        })
    })
}
