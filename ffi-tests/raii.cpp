// The C++ types, and the eOn adapter from several threads.
#include "expect.h"
#include "slab.h"

#include <atomic>
#include <chemgp.hpp>
#include <cstdio>
#include <thread>

using chemgp::Vector;

namespace {

double ridge(const Vector &x, Vector &gradient) {
  gradient = {-std::sin(x[0]), 2 * x[1]};
  return std::cos(x[0]) + x[1] * x[1];
}

void errors_are_exceptions() {
  chemgp::Model model = chemgp::Model::cartesian(2);
  model.set("profile", "matern72");
  model.set("seed", 7);
  model.set("noise", 1e-9);
  EXPECT(model.get_text("profile") == "matern72" && model.get_int("seed") == 7 && model.get_real("noise") == 1e-9);
  int32_t status = 0;
  try {
    model.add_obs({0.0, 0.0}, 1.0, {0.0});
  } catch (const chemgp::Error &error) {
    status = error.status();
  }
  EXPECT(status == CHEMGP_ERROR_INVALID_ARGUMENT && model.get_int("n_obs") == 0);
}

void an_exception_stops_a_search_cleanly() {
  chemgp::Search search = chemgp::Search::saddle(chemgp::Model::cartesian(2), {0.4, 0.3});
  int calls = 0;
  try {
    search.run([&](const Vector &x, Vector &gradient) {
      if (++calls == 3) throw chemgp::EvaluationFailed("no SCF convergence");
      if (calls == 5) throw std::logic_error("out of time");
      return ridge(x, gradient);
    });
  } catch (const std::logic_error &) {
  }
  EXPECT(calls == 5 && search.model().get_int("n_obs") == 3);
  chemgp::Search moved = std::move(search);
  EXPECT(moved.run(ridge) == CHEMGP_STOP_CONVERGED && std::abs(moved.get_array("x")[0]) < 0.02);
}

void a_proxy_takes_every_kind_of_option() {
  chemgp::Proxy proxy(chemgp::Model::cartesian(2), 0.5);
  proxy.set("norm", "rms");
  proxy.set("max_step", 2);
  proxy.set("relative_error", 0.25f);
  EXPECT(proxy.get_text("norm") == "rms" && proxy.get_real("max_step") == 2 && proxy.get_real("tolerance") == 0.5);
  EXPECT(proxy.get_real("relative_error") == 0.25 && proxy.get_int("calls") == 0);
}

int32_t cosine_tail(int64_t, const double *x, int64_t, double *values, double *gradients, void *) {
  values[0] = std::cos(x[0]);
  gradients[0] = -std::sin(x[0]);
  gradients[1] = 0;
  return 0;
}

void a_search_with_a_tail_resumes() {
  chemgp::Model model = chemgp::Model::cartesian(2);
  model.set_tail(1, cosine_tail);
  chemgp::Search search = chemgp::Search::saddle(model, {0.4, 0.3});
  Vector gradient;
  const double energy = ridge(*search.ask(), gradient);
  search.tell(energy, gradient);
  search.save("with_tail.chemgp");
  chemgp::Search resumed = chemgp::Search::load("with_tail.chemgp");
  EXPECT(std::remove("with_tail.chemgp") == 0);
  resumed.set_tail(1, cosine_tail);
  EXPECT(resumed.ask() == search.ask());
  search.set("max_calls", 1);
  EXPECT(!search.ask());
  search.save("stopped.chemgp");
  EXPECT(chemgp::Search::load("stopped.chemgp").stop() == CHEMGP_STOP_MAX_CALLS);
  EXPECT(std::remove("stopped.chemgp") == 0);
}

// A valley of wells at 0 and pi, with a barrier of 0.5 between them.
double wells(const Vector &x, Vector &gradient) {
  gradient = {0.5 * std::sin(2 * x[0]), 4 * x[1]};
  return 0.25 * (1 - std::cos(2 * x[0])) + 2 * x[1] * x[1];
}

void the_tasks_around_a_saddle_are_reachable() {
  using chemgp::Search;
  const double pi = std::acos(-1.0);
  chemgp::Model plane = chemgp::Model::cartesian(2);
  Search path = Search::path(plane, {pi / 2, 0}, {1, 0}), process = Search::process(plane, {0, 0}, {0.9, 0.1});
  EXPECT(path.run(wells) == CHEMGP_STOP_CONVERGED && std::fabs(path.get_real("barrier") - 0.5) < 1e-3);
  EXPECT(process.run(wells) == CHEMGP_STOP_CONVERGED && std::fabs(process.get_array("products")[0] - pi) < 0.02);
  EXPECT(Search::exploration(plane, {0, 0}).get_text("task") == "exploration");

  Search job = Search::reaction(plane, {{0.1, 0}, {3, 0.1}});
  EXPECT(job.run(wells) == CHEMGP_STOP_CONVERGED && std::fabs(job.get_real("barrier") - 0.5) < 1e-3);
  EXPECT(job.get_real("eyring_rate") == chemgp::eyring_rate(job.get_real("free_energy_barrier"), 298.15));
  EXPECT(chemgp::eckart_factor(500, 1, 1, 300) > chemgp::wigner_factor(500, 300));
  EXPECT(chemgp::thermochemistry(0, {14, 14}, {0, 0, 0, 0, 0, 1.1}, {2359}, 300).symmetry_number == 2);
  const chemgp::Model oxide({8, 1, 1});
  const Vector bent{0, 0, 0, 1, 0, 0, 0, 1, 0};
  EXPECT(Search::reaction_from_bonds(oxide, bent, {{1, 2}}, {{0, 1}, {0, 2}}).get_text("task") == "reaction");
  EXPECT(Search::saddle_from_bonds(oxide, bent, {}, {{0, 1}}, CHEMGP_GIVEN_GUESS).get_text("task") == "saddle");
  EXPECT(Search::scan_several(oxide, bent, {{{0, 1}, {1, 1.1}}, {{1, 0, 2}, {90}}}, true).ask() == bent);

  Search minimum = Search::vibrations(plane, {0, 0}), saddle = Search::vibrations(plane, {pi / 2, 0});
  minimum.add_hessian({0, 0}, 0, {0, 0}, {1, 0, 0, 4});
  EXPECT(minimum.run(wells) == CHEMGP_STOP_CONVERGED && minimum.get_int("calls") == 0);
  const std::vector<Vector> batch = saddle.ask_batch(8);
  for (size_t i = 0; i < batch.size(); ++i) {
    Vector gradient;
    const double energy = wells(batch[i], gradient);
    saddle.tell_at(static_cast<int64_t>(i), energy, gradient);
  }
  EXPECT(batch.size() == 3 && saddle.ask_batch(8).empty());
  for (Search *each : {&minimum, &saddle}) each->set_array("masses", {4, 4});
  EXPECT(std::fabs(minimum.rate(saddle, 300).prefactor / (9.8227e13 / (4 * pi)) - 1) < 1e-3);

  Search scan = Search::scan(chemgp::Model({8, 1, 1}), {0, 0, 0, 1, 0, 0, 0, 1, 0}, {1, 0, 2}, {90, 100});
  scan.hold({0, 1}, 0.95);
  scan.hold_to_line(0, {1, 1, 1});
  scan.hold_to_plane(2, {0, 1, 1});
  const Vector x = *scan.ask();
  EXPECT(std::fabs(std::hypot(x[3] - x[0], x[4] - x[1], x[5] - x[2]) - 0.95) < 1e-9 && std::fabs(x[0] - x[2]) < 1e-9);
}

void the_adapter_serves_many_threads() {
  Vector start(SLAB_SIZE), box(9);
  slab_geometry(0.0, start.data(), box.data());
  std::vector<int32_t> fixed(SLAB_ATOMS, 1);
  fixed.back() = 0;
  chemgp::EonPotential potential(std::vector<int32_t>(SLAB_ATOMS, SLAB_ELEMENT), start, fixed, box);
  std::atomic<int> true_calls{0};
  potential.learn_from(
      [&](long n_atoms, const double *x, const int *, double *forces, double *energy, double *, const double *) {
        ++true_calls;
        slab_evaluate(3 * n_atoms, x, energy, forces, nullptr);
        std::transform(forces, forces + 3 * n_atoms, forces, std::negate<>());
      },
      0.001);
  std::vector<std::thread> images;
  for (int image = 0; image < 4; ++image) {
    images.emplace_back([&, image] {
      Vector x(SLAB_SIZE), cell(9), gradient(SLAB_SIZE);
      for (int step = 0; step < 10; ++step) {
        double forces[3], energy, variance, truth;
        slab_geometry(0.1 * image + 0.01 * step, x.data(), cell.data());
        slab_evaluate(SLAB_SIZE, x.data(), &truth, gradient.data(), nullptr);
        potential.force(1, &x[SLAB_SIZE - 3], nullptr, forces, &energy, &variance, cell.data());
        EXPECT(std::abs(energy - truth) < 0.1 && variance >= 0);
      }
    });
  }
  for (std::thread &image : images) image.join();
  EXPECT(true_calls > 0 && true_calls < 30);
}

} // namespace

int main() {
  errors_are_exceptions();
  an_exception_stops_a_search_cleanly();
  a_proxy_takes_every_kind_of_option();
  a_search_with_a_tail_resumes();
  the_tasks_around_a_saddle_are_reachable();
  the_adapter_serves_many_threads();
}
