// C++17 owners for the handles of chemgp.h, and an adapter with the shapes of eOn's potentials. MIT licence.
// Errors are thrown as chemgp::Error. For a function that has no method here, pass get() to the C API.
#ifndef CHEMGP_HPP
#define CHEMGP_HPP

#include <array>
#include <chemgp.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace chemgp {

using Vector = std::vector<double>;

class Error : public std::runtime_error {
public:
  Error(int32_t status, const std::string &message) : std::runtime_error(message), status_(status) {}
  int32_t status() const noexcept { return status_; }

private:
  int32_t status_;
};

inline void check(int32_t status) {
  if (status != CHEMGP_SUCCESS) throw Error(status, chemgp_last_error());
}

struct Prediction {
  double energy = 0;
  Vector gradient;
  double variance = 0; // of the energy, if it was asked for
};

namespace detail {

template <class T> int64_t length(const std::vector<T> &values) { return static_cast<int64_t>(values.size()); }

inline int64_t common_length(const Vector &x, const Vector &other) {
  if (other.size() != x.size()) throw Error(CHEMGP_ERROR_INVALID_ARGUMENT, "x: differs in length from its partner");
  return length(x);
}

template <class Raw, void (*Free)(Raw *)> class Owner {
public:
  Raw *get() const noexcept { return raw_.get(); }

protected:
  // Takes what a constructor of the C API makes.
  template <class Make, class... Arguments> void open(Make make, Arguments... arguments) {
    Raw *raw = nullptr;
    check(make(arguments..., &raw));
    raw_.reset(raw);
  }

private:
  struct Deleter {
    void operator()(Raw *raw) const noexcept { Free(raw); }
  };
  std::unique_ptr<Raw, Deleter> raw_;
};

// Options and results by name.
template <class Raw, void (*Free)(Raw *), auto SetInt, auto SetReal, auto SetText, auto GetInt, auto GetReal,
          auto GetText>
class Scalars : public Owner<Raw, Free> {
public:
  template <class T> void set(const std::string &name, const T &value) {
    if constexpr (std::is_integral_v<T>) check(SetInt(this->get(), name.c_str(), static_cast<int64_t>(value)));
    else if constexpr (std::is_floating_point_v<T>) check(SetReal(this->get(), name.c_str(), value));
    else check(SetText(this->get(), name.c_str(), std::string(value).c_str()));
  }

  int64_t get_int(const std::string &name) const {
    int64_t value = 0;
    check(GetInt(this->get(), name.c_str(), &value));
    return value;
  }

  double get_real(const std::string &name) const {
    double value = 0;
    check(GetReal(this->get(), name.c_str(), &value));
    return value;
  }

  std::string get_text(const std::string &name) const {
    char value[512];
    check(GetText(this->get(), name.c_str(), sizeof value, value));
    return value;
  }

  size_t dimension() const { return static_cast<size_t>(get_int("dimension")); }
};

// For the handles that also have arrays and checkpoints.
template <class Raw, void (*Free)(Raw *), auto SetInt, auto SetReal, auto SetText, auto GetInt, auto GetReal,
          auto GetText, auto GetArray, auto Save>
class Named : public Scalars<Raw, Free, SetInt, SetReal, SetText, GetInt, GetReal, GetText> {
public:
  Vector get_array(const std::string &name) const {
    int64_t size = 0;
    check(GetArray(this->get(), name.c_str(), 0, nullptr, &size));
    Vector values(static_cast<size_t>(size));
    check(GetArray(this->get(), name.c_str(), size, values.data(), &size));
    return values;
  }

  void save(const std::string &path) const { check(Save(this->get(), path.c_str())); }
};

} // namespace detail

