//! The constants of the searches' rules, each with its unit and its reason.
//!
//! A line that ends in `off = value` is a rule that this value switches off. `benches/ablation.py` runs the benchmarks
//! without each, on a library built with the feature `ablation`, which reads `CHEMGP_RULES=name=value,…` once.
//! Iteration limits and rounding tolerances stay with their algorithms.

macro_rules! rules {
    ($($(#[doc = $reason:literal])* $name:ident: $kind:ty = $value:expr $(, off = $off:expr)?;)+) => {
        pub struct Rules {
            $($(#[doc = $reason])* pub $name: $kind,)+
        }

        #[cfg(not(feature = "ablation"))]
        pub const RULES: Rules = Rules { $($name: $value,)+ };

        #[cfg(feature = "ablation")]
        pub static RULES: std::sync::LazyLock<Rules> = std::sync::LazyLock::new(|| {
            let mut rules = Rules { $($name: $value,)+ };
            for setting in std::env::var("CHEMGP_RULES").unwrap_or_default().split_terminator(',') {
                match setting.split_once('=') {
                    $(Some((stringify!($name), text)) => rules.$name = text.parse().expect(setting),)+
                    _ => panic!("CHEMGP_RULES: {setting} sets no rule"),
                }
            }
            rules
        });
    };
}

rules! {
    // The trust radius.

    /// Its factor after an accepted step.
    trust_growth: f64 = 1.5;
    /// As a fraction of a rejected step's length: the next radius.
    trust_cut: f64 = 0.7;
    /// As a fraction of `max_step`: the least radius, which is short enough for the stiffest bond.
    least_trust: f64 = 2e-3;
    /// A step towards a saddle may raise the energy, so it is worse if it raises the force by this factor.
    worse_force: f64 = 1.1, off = inf;
    /// Going up one mode and down the others may predict no change at all, so a miss must also be this fraction of the
    /// work that the force could do over the step.
    least_change: f64 = 0.5;
    /// Such a step has missed if its change of energy is off by this fraction of the prediction.
    missed_share: f64 = 0.5;
    /// How many of its deviations a noisy value may be off.
    noise_deviations: f64 = 3.0;

    // Following a mode.

    /// In eV/Å²: from a guess, a negative mode's claim to be followed grows by one for each so much of its curvature.
    faint_curvature: f64 = 0.05, off = inf;
    /// In eV/Å². A climb along a stiffer mode may run up a wall. Softer ones, such as torsions, have none.
    stiffness_of_walls: f64 = 2.0, off = inf;
    /// A mode is a wall if its curvature grows by this fraction over half a step.
    stiffening_of_walls: f64 = 0.05;
    /// A convex mode must overlap this many times better than a concave one to be followed.
    convex_handicap: f64 = 10.0;
    /// Every mode is credited with this squared overlap, or symmetry could keep a walk on a hopeless one.
    overlap_credit: f64 = 0.02, off = 0;

    // Curvature evidence.

    /// As a fraction of `probe_step`: the length of a probe.
    probe_length: f64 = 0.5;
    /// As a fraction of `probe_step`: how far a probe may stretch a bond shorter than `short_bond`, which is anharmonic.
    probe_stretch: f64 = 0.2;
    /// In Å.
    short_bond: f64 = 1.7;
    /// In eV/Å²: along a stiffer mode a probe is shorter, by up to a half, so that it rises by the same energy.
    stiff_mode: f64 = 2.0;
    /// As a multiple of `probe_step`: a step of the walk up to this long is evidence too, which saves a probe.
    longest_secant: f64 = 2.5, off = 0;
    /// The squared overlap with a probe at which a mode counts as tested.
    tested: f64 = 0.8;
    /// The squared overlap with the probes at which they say something of a mode.
    sampled: f64 = 0.15;
    /// In eV/Å²: how far anharmonicity may take a one-sided difference from the curvature.
    secant_error: f64 = 0.09;
    /// As a fraction of `min_curvature`: a further mode counts as negative from here, so that orders err on the safe side.
    further_mode: f64 = 0.6;
    /// So many of the softest modes may be negative unnoticed. No surrogate mistakes a stretch for one.
    soft_modes: usize = 12;
    /// As a fraction of the walk's length: a mode that no step had this much of was hidden, as by symmetry.
    hidden_part: f64 = 0.03, off = 0;
    /// A hidden mode is probed unless the surrogate has it this many deviations clear of negative.
    hidden_margin: f64 = 8.0, off = -inf;
    /// The probes that the order of a point may take.
    most_probes: usize = 6;
    /// The probes that a start may take before it is denied to be a saddle, when its force passes already.
    most_probes_of_start: usize = 14;

    // Vibrations.

    /// In 1/√Å: a Morse bond's width parameter times the root of its length, which is near this for O–H, C–C and Cu–Cu.
    morse_width: f64 = 2.2, off = 0;
    /// The fraction of a correction for anharmonicity that counts as its error.
    anharmonic_doubt: f64 = 0.3;
    /// In 1/Å: the relative change of a curvature that bends and half-formed bonds may have besides.
    cubic_doubt: f64 = 1.0, off = 0;
    /// A probe's energy shows anharmonicity if it is this many times further off than the median probe's.
    outstanding_energy: f64 = 5.0, off = inf;
    /// In 1/cm: an imaginary frequency above this counts, however faint its curvature. Others are reported as soft.
    soft_wavenumber: f64 = 40.0;
    /// In 1/cm: a mode that anharmonicity leaves this uncertain gets a call from the other side.
    wavenumber_error: f64 = 15.0;

    // Descents.

    /// In eV: a descent goes on while the surrogate sees this much left to fall.
    remaining_fall: f64 = 0.003;
    /// The same as a fraction of the fall so far, since forces are small beside a broad top too.
    remaining_share: f64 = 0.05;
    /// In Å: how far from a point whose force passes the true top is looked for.
    furthest_top: f64 = 0.3, off = 0;
    /// As a fraction of the trust radius: the step off a ridge or a dead end.
    sidestep: f64 = 0.75;

    // Progress.

    /// A force has fallen once it is under this fraction of the smallest so far.
    smaller_force: f64 = 0.9;
    /// As a fraction of `max_step`: a walk that comes this far from everywhere that it has been is on new ground.
    new_ground: f64 = 0.25;
    /// So many calls without either are a stall.
    patience: usize = 15;
    /// The same where measured noise leaves no hope, or where the force is too large for noise to be the cause.
    short_patience: usize = 6;
    /// After so many idle calls, one is repeated to measure the noise.
    idle_before_noise: usize = 4, off = 1000;
    /// A force of up to this many times the measured noise may be only that.
    noise_reach: f64 = 7.0;
    /// In eV/Å: no noise or roughness is larger.
    largest_noise: f64 = 0.5;

    // The mode of a guess.

    /// In bond lengths: a half-formed bond, and how far from that one may be.
    half_bond: f64 = 1.35;
    half_bond_width: f64 = 0.2;
    /// The ends of a bond angle are as far apart as a half bond without reacting, and get this fraction of its weight.
    across_angle: f64 = 0.1, off = 1;
    /// A guess with no pair of this weight has only whole bonds, as a rotor has, and its mode is the softest.
    half_formed: f64 = 0.1, off = 0;
    /// A pair of less weight is left out.
    least_weight: f64 = 1e-3;
    /// A pair of more weight is clearly half formed.
    clear_weight: f64 = 0.25;
    /// In eV/Å². No mode counts as softer, since the surrogate cannot yet tell.
    least_stiffness: f64 = 1.0;
    /// A unit mode is unrelated to a guess if it stretches none of those bonds by this much, nor overlaps its direction so.
    unrelated: f64 = 0.15;
    /// In Å: a half-formed bond that has changed by this much has formed or broken.
    lost_half_bond: f64 = 0.3;

    // The trust region.

    /// In eV.
    trusted_deviation: f64 = 0.15, off = 1e9;
    /// The variance at the edge may be this many times that at the origin, besides.
    origin_variances: f64 = 10.0;
    /// Uncertainty alone cannot bring the edge nearer than this fraction of the radius.
    nearest_edge: f64 = 0.1;
    /// The proximal penalty's pull at the edge, as a fraction of a force above `large_force` eV/Å. It fades with smaller ones.
    proximal: f64 = 0.3, off = 0;
    /// What is left of that pull on a climb, where angle terms have told the surrogate of the soft directions.
    proximal_with_angles: f64 = 1.0 / 3.0, off = 1;
    /// In eV/Å.
    large_force: f64 = 1.0;
    /// In plain coordinates, which have no bonds to stretch, a climb goes at most this fraction of a length scale.
    longest_plain_climb: f64 = 0.5;
    /// A walk aims at this fraction of the tolerance, but between these fractions of the force that it starts with.
    goal_of_tolerance: f64 = 0.2;
    /// The first step length, as a fraction of the radius.
    first_step_length: f64 = 0.4;
    /// As a fraction of the radius: how far from the origin a rigid move may take an atom.
    rigid_share: f64 = 0.9;
    /// A grid's egg-box error counts if it is this fraction of the field.
    egg_box_over_field: f64 = 0.5;
    /// Its waves matter under this many times its force.
    egg_box_forces: f64 = 2.0;
    /// The surrogate forgets those waves within a fraction of one, so this fraction of their curvature adds to the penalty.
    egg_box_penalty: f64 = 0.4, off = 0;
    /// How often a step is corrected, each time by at most this fraction of its length.
    corrections: usize = 2, off = 0;
    longest_correction: f64 = 0.3;

    // The saddle search.

    /// In eV: the rise above a guess that ends an attempt, unless `max_energy` is set.
    hopeless_rise: f64 = 6.0;
    /// Probing for the first mode ends when the surrogate's overlaps the one probed by this much, or after so many probes.
    agreement: f64 = 0.7;
    most_turns: usize = 4, off = 1;
    /// So many earlier observations around a minimum make those probes needless.
    known_ground: usize = 12;
    /// So many saddles of earlier pushes are fitted with a new one, for they tell most about it.
    landmarks: usize = 4, off = 0;
    /// A guess may begin in pieces, so an attempt has this many steps before it can have come apart.
    steps_to_settle: usize = 3;
    /// In eV: a walk that falls this far below its guess, within so many steps and with no clear mode, has slid off it.
    slide: f64 = 0.7, off = inf;
    early_steps: usize = 5;
    /// In eV/Å²: a mode this negative is a reaction's, and no rotor's.
    clear_curvature: f64 = 0.4;
    /// An attempt takes about so many steps at most, and in a few coordinates so many for each more than the last attempt.
    attempt_steps: usize = 100;
    steps_per_coordinate: usize = 12;

    // Moving without calls.

    most_glides: usize = 4, off = 0;
    /// In eV: the deviation up to which no call is needed.
    sure_of_glide: f64 = 0.03;

    // Relaxing a band.

    /// As fractions of `max_step`: how far an atom moves in one relaxation, the longest step, and a step that is at rest.
    image_travel: f64 = 0.6, off = inf;
    longest_image_step: f64 = 0.25;
    resting_step: f64 = 0.05;
    /// In eV/Å: the force across the path below which the top may climb.
    settled_force: f64 = 1.5, off = inf;
    /// The top follows the lowest mode if that overlaps the tangent by this much.
    lowest_along_path: f64 = 0.3, off = 1;
    /// Otherwise it climbs at most this fraction of the way to a neighbour.
    longest_climb: f64 = 0.25;
    /// A step's own length adds this fraction of the stiffness that would bound it.
    self_damping: f64 = 0.3, off = 0;
    /// How much an Å of plain movement counts in the spacing of images, beside the change in features.
    cartesian_weight: f64 = 0.2;
    /// A gap at the top counts for this fraction more than one at the bottom, so images gather there.
    crowding_at_top: f64 = 1.0, off = 0;
    /// Factors on an image's steps when it turns back and when it does not, and their least product.
    damping_cut: f64 = 0.6;
    damping_growth: f64 = 1.2;
    least_damping: f64 = 0.1, off = 1;

    // A band's restraints.

    /// In one relaxation an image falls at most this fraction of the way to the lowest energy observed.
    longest_fall: f64 = 0.85, off = 1e9;
    /// An image rests where its deviation reaches this many eV, or this fraction of the span of the energies observed.
    image_deviation: f64 = 0.25;
    trusted_fraction: f64 = 0.3;
    /// One that has passed that deviation by this factor is drawn back.
    overshoot: f64 = 2.0, off = inf;
    /// The band doubles back where the cosine between the chords to an image's neighbours is above this.
    doubling_back: f64 = 0.3, off = 1;

    // How close the atoms of an image may come.

    /// In bond lengths; triple bonds are near 0.78. A pair may also be this factor tighter than the ends' tightest.
    shortest_bond: f64 = 0.72;
    tighter_than_ends: f64 = 1.1;
    /// A pair with a metal may always come to this many bond lengths, and this factor tighter than any of its class has
    /// been seen.
    shortest_metal_bond: f64 = 0.92, off = 0.01;
    tighter_than_seen: f64 = 1.05;
    /// In bond lengths. In a solid, elements that have not been seen within the first are anions or the like, and are held
    /// to what has been seen once they are within the second.
    longest_solid_bond: f64 = 1.4;
    anion_contact: f64 = 2.3;

    // Choosing the image to evaluate.

    /// Among doubtful images, an eV of height counts as this much deviation.
    height_weight: f64 = 0.3, off = 0;
    /// Mode following may move the top if its mode overlaps the tangent by this much.
    along_path: f64 = 0.2;

    // Summits between images.

    /// Summits are level if they differ by less than this many eV, or this fraction of the barrier.
    level_summits: f64 = 0.1;
    level_fraction: f64 = 0.05;

    // Finishing a band.

    /// Away from its data the surrogate errs by several of its own deviations.
    overconfidence: f64 = 3.0;
    /// In margins: how far above a true saddle a hidden summit must seem to be.
    rival_margin: f64 = 0.2;
    /// How many more summits than `MOST_EXPOSURES` are looked for at the end.
    most_hidden_rivals: usize = 3;
    /// As a fraction of `max_deviation`: the doubt that is none.
    sure_of_image: f64 = 0.5;

    // A band's ends.

    /// An end is tested if a fit without it misses its energy by this many eV and this many deviations.
    least_miss: f64 = 0.25;
    miss_deviations: f64 = 4.0;
    /// As a multiple of `probe_step`: an observation this near has vouched for it.
    vouching: f64 = 2.0;
    /// In tolerances: an end that falls away so steeply along the path hides no barrier.
    steep_end: f64 = 3.0;
    /// As a fraction of `max_deviation`.
    sure_of_no_barrier: f64 = 0.1;
    /// In eV/Å²: between pieces that hardly touch, a curvature as faint as this marks no reaction.
    faint_top: f64 = 0.3;

    // The reaction path.

    /// As fractions of `max_step`: between images, and the least and most between calls.
    path_spacing: f64 = 0.1;
    shortest_path_step: f64 = 0.2;
    longest_path_step: f64 = 0.6;
    /// In eV: the deviation at which the next call is due.
    path_deviation: f64 = 0.016;
    /// The minimisation takes steps of this fraction of `max_step`, so as not to pass over a shallow minimum.
    descent_step: f64 = 0.3;
    /// A side is flat when its force passes, once that has been this many tolerances.
    under_way: f64 = 2.0;
    /// The surrogate's force passes at this fraction of the tolerance.
    passing: f64 = 0.8;
    /// At most so many images are integrated for one call, and so many calls made before the minimisation.
    most_images_per_call: usize = 60;
    most_path_calls: usize = 60;

    // Reactions.

    /// In eV/Å: the force to which a band goes, since a saddle search follows it.
    band_tolerance: f64 = 0.05;
    /// The same for a product that was built from its bonds, which only gives the band an end.
    built_tolerance: f64 = 0.3;
    /// In eV: so loose an end may be above a barrier lower than this, so it is then relaxed fully.
    low_barrier: f64 = 0.3, off = -inf;

    // Scans.

    /// As fractions of `max_step`: a step towards the next value, and how far the surrogate may then relax.
    scan_step: f64 = 0.25;
    scan_relaxation: f64 = 0.5;
    /// In eV/Å²: added to each mode's stiffness in a step, since the surrogate knows the softest least.
    scan_stiffness: f64 = 0.3;

    // Processes.

    /// As a fraction of `max_step`: the step off a saddle.
    step_off: f64 = 0.4;
    /// A side rolls down the surrogate without calls, in up to so many stages, while that is this sure, in eV.
    most_rolls: usize = 8, off = 0;
    sure_of_descent: f64 = 0.05;

    // Failures and training.

    /// Noise of this many tolerances leaves no hope of meeting one.
    hopeless_noise: f64 = 3.0;
    /// One geometry may fail so often, backing off each time.
    most_failures_in_a_row: usize = 8;
    /// Fewer observations say nothing of a length scale.
    fewest_to_train: usize = 3;

    // Outliers.

    /// How many of the latest observations are judged. Earlier verdicts stand.
    outlier_window: usize = 30;
    /// In Å: atoms that move further, or whose distance changes more, may cross anything on the way.
    neighbourly: f64 = 0.6;
    /// The energy may be off by this many eV. The trapezoid rule adds the work of the larger force times this many per Å of
    /// an atom's move, as a Morse bond does, and this many eV/Å³ times the cube of each atom's move.
    energy_slack: f64 = 0.12;
    trapezoid_error: f64 = 2.0;
    anharmonicity: f64 = 8.0;
    /// The gradient may change by this many eV/Å, plus a stiffness: this many eV/Å², and this many per Å times the force.
    force_slack: f64 = 0.3;
    stiffest: f64 = 400.0;
    stiffening: f64 = 20.0;

    // The noise of energies.

    /// How many of the latest observations are compared with each other.
    noise_window: usize = 8;
    /// As a fraction of `max_step`: the longest step that is compared.
    short_step: f64 = 0.3;
    /// Over a step of `max_step`, the trapezoid rule errs by at most this fraction of the step times the change of gradient.
    short_step_error: f64 = 1.0;

    // Planning with a guide.

    /// Pre-optimisation may take so many of the guide's calls, and a band's twice that.
    pre_optimising_calls: usize = 100;
    pre_optimising_attempts: usize = 3;
    /// A start that the guide chose is given up if the guide is disbelieved within so many true calls.
    early_calls: usize = 3;
    /// In eV/Å: a stall under this force is the noise's doing, and not the start's.
    noise_floor: f64 = 0.15;
    /// A Hessian of the guide is measured for up to so many free coordinates.
    widest_guide_hessian: usize = 90;
    /// It holds within this fraction of `max_step`.
    guide_hessian_reach: f64 = 0.3;
    /// A plan is made at most so many times more. It stands once the guide's surrogate missed by no more than these
    /// fractions of the true force or of the tolerance.
    most_replans: usize = 8, off = 0;
    miss_of_force: f64 = 0.03;
    miss_of_tolerance: f64 = 0.3;
    /// The guide's calls for each true one, beyond which it is asked only where true calls are made.
    calls_per_call: usize = 40;
    calls_in_advance: usize = 4;

    // Believing a guide.

    /// The doubt at which a guide is no longer used, and at which it is no longer called.
    disbelief: f64 = 1.0;
    dismissal: f64 = 2.0;
    /// The fraction of the doubt that outlasts a call.
    doubt_memory: f64 = 0.8;
    /// In eV/Å: a guide that misses the first true force by this much starts with this doubt.
    far_off: f64 = 4.0;
    doubt_if_far_off: f64 = 1.5;
}
