// The eOn adapter never answers from stale data, and guards the true potential.
#include "expect.h"

#include <atomic>
#include <chemgp.hpp>
#include <chrono>
#include <future>
#include <thread>

using chemgp::EonPotential;
using chemgp::Vector;

namespace {

const Vector BOX{10, 0, 0, 2, 10, 0, 0, 0, 10};

// A fixed O atom at the origin, and an H atom on the x axis.
EonPotential dimer(const Vector &box = BOX) { return EonPotential({8, 1}, {0, 0, 0, 1, 0, 0}, {1, 0}, box); }

double spring_energy(double stiffness, double r) { return stiffness * (r - 1) * (r - 1); }

EonPotential::TrueForce spring(double stiffness, std::atomic<int> &calls) {
  return [stiffness, &calls](long, const double *x, const int *, double *forces, double *energy, double *,
                             const double *) {
    ++calls;
    *energy = spring_energy(stiffness, x[3]);
    forces[0] = 2 * stiffness * (x[3] - 1);
    forces[3] = -forces[0];
  };
}

double energy_at(EonPotential &potential, double r, const double *box = BOX.data(), int element = 1) {
  double x[3] = {r, 0, 0}, forces[3], energy;
  potential.force(1, x, &element, forces, &energy, nullptr, box);
  return energy;
}

struct Matrix {
  std::vector<Vector> data;
  size_t rows() const { return data.size(); }
  size_t cols() const { return data.at(0).size(); }
  double operator()(size_t i, size_t j) const { return data[i][j]; }
};

void train(EonPotential &potential, double stiffness, const Vector &lengths) {
  Matrix features, targets;
  for (double r : lengths) {
    features.data.push_back({r, 0, 0});
    targets.data.push_back({spring_energy(stiffness, r), 2 * stiffness * (r - 1), 0, 0});
  }
  potential.train_optimize(features, targets);
}

bool near(double a, double b) { return std::abs(a - b) < 1e-4; }

template <class Call> bool is_refused(const std::string &words, Call call) {
  try {
    call();
  } catch (const chemgp::Error &error) {
    return error.status() < 0 && std::string(error.what()).find(words) != std::string::npos;
  }
  return false;
}

void another_system_is_refused(bool learns) {
  std::atomic<int> calls{0};
  EonPotential potential = dimer();
  if (learns) potential.learn_from(spring(1, calls), 0.01);
  else train(potential, 1, {1.2});
  EXPECT(near(energy_at(potential, 1.2), 0.04));
  Vector strained = BOX;
  strained[0] = 10.001;
  double forces[9], energy;
  const double moved[9] = {0.1, 0, 0, 1.2, 0, 0, 5, 5, 5}, wrapped[6] = {-8, 10, 0, 1.2, 0, 0};
  EXPECT(is_refused("box", [&] { energy_at(potential, 1.2, strained.data()); }));
  EXPECT(is_refused("atomicNrs", [&] { energy_at(potential, 1.2, BOX.data(), 9); }));
  EXPECT(is_refused("nAtoms", [&] { potential.force(3, moved, nullptr, forces, &energy, nullptr, nullptr); }));
  EXPECT(is_refused("fixed", [&] { potential.force(2, moved, nullptr, forces, &energy, nullptr, nullptr); }));
  potential.force(2, wrapped, nullptr, forces, &energy, nullptr, nullptr);
  EXPECT(near(energy, 0.04) && calls == (learns ? 1 : 0));
}

void the_first_box_holds_if_none_was_given() {
  std::atomic<int> calls{0};
  EonPotential potential = dimer({});
  potential.learn_from(spring(1, calls), 0.01);
  EXPECT(near(energy_at(potential, 1.2), 0.04));
  EXPECT(is_refused("box", [&] { energy_at(potential, 1.2, Vector(9, 1.0).data()); }));
}

void options_apply_after_learn_from() {
  std::atomic<int> calls{0};
  EonPotential early = dimer(), late = dimer(), never = dimer();
  early.set("length_scale", 0.5);
  for (EonPotential *potential : {&early, &late, &never}) {
    potential->learn_from(spring(1, calls), 0.01);
    potential->set_proxy("relative_error", 1e5);
    energy_at(*potential, 1.3);
  }
  late.set("length_scale", 0.5);
  EXPECT(is_refused("", [&] { late.set("profile", "matern12"); }));
  EXPECT(is_refused("norm", [&] { late.set_proxy("norm", "longest"); }));
  late.set("seed", 1);
  const double expected = energy_at(early, 1.5);
  EXPECT(std::abs(energy_at(late, 1.5) - expected) < 1e-9 && std::abs(energy_at(never, 1.5) - expected) > 1e-6);
  EXPECT(calls == 3);
}

void a_second_learn_from_keeps_only_what_is_still_true() {
  std::atomic<int> calls{0};
  EonPotential potential = dimer();
  train(potential, 1, {2.6});
  potential.learn_from(spring(1, calls), 0.01);
  for (double r : {0.8, 1.4, 2.0}) energy_at(potential, r);
  potential.learn_from(spring(1, calls), 100);
  for (double r : {0.8, 1.4, 2.0, 2.6}) EXPECT(near(energy_at(potential, r), spring_energy(1, r)));
  EXPECT(calls == 4);
  // Every force is below the new tolerance, so none is predicted.
  energy_at(potential, 1.4001);
  EXPECT(calls == 5);
  potential.learn_from(spring(3, calls), 0.01);
  for (double r : {0.8, 1.4, 2.0, 2.6}) EXPECT(near(energy_at(potential, r), spring_energy(3, r)));
  EXPECT(is_refused("truth", [&] { potential.learn_from(nullptr, 0.01); }));
  EXPECT(is_refused("tolerance", [&] { potential.learn_from(spring(5, calls), -1); }));
  EXPECT(near(energy_at(potential, 2.0), 3));
}

void a_replaced_set_keeps_the_true_calls() {
  std::atomic<int> calls{0};
  EonPotential potential = dimer();
  potential.learn_from(spring(1, calls), 0.01);
  energy_at(potential, 0.8);
  train(potential, 5, {1.5, 2.5});
  train(potential, 1, {1.5});
  EXPECT(is_refused("", [&] { train(potential, 7, {1.5, 0.0}); }));
  EXPECT(near(energy_at(potential, 1.5), 0.25) && near(energy_at(potential, 0.8), 0.04) && calls == 1);
  EXPECT(near(energy_at(potential, 2.5), 2.25) && calls == 2);
}

// Each call lingers until another joins it, or until `patience` runs out.
int most_threads_in_the_truth(bool is_thread_safe, std::chrono::milliseconds patience) {
  std::atomic<int> calls{0}, inside{0}, most{1};
  EonPotential potential = dimer();
  if (is_thread_safe) potential.set_truth_thread_safe(true);
  potential.learn_from(
      [&](auto... arguments) {
        if (++inside > 1) most = 2;
        const auto end = std::chrono::steady_clock::now() + patience;
        while (most == 1 && std::chrono::steady_clock::now() < end) std::this_thread::sleep_for(patience / 1000);
        spring(1, calls)(arguments...);
        --inside;
      },
      0.01);
  std::vector<std::thread> threads;
  for (double r : {0.8, 1.4, 2.0, 2.6})
    threads.emplace_back([&, r] { EXPECT(near(energy_at(potential, r), spring_energy(1, r))); });
  for (std::thread &thread : threads) thread.join();
  return most;
}

void the_truth_may_throw_keep_state_and_call_back() {
  std::atomic<int> calls{0};
  EonPotential potential = dimer();
  train(potential, 1, {2.6});
  potential.learn_from(
      [&, attempts = 0](auto... arguments) mutable {
        if (++attempts == 1) throw chemgp::Error(CHEMGP_ERROR_CALLBACK, "no SCF convergence");
        if (attempts == 2) {
          potential.set("seed", 3);
          EXPECT(near(energy_at(potential, 2.0), 1));
          EXPECT(near(std::async(std::launch::async, [&] { return energy_at(potential, 2.6); }).get(), 2.56));
        }
        spring(1, calls)(arguments...);
      },
      0.01);
  EXPECT(is_refused("SCF", [&] { energy_at(potential, 1.2); }));
  EXPECT(near(std::async(std::launch::async, [&] { return energy_at(potential, 1.2); }).get(), 0.04));
}

} // namespace

int main() {
  another_system_is_refused(false);
  another_system_is_refused(true);
  the_first_box_holds_if_none_was_given();
  options_apply_after_learn_from();
  a_second_learn_from_keeps_only_what_is_still_true();
  a_replaced_set_keeps_the_true_calls();
  EXPECT(most_threads_in_the_truth(false, std::chrono::milliseconds(50)) == 1);
  EXPECT(most_threads_in_the_truth(true, std::chrono::seconds(20)) == 2);
  the_truth_may_throw_keep_state_and_call_back();
}