class Model : public detail::Named<chemgp_model, chemgp_model_free, chemgp_model_set_int, chemgp_model_set_real,
                                   chemgp_model_set_text, chemgp_model_get_int, chemgp_model_get_real,
                                   chemgp_model_get_text, chemgp_model_get_array, chemgp_model_save> {
public:
  explicit Model(const std::vector<int32_t> &atomic_numbers) {
    open(chemgp_model_new, detail::length(atomic_numbers), atomic_numbers.data());
  }
  static Model cartesian(int64_t dimension) { return made_by(chemgp_model_new_cartesian, dimension); }
  static Model load(const std::string &path) { return made_by(chemgp_model_load, path.c_str()); }
  Model clone() const { return made_by(chemgp_model_clone, get()); }

  // A flag per atom or per coordinate.
  void set_fixed(const std::vector<int32_t> &fixed) {
    check(chemgp_model_set_fixed(get(), detail::length(fixed), fixed.data()));
  }
  // Nine values, a lattice vector after another, and three flags.
  void set_cell(const double *cell, const int32_t *periodic = nullptr) {
    check(chemgp_model_set_cell(get(), cell, periodic));
  }
  // `user_data` must outlive the model and every copy or search made from it.
  void set_tail(int64_t n_functions, chemgp_tail_callback callback, void *user_data = nullptr) {
    check(chemgp_model_set_tail(get(), n_functions, callback, user_data));
  }
  void add_obs(const Vector &x, double energy, const Vector &gradient) {
    check(chemgp_model_add_obs(get(), detail::common_length(x, gradient), x.data(), energy, gradient.data()));
  }
  void add_obs_forces(const Vector &x, double energy, const Vector &forces) {
    check(chemgp_model_add_obs_forces(get(), detail::common_length(x, forces), x.data(), energy, forces.data()));
  }
  // `hessian` holds one row after another.
  void add_hessian(const Vector &x, double energy, const Vector &gradient, const Vector &hessian) {
    const int64_t n = hessian.size() == x.size() * x.size() ? detail::common_length(x, gradient) : -1;
    check(chemgp_model_add_hessian(get(), n, x.data(), energy, gradient.data(), hessian.data()));
  }
  void train() { check(chemgp_model_train(get())); }
  void train_fps(int64_t subset_size = 0) { check(chemgp_model_train_fps(get(), subset_size)); }
  Prediction predict(const Vector &x, bool variance = false) const {
    return predict_with(chemgp_model_predict, x, variance);
  }
  Prediction predict_rff(const Vector &x, bool variance = false) const {
    return predict_with(chemgp_model_predict_rff, x, variance);
  }

private:
  friend class Search;
  friend class Proxy;
  Model() = default;

  template <class... Arguments> static Model made_by(Arguments... arguments) {
    Model model;
    model.open(arguments...);
    return model;
  }

  Prediction predict_with(decltype(&chemgp_model_predict) predictor, const Vector &x, bool variance) const {
    Prediction out{0, Vector(x.size()), 0};
    check(predictor(get(), detail::length(x), x.data(), &out.energy, out.gradient.data(),
                    variance ? &out.variance : nullptr));
    return out;
  }
};

// Throw this from the function given to Search::run when a geometry cannot be computed.
struct EvaluationFailed : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Of harmonic transition-state theory, in 1/s.
struct Rate {
  double prefactor, constant;
};

// Of an ideal gas, or a harmonic adsorbate or solid. These functions always work in eV, angstrom, Da, K and 1/cm.
struct Thermochemistry {
  double zero_point_energy = 0, enthalpy = 0, entropy = 0, free_energy = 0;
  int64_t symmetry_number = 0;
};

// `standard_state` is bar, atm, mol/l or harmonic. A symmetry number of 0 is found from the geometry.
inline Thermochemistry thermochemistry(double energy, const Vector &masses, const Vector &x, const Vector &frequencies,
                                       double temperature, const std::string &standard_state = "bar",
                                       int64_t multiplicity = 1, int64_t symmetry_number = 0, double quasi_rrho = 0) {
  if (x.size() != 3 * masses.size()) throw Error(CHEMGP_ERROR_INVALID_ARGUMENT, "x: needs three values for each mass");
  Thermochemistry out;
  check(chemgp_thermochemistry(energy, detail::length(masses), masses.data(), x.data(), detail::length(frequencies),
                               frequencies.data(), standard_state.c_str(), multiplicity, symmetry_number, quasi_rrho, 1,
                               &temperature, &out.zero_point_energy, &out.enthalpy, &out.entropy, &out.free_energy,
                               &out.symmetry_number));
  return out;
}

inline double eyring_rate(double free_energy_barrier, double temperature) {
  double rate = 0;
  check(chemgp_eyring_rate(free_energy_barrier, temperature, &rate));
  return rate;
}

inline double wigner_factor(double imaginary_frequency, double temperature) {
  double factor = 0;
  check(chemgp_wigner_factor(imaginary_frequency, temperature, &factor));
  return factor;
}

inline double eckart_factor(double imaginary_frequency, double barrier, double reverse_barrier, double temperature) {
  double factor = 0;
  check(chemgp_eckart_factor(imaginary_frequency, barrier, reverse_barrier, temperature, &factor));
  return factor;
}

// Pairs of atoms, counted from 0.
using Bonds = std::vector<std::array<int32_t, 2>>;

// The atoms of a distance, an angle or a torsion, and its values.
struct Coordinate {
  std::vector<int32_t> atoms;
  Vector values;
};

