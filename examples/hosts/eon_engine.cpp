// A shared library that an unpatched eOn client loads as its potential, through the C interface of rgpot's metatomic
// engine. It answers from the proxy where it can, and otherwise calls `true_force`: put your own potential there.
#include "slab.h"

#include <atomic>
#include <chemgp.hpp>
#include <cstdio>
#include <fstream>
#include <sstream>

namespace {

void true_force(long n_atoms, const double *positions, double *forces, double *energy, const double * /* box */) {
  if (slab_evaluate(3 * n_atoms, positions, energy, forces, nullptr) != 0)
    throw std::runtime_error("the true potential failed");
  for (long i = 0; i < 3 * n_atoms; ++i) forces[i] = -forces[i];
}

// What eOn does not tell an engine. The file has a name and its values on each line.
struct Settings {
  double tolerance = 0.01;
  std::string norm = "max_atom";
  std::vector<long> fixed;
  bool uses_proxy = true;

  explicit Settings(const std::string &path) {
    std::ifstream file(path);
    if (!file) throw std::runtime_error("cannot read the settings file '" + path + "'");
    for (std::string line, name, rest; std::getline(file, line);) {
      std::istringstream words(line);
      if (words >> name && (!read(name, words) || words >> rest))
        throw std::runtime_error(path + ": cannot understand '" + line + "'");
    }
  }

  bool read(const std::string &name, std::istream &words) {
    if (name == "tolerance") return bool(words >> tolerance);
    if (name == "norm") return bool(words >> norm);
    if (name == "proxy") return bool(words >> uses_proxy);
    if (name != "fixed") return false;
    for (long atom; words >> atom;) fixed.push_back(atom);
    return words.eof();
  }
};

class Engine {
public:
  explicit Engine(const std::string &path) : settings_(path) {}
  ~Engine() { std::fprintf(stderr, "chemgp: %ld true calls for %ld forces\n", true_calls_.load(), asked_.load()); }

  void force(long n_atoms, const double *positions, const int *numbers, double *forces, double *energy,
             double *variance, const double *box) {
    ++asked_;
    if (!settings_.uses_proxy) return call_truth(n_atoms, positions, forces, energy, box);
    adapter(n_atoms, positions, numbers, box).force(n_atoms, positions, numbers, forces, energy, variance, box);
  }

private:
  // eOn calls from several threads, and few potentials can bear that. The lock is for all engines of the process.
  void call_truth(long n_atoms, const double *positions, double *forces, double *energy, const double *box) {
    static std::mutex turn;
    std::lock_guard<std::mutex> lock(turn);
    ++true_calls_;
    true_force(n_atoms, positions, forces, energy, box);
  }

  // The system is first seen in a call for forces.
  chemgp::EonPotential &adapter(long n_atoms, const double *positions, const int *numbers, const double *box) {
    std::lock_guard<std::mutex> lock(making_adapter_);
    if (adapter_) return *adapter_;
    std::vector<int32_t> is_fixed(n_atoms, 0);
    for (long atom : settings_.fixed) {
      if (atom < 0 || atom >= n_atoms) throw std::runtime_error("fixed: there is no atom " + std::to_string(atom));
      is_fixed[atom] = 1;
    }
    auto made = std::make_unique<chemgp::EonPotential>(std::vector<int32_t>(numbers, numbers + n_atoms),
                                                       chemgp::Vector(positions, positions + 3 * n_atoms), is_fixed,
                                                       chemgp::Vector(box, box + 9));
    made->set_proxy("norm", settings_.norm);
    made->learn_from([this](long n, const double *x, const int *, double *forces, double *energy, double *,
                            const double *cell) { call_truth(n, x, forces, energy, cell); },
                     settings_.tolerance);
    adapter_ = std::move(made);
    return *adapter_;
  }

  const Settings settings_;
  std::unique_ptr<chemgp::EonPotential> adapter_;
  std::mutex making_adapter_;
  std::atomic<long> true_calls_{0}, asked_{0};
};

using Handle = std::shared_ptr<Engine>;

// eOn may make a potential for each image of a band, and they should all learn together.
Handle shared_engine(const std::string &path) {
  static std::mutex mutex;
  static std::map<std::string, std::weak_ptr<Engine>> engines;
  std::lock_guard<std::mutex> lock(mutex);
  Handle engine = engines[path].lock();
  if (!engine) engines[path] = engine = std::make_shared<Engine>(path);
  return engine;
}

} // namespace

extern "C" {

// eOn's structure goes on, with fields that only a neural network needs.
struct EngineConfig {
  const char *model_path;
};

int rgpot_mta_abi_version() { return 1; }

int rgpot_mta_available() { return 1; }

void *rgpot_mta_create(const EngineConfig *config, char *message, size_t capacity) {
  try {
    return new Handle(shared_engine(config->model_path ? config->model_path : ""));
  } catch (const std::exception &error) {
    std::snprintf(message, capacity, "%s", error.what());
    return nullptr;
  }
}

void rgpot_mta_destroy(void *handle) { delete static_cast<Handle *>(handle); }

int rgpot_mta_force(void *handle, long n_atoms, const double *positions, const int *numbers, double *forces,
                    double *energy, double *variance, const double *box) {
  try {
    (*static_cast<Handle *>(handle))->force(n_atoms, positions, numbers, forces, energy, variance, box);
    return 0;
  } catch (const std::exception &error) {
    // eOn says only that the force failed.
    std::fprintf(stderr, "chemgp: %s\n", error.what());
    return 1;
  }
}
}