class Search : public detail::Named<chemgp_search, chemgp_search_free, chemgp_search_set_int, chemgp_search_set_real,
                                    chemgp_search_set_text, chemgp_search_get_int, chemgp_search_get_real,
                                    chemgp_search_get_text, chemgp_search_get_array, chemgp_search_save> {
public:
  static Search minimum(const Model &model, const Vector &x) {
    return made_by(chemgp_search_new_minimum, model.get(), detail::length(x), x.data());
  }
  static Search saddle(const Model &model, const Vector &x) {
    return made_by(chemgp_search_new_saddle, model.get(), detail::length(x), x.data(), nullptr);
  }
  static Search saddle(const Model &model, const Vector &x, const Vector &direction) {
    return made_by(chemgp_search_new_saddle, model.get(), detail::common_length(x, direction), x.data(),
                   direction.data());
  }
  static Search saddle_from_minimum(const Model &model, const Vector &minimum, const Vector &displacement) {
    return made_by(chemgp_search_new_saddle_from_minimum, model.get(), detail::common_length(minimum, displacement),
                   minimum.data(), displacement.data());
  }
  static Search band(const Model &model, const std::vector<Vector> &images) {
    return of_images(chemgp_search_new_band, model, images);
  }
  // A reaction's whole job, from one guess for the saddle, or from the reactant, any images and the product.
  static Search reaction(const Model &model, const std::vector<Vector> &images) {
    return of_images(chemgp_search_new_reaction, model, images);
  }
  // `x` is the reactant, or with CHEMGP_GIVEN_GUESS a guess for the saddle.
  static Search reaction_from_bonds(const Model &model, const Vector &x, const Bonds &forming, const Bonds &breaking,
                                    int32_t given = CHEMGP_GIVEN_REACTANT) {
    return of_bonds(chemgp_search_new_reaction_from_bonds, model, x, forming, breaking, given);
  }
  static Search saddle_from_bonds(const Model &model, const Vector &x, const Bonds &forming, const Bonds &breaking,
                                  int32_t given = CHEMGP_GIVEN_REACTANT) {
    return of_bonds(chemgp_search_new_saddle_from_bonds, model, x, forming, breaking, given);
  }
  static Search bayesian(const Model &model, const Vector &lower, const Vector &upper) {
    return made_by(chemgp_search_new_bayesian, model.get(), detail::common_length(lower, upper), lower.data(),
                   upper.data());
  }
  static Search path(const Model &model, const Vector &saddle) {
    return made_by(chemgp_search_new_path, model.get(), detail::length(saddle), saddle.data(), nullptr);
  }
  static Search path(const Model &model, const Vector &saddle, const Vector &direction) {
    return made_by(chemgp_search_new_path, model.get(), detail::common_length(saddle, direction), saddle.data(),
                   direction.data());
  }
  // Atoms count from 0. With none, all that are free vibrate.
  static Search vibrations(const Model &model, const Vector &x, const std::vector<int32_t> &atoms = {}) {
    return made_by(chemgp_search_new_vibrations, model.get(), detail::length(x), x.data(), detail::length(atoms),
                   atoms.empty() ? nullptr : atoms.data());
  }
  static Search scan(const Model &model, const Vector &x, const std::vector<int32_t> &atoms, const Vector &values) {
    return made_by(chemgp_search_new_scan, model.get(), detail::length(x), x.data(), detail::length(atoms),
                   atoms.data(), detail::length(values), values.data());
  }
  // The coordinates move together, or through every combination of their values.
  static Search scan_several(const Model &model, const Vector &x, const std::vector<Coordinate> &coordinates,
                             bool is_grid = false) {
    std::vector<int32_t> atoms;
    std::vector<int64_t> counts;
    Vector values;
    for (const Coordinate &own : coordinates) {
      if (own.atoms.size() > 4) throw Error(CHEMGP_ERROR_INVALID_ARGUMENT, "atoms: a coordinate has at most four");
      for (size_t k = 0; k < 4; ++k) atoms.push_back(k < own.atoms.size() ? own.atoms[k] : -1);
      counts.push_back(detail::length(own.values));
      values.insert(values.end(), own.values.begin(), own.values.end());
    }
    return made_by(chemgp_search_new_scan_several, model.get(), detail::length(x), x.data(), detail::length(counts),
                   atoms.data(), counts.data(), values.data(), is_grid);
  }
  static Search process(const Model &model, const Vector &minimum, const Vector &displacement) {
    return made_by(chemgp_search_new_process, model.get(), detail::common_length(minimum, displacement),
                   minimum.data(), displacement.data());
  }
  // With no atoms, it pushes around the least coordinated.
  static Search exploration(const Model &model, const Vector &minimum, const std::vector<int32_t> &atoms = {}) {
    return made_by(chemgp_search_new_exploration, model.get(), detail::length(minimum), minimum.data(),
                   detail::length(atoms), atoms.empty() ? nullptr : atoms.data());
  }
  static Search load(const std::string &path) { return made_by(chemgp_search_load, path.c_str()); }

  // Gives a loaded search the tail that its model had.
  void set_tail(int64_t n_functions, chemgp_tail_callback callback, void *user_data = nullptr) {
    check(chemgp_search_set_tail(get(), n_functions, callback, user_data));
  }

  // A cheap potential, which gives gradients and must not throw; nullptr removes it. Give it again after a load.
  void set_guide(chemgp_potential_callback callback, void *user_data = nullptr) {
    check(chemgp_search_set_guide(get(), callback, user_data));
  }

  // A distance, or an angle or torsion in degrees; without a value, as it is. Constraints come before the first ask.
  void hold(const std::vector<int32_t> &atoms, std::optional<double> value = std::nullopt) {
    check(chemgp_search_hold(get(), detail::length(atoms), atoms.data(), value ? &*value : nullptr));
  }
  void hold_to_line(int32_t atom, const std::array<double, 3> &direction) {
    check(chemgp_search_hold_to_line(get(), atom, direction.data()));
  }
  void hold_to_plane(int32_t atom, const std::array<double, 3> &normal) {
    check(chemgp_search_hold_to_plane(get(), atom, normal.data()));
  }
  void set_array(const std::string &name, const Vector &values) {
    check(chemgp_search_set_array(get(), name.c_str(), detail::length(values), values.data()));
  }
  // `hessian` holds one row after another.
  void add_hessian(const Vector &x, double energy, const Vector &gradient, const Vector &hessian) {
    const int64_t n = hessian.size() == x.size() * x.size() ? detail::common_length(x, gradient) : -1;
    check(chemgp_search_add_hessian(get(), n, x.data(), energy, gradient.data(), hessian.data()));
  }
  // From these vibrations of a minimum and those of a saddle, at a temperature in K.
  Rate rate(const Search &saddle, double temperature) const {
    Rate found{0, 0};
    check(chemgp_search_get_rate(get(), saddle.get(), temperature, &found.prefactor, &found.constant));
    return found;
  }

  // Up to `workers` geometries to evaluate side by side; none once the search has stopped.
  std::vector<Vector> ask_batch(int64_t workers) {
    const size_t n = dimension();
    Vector joined(workers > 0 ? n * static_cast<size_t>(workers) : 1);
    int64_t count = 0;
    check(chemgp_search_ask_batch(get(), workers, static_cast<int64_t>(n), joined.data(), &count, &stop_));
    std::vector<Vector> points;
    for (const double *x = joined.data(); count > 0; x += n, --count) points.emplace_back(x, x + n);
    return points;
  }
  // One worker's next geometry while other calls are out; nothing if it has to wait, or the search has stopped.
  std::optional<Vector> ask_for(int64_t worker, int64_t workers) {
    Vector x(dimension());
    int32_t has_work = 0;
    check(chemgp_search_ask_for(get(), worker, workers, detail::length(x), x.data(), &has_work, &stop_));
    return has_work ? std::optional<Vector>(std::move(x)) : std::nullopt;
  }
  void tell_at(int64_t index, double energy, const Vector &gradient) {
    check(chemgp_search_tell_at(get(), index, detail::length(gradient), energy, gradient.data()));
  }
  void tell_failure_at(int64_t index) { check(chemgp_search_tell_failure_at(get(), index)); }

  // The next geometry, or nothing once the search has stopped.
  std::optional<Vector> ask() {
    Vector x(dimension());
    check(chemgp_search_ask(get(), detail::length(x), x.data(), &stop_));
    if (stop_ != CHEMGP_RUNNING) return std::nullopt;
    return x;
  }
  void tell(double energy, const Vector &gradient) {
    check(chemgp_search_tell(get(), detail::length(gradient), energy, gradient.data()));
  }
  void tell_forces(double energy, const Vector &forces) {
    check(chemgp_search_tell_forces(get(), detail::length(forces), energy, forces.data()));
  }
  void tell_failure() { check(chemgp_search_tell_failure(get())); }

  // `evaluate(x, gradient)` returns the energy. Any exception but EvaluationFailed passes through and leaves the
  // search whole. Returns the CHEMGP_STOP_* reason.
  template <class Evaluate> int32_t run(Evaluate &&evaluate) {
    while (std::optional<Vector> x = ask()) {
      Vector gradient(x->size());
      try {
        double energy = evaluate(*x, gradient);
        tell(energy, gradient);
      } catch (const EvaluationFailed &) {
        tell_failure();
      }
    }
    return stop_;
  }

  // As of the last ask.
  int32_t stop() const noexcept { return stop_; }
  Model model() const { return Model::made_by(chemgp_search_get_model, get()); }

private:
  Search() = default;
  int32_t stop_ = CHEMGP_RUNNING;

  static Search of_images(decltype(&chemgp_search_new_band) make, const Model &model, const std::vector<Vector> &images) {
    Vector joined;
    int64_t n = 0;
    for (const Vector &image : images) {
      n = detail::common_length(images.front(), image);
      joined.insert(joined.end(), image.begin(), image.end());
    }
    return made_by(make, model.get(), detail::length(images), n, joined.data());
  }

  static Search of_bonds(decltype(&chemgp_search_new_saddle_from_bonds) make, const Model &model, const Vector &x,
                         const Bonds &forming, const Bonds &breaking, int32_t given) {
    std::vector<int32_t> atoms;
    for (const Bonds *bonds : {&forming, &breaking})
      for (const auto &pair : *bonds) atoms.insert(atoms.end(), pair.begin(), pair.end());
    return made_by(make, model.get(), detail::length(x), x.data(), given, detail::length(forming), atoms.data(),
                   detail::length(breaking), atoms.data() + 2 * forming.size());
  }

  template <class... Arguments> static Search made_by(Arguments... arguments) {
    Search search;
    search.open(arguments...);
    // A checkpoint may hold a search that has stopped.
    const char *const reasons[] = {"converged",          "max_calls",   "stalled", "energy_ceiling", "no_saddle",
                                   "evaluations_failed", "wrong_order", "no_rate", "other_ends", "cell_unstable"};
    const std::string reason = search.get_text("stop");
    for (int32_t k = 0; k < int32_t(sizeof reasons / sizeof *reasons); ++k)
      if (reason == reasons[k]) search.stop_ = CHEMGP_STOP_CONVERGED + k;
    return search;
  }
};

class Proxy : public detail::Scalars<chemgp_proxy, chemgp_proxy_free, chemgp_proxy_set_int, chemgp_proxy_set_real,
                                     chemgp_proxy_set_text, chemgp_proxy_get_int, chemgp_proxy_get_real,
                                     chemgp_proxy_get_text> {
public:
  // `tolerance` is the force at which the host's optimiser stops.
  Proxy(const Model &model, double tolerance) {
    open(chemgp_proxy_new, model.get());
    set("tolerance", tolerance);
  }
  void set(const std::string &name, double value) { Scalars::set(name, value); }
  // Whatever else converts to a number goes to the overload above.
  template <class T, class = std::enable_if_t<std::is_integral_v<T> || std::is_constructible_v<std::string, T>>>
  void set(const std::string &name, const T &value) {
    Scalars::set(name, value);
  }

  // Nothing means that the true potential is needed here.
  std::optional<Prediction> ask(const Vector &x) {
    Prediction out{0, Vector(x.size()), 0};
    int32_t answered = 0;
    check(chemgp_proxy_ask(get(), detail::length(x), x.data(), &answered, &out.energy, out.gradient.data(),
                           &out.variance));
    if (!answered) return std::nullopt;
    return out;
  }
  void tell(const Vector &x, double energy, const Vector &gradient) {
    check(chemgp_proxy_tell(get(), detail::common_length(x, gradient), x.data(), energy, gradient.data()));
  }
  Model model() const { return Model::made_by(chemgp_proxy_get_model, get()); }
};

// `force` and `train_optimize` take eOn's arguments. Any number of threads may call it.
//
// eOn shows a surrogate its free atoms only, but distances to fixed atoms matter, so the adapter is given the
// whole system once. Afterwards its methods take either the free atoms or all of them, and refuse any other system.
class EonPotential {
public:
  using TrueForce = std::function<void(long n_atoms, const double *positions, const int *atomic_numbers,
                                       double *forces, double *energy, double *variance, const double *box)>;

  // `fixed` has a flag per atom or per coordinate, and `box` is row-major; either may be empty.
  EonPotential(const std::vector<int32_t> &atomic_numbers, Vector positions, const std::vector<int32_t> &fixed,
               const Vector &box)
      : blank_(atomic_numbers), model_(atomic_numbers), numbers_(atomic_numbers.begin(), atomic_numbers.end()),
        positions_(std::move(positions)), cell_(box), box_(box) {
    detail::common_length(Vector(3 * numbers_.size()), positions_);
    if (!fixed.empty()) blank_.set_fixed(fixed);
    if (!box.empty()) {
      detail::common_length(Vector(9), box);
      blank_.set_cell(box.data());
    }
    model_ = blank_.clone();
    for (size_t i = 0; i < positions_.size(); ++i)
      is_free_.push_back(fixed.empty() || !fixed[fixed.size() == numbers_.size() ? i / 3 : i]);
    for (size_t atom = 0; atom < numbers_.size(); ++atom)
      (is_free_[3 * atom] || is_free_[3 * atom + 1] || is_free_[3 * atom + 2] ? mobile_ : frozen_).push_back(atom);
  }

  // Sets an option of the model.
  template <class T> void set(const std::string &name, const T &value) {
    std::lock_guard<std::mutex> lock(mutex_);
    Model blank = blank_.clone(), model = model_.clone();
    blank.set(name, value);
    model.set(name, value);
    install(std::move(model));
    blank_ = std::move(blank);
  }

  // Sets an option of the proxy that `learn_from` uses, such as `norm`.
  template <class T> void set_proxy(const std::string &name, const T &value) {
    using Kept = std::conditional_t<std::is_arithmetic_v<T>, T, std::string>;
    std::lock_guard<std::mutex> lock(mutex_);
    if (proxy_) proxy_->set(name, value);
    else proxy_of(blank_).set(name, value);
    proxy_options_[name] = [name, kept = Kept(value)](Proxy &proxy) { proxy.set(name, kept); };
  }

  // From now on `force` calls `truth`, with every atom, whenever the surrogate is unsure or the forces are near
  // `tolerance`, and learns from it. eOn's own optimisers can then run on this adapter unchanged.
  //
  // Functions cannot be compared, so after a second `learn_from` one true call repeats the latest observation. What
  // has been learnt is kept if the two agree, and forgotten if they do not.
  void learn_from(TrueForce truth, double tolerance) {
    if (!truth) throw Error(CHEMGP_ERROR_NULL_POINTER, "truth: is empty");
    auto shared = std::make_shared<TrueForce>(std::move(truth));
    std::lock_guard<std::mutex> lock(mutex_);
    Proxy proxy = proxy_of(model_);
    proxy.set("tolerance", tolerance);
    proxy_options_["tolerance"] = [tolerance](Proxy &later) { later.set("tolerance", tolerance); };
    proxy_ = std::move(proxy);
    to_repeat_.reset();
    if (truth_ && !rows_.empty()) to_repeat_ = rows_.back();
    if (!true_calls_.empty()) to_repeat_ = true_calls_.back();
    rows_before_truth_ = rows_.size();
    truth_.swap(shared);
  }

  // Threads take turns in the true potential, unless it is declared safe for several at once.
  void set_truth_thread_safe(bool is_safe) {
    std::lock_guard<std::mutex> lock(mutex_);
    is_truth_thread_safe_ = is_safe;
  }

  // A row of `features` holds coordinates, and a row of `targets` an energy and then its gradient. eOn sends the
  // whole set each time; only the new rows cost anything. Any matrix with rows(), cols() and (i, j) will do.
  // Another set replaces the earlier rows, but not the true calls that `force` made.
  template <class Matrix> void train_optimize(const Matrix &features, const Matrix &targets) {
    if (features.rows() != targets.rows() || features.cols() + 1 != targets.cols())
      throw Error(CHEMGP_ERROR_INVALID_ARGUMENT, "targets: needs the rows of features and one more column");
    std::vector<Observation> rows;
    for (decltype(features.rows()) i = 0; i < features.rows(); ++i) {
      Vector x, gradient;
      for (decltype(i) j = 0; j < features.cols(); ++j) {
        x.push_back(features(i, j));
        gradient.push_back(targets(i, j + 1));
      }
      rows.push_back({geometry(x.data(), x.size()), static_cast<double>(targets(i, 0)),
                      widened(gradient.data(), gradient.size(), Vector(positions_.size()))});
    }
    std::lock_guard<std::mutex> lock(mutex_);
    take_rows(std::move(rows));
  }

  // `atomic_numbers`, `variance` and `box` may be null. An adapter made without a box keeps to the first it is shown.
  void force(long n_atoms, const double *positions, const int *atomic_numbers, double *forces, double *energy,
             double *variance, const double *box) {
    if (!positions || !forces || !energy)
      throw Error(CHEMGP_ERROR_NULL_POINTER, "positions, forces, energy: none may be null");
    const size_t n = 3 * static_cast<size_t>(n_atoms);
    const Vector x = geometry(positions, n);
    const auto in_whole = [&](size_t i) { return n == x.size() ? i : 3 * mobile_[i / 3] + i % 3; };
    for (size_t i = 0; atomic_numbers && i < n; i += 3) {
      if (atomic_numbers[i / 3] != numbers_[in_whole(i) / 3]) refuse_change("atomicNrs");
    }
    const Prediction answer = evaluate(x, variance != nullptr, box);
    for (size_t i = 0; i < n; ++i) forces[i] = -answer.gradient[in_whole(i)];
    *energy = answer.energy;
    if (variance) *variance = answer.variance;
  }

private:
  struct Observation {
    Vector x;
    double energy;
    Vector gradient;
  };

  // Lengths this close are the same but for the rounding of a structure file.
  static constexpr double SAME_LENGTH = 1e-6;
  // Energies and gradients this close came from the same potential.
  static constexpr double SAME_VALUE = 1e-7;

  [[noreturn]] static void refuse_change(const std::string &what) {
    throw Error(CHEMGP_ERROR_INVALID_ARGUMENT, what + ": changed, but an adapter serves one system; make another");
  }

  Vector widened(const double *values, size_t n, Vector whole) const {
    if (n == whole.size()) return Vector(values, values + n);
    if (n != 3 * mobile_.size())
      throw Error(CHEMGP_ERROR_INVALID_ARGUMENT, "nAtoms: must count the free atoms or all of them");
    for (size_t i = 0; i < n; ++i) whole[3 * mobile_[i / 3] + i % 3] = values[i];
    return whole;
  }

  // The surrogate does not learn how the energy depends on fixed atoms, so they may only be wrapped.
  Vector geometry(const double *values, size_t n) const {
    const Vector x = widened(values, n, positions_);
    for (size_t atom : frozen_) {
      double shift[3];
      for (size_t k = 0; k < 3; ++k) shift[k] = x[3 * atom + k] - positions_[3 * atom + k];
      if (!is_lattice_translation(shift)) refuse_change("positions of fixed atoms");
    }
    return x;
  }

  bool is_lattice_translation(double *shift) const {
    const auto volume = [](const double *a, const double *b, const double *c) {
      return a[0] * (b[1] * c[2] - b[2] * c[1]) + a[1] * (b[2] * c[0] - b[0] * c[2]) +
             a[2] * (b[0] * c[1] - b[1] * c[0]);
    };
    for (size_t axis = 0; axis < cell_.size() / 3; ++axis) {
      const double *along = &cell_[3 * axis], *b = &cell_[3 * ((axis + 1) % 3)], *c = &cell_[3 * ((axis + 2) % 3)];
      const double cells = std::round(volume(shift, b, c) / volume(along, b, c));
      for (size_t k = 0; k < 3; ++k) shift[k] -= cells * along[k];
    }
    return std::hypot(shift[0], shift[1], shift[2]) <= 10 * SAME_LENGTH;
  }

  bool agree(const Observation &a, const Observation &b, double within) const {
    for (size_t i = 0; i < a.x.size(); ++i) {
      if (is_free_[i] && !(std::abs(a.gradient[i] - b.gradient[i]) <= within)) return false;
    }
    return a.x == b.x && std::abs(a.energy - b.energy) <= within;
  }

  // The methods from here on need `mutex_`, which `evaluate` takes itself.

  void check_box(const double *box) const {
    if (!box) return;
    if (!std::all_of(box, box + 9, [](double length) { return std::isfinite(length); }))
      throw Error(CHEMGP_ERROR_INVALID_ARGUMENT, "box: must be finite");
    const auto same = [](double a, double b) { return std::abs(a - b) <= SAME_LENGTH; };
    if (box_.empty() ? !true_calls_.empty() : !std::equal(box_.begin(), box_.end(), box, same)) refuse_change("box");
  }

  Proxy proxy_of(const Model &model) const {
    Proxy proxy(model, 1.0);
    for (const auto &option : proxy_options_) option.second(proxy);
    return proxy;
  }

  // A proxy has its own copy of the model, so it is made anew with it.
  void install(Model model) {
    if (proxy_) proxy_ = proxy_of(model);
    model_ = std::move(model);
  }

  void take_rows(std::vector<Observation> rows) {
    const auto same = [&](const Observation &a, const Observation &b) { return agree(a, b, 0); };
    const bool extends = rows.size() >= rows_.size() && std::equal(rows_.begin(), rows_.end(), rows.begin(), same);
    if (extends && rows.size() == rows_.size()) return;
    std::vector<const Observation *> added;
    for (size_t i = 0; !extends && i < true_calls_.size(); ++i) added.push_back(&true_calls_[i]);
    for (size_t i = extends ? rows_.size() : 0; i < rows.size(); ++i) {
      const auto is_here = [&](const Observation &call) { return call.x == rows[i].x; };
      // A true call that still awaits its check may be forgotten, and must not hide a row.
      if (to_repeat_ || std::none_of(true_calls_.begin(), true_calls_.end(), is_here)) added.push_back(&rows[i]);
    }
    Model model = (extends ? model_ : blank_).clone();
    for (const Observation *row : added) model.add_obs(row->x, row->energy, row->gradient);
    if (extends && proxy_) {
      // Telling keeps the proxy's fit and calibration.
      for (const Observation *row : added) proxy_->tell(row->x, row->energy, row->gradient);
      model_ = std::move(model);
    } else {
      install(std::move(model));
    }
    if (!extends) rows_before_truth_ = 0;
    rows_ = std::move(rows);
  }

  void learn(const Observation &call) {
    proxy_->tell(call.x, call.energy, call.gradient);
    model_.add_obs(call.x, call.energy, call.gradient);
    true_calls_.push_back(call);
  }

  // Starts again from the first call of another potential, and from the rows that came after it was given.
  void forget_all_but(const Observation &call) {
    std::vector<Observation> rows(rows_.begin() + static_cast<long>(rows_before_truth_), rows_.end());
    Model model = blank_.clone();
    model.add_obs(call.x, call.energy, call.gradient);
    for (const Observation &row : rows) {
      if (row.x != call.x) model.add_obs(row.x, row.energy, row.gradient);
    }
    install(std::move(model));
    true_calls_ = {call};
    rows_ = std::move(rows);
    rows_before_truth_ = 0;
  }

  // True calls take minutes, so other threads get their predictions meanwhile.
  Observation call_truth(std::unique_lock<std::mutex> &lock, TrueForce &truth, Vector x) {
    const Vector box = box_;
    Observation call{std::move(x), 0, Vector(positions_.size())};
    double unused_variance = 0;
    lock.unlock();
    truth(static_cast<long>(numbers_.size()), call.x.data(), numbers_.data(), call.gradient.data(), &call.energy,
          &unused_variance, box.empty() ? nullptr : box.data());
    for (double &component : call.gradient) component = -component;
    lock.lock();
    return call;
  }

  Prediction evaluate(const Vector &x, bool variance, const double *box) {
    std::unique_lock<std::recursive_mutex> turn(truth_mutex_, std::defer_lock);
    std::unique_lock<std::mutex> lock(mutex_);
    check_box(box);
    if (box && box_.empty()) box_.assign(box, box + 9);
    if (!proxy_) return model_.predict(x, variance);
    for (;;) {
      if (!to_repeat_) {
        if (std::optional<Prediction> answer = proxy_->ask(x)) return *answer;
      }
      if (!is_truth_thread_safe_ && !turn && !turn.try_lock()) {
        // The thread whose turn it is needs `mutex_` to finish, and what it learns may answer this one.
        lock.unlock();
        turn.lock();
        lock.lock();
        continue;
      }
      const std::shared_ptr<TrueForce> truth = truth_;
      const bool is_repeat = to_repeat_.has_value();
      const Observation call = call_truth(lock, *truth, is_repeat ? to_repeat_->x : x);
      // An answer from a potential that was replaced meanwhile is not learnt.
      if (!is_repeat) {
        if (truth == truth_) learn(call);
        return {call.energy, call.gradient, 0};
      }
      if (truth == truth_ && to_repeat_) {
        if (!agree(call, *to_repeat_, SAME_VALUE)) forget_all_but(call);
        to_repeat_.reset();
      }
    }
  }

  // `blank_` has the options alone, and `model_` the rows and true calls too.
  Model blank_, model_;
  std::vector<int> numbers_;
  // `cell_` is the model's, and `box_` what the true potential is given.
  Vector positions_, cell_, box_;
  std::vector<bool> is_free_;
  std::vector<size_t> mobile_, frozen_;
  std::vector<Observation> rows_, true_calls_;
  size_t rows_before_truth_ = 0;
  std::optional<Observation> to_repeat_;
  std::optional<Proxy> proxy_;
  std::map<std::string, std::function<void(Proxy &)>> proxy_options_;
  std::shared_ptr<TrueForce> truth_;
  bool is_truth_thread_safe_ = false;
  std::mutex mutex_;
  // Never awaited while holding `mutex_`. Recursive, as a true potential may call the adapter back.
  std::recursive_mutex truth_mutex_;
};

} // namespace chemgp

#endif
