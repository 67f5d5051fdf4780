/* A seven-atom Pt island hops from fcc to hcp sites on Pt(111). LAMMPS gives the Morse forces, and a plain
 * climbing-image NEB is run beside chemgp's band. Each argument is a further LAMMPS command, such as another
 * pair_coeff. LAMMPS writes to log.lammps. */
#include "check.h"

#include <lammps/library.h>
#include <math.h>
#include <string.h>

/* Three layers of 6 x 6 atoms, the lower two fixed, and the island. */
enum { ROW = 6, FIXED = 2 * ROW * ROW, ATOMS = 3 * ROW * ROW + 7, N = 3 * ATOMS, IMAGES = 9 };
static const double SPACING = 2.74412, TOLERANCE = 0.01;
static int calls, is_inside_lammps;

static void build(double *x, double *cell, double hop) {
  const double across = SPACING * sqrt(0.75), up = SPACING * sqrt(2.0 / 3.0), sixth = acos(0.5);
  for (int atom = 0; atom < ATOMS - 7; ++atom) {
    int layer = atom / (ROW * ROW), row = atom / ROW % ROW;
    x[3 * atom] = SPACING * (atom % ROW + 0.5 * ((row + layer) % 2));
    x[3 * atom + 1] = across * (row + layer / 3.0);
    x[3 * atom + 2] = up * layer;
  }
  for (int k = 0; k < 7; ++k) {
    double *atom = &x[3 * (ATOMS - 7 + k)];
    atom[0] = SPACING * (3.0 + (k < 6 ? cos(k * sixth) : 0.0));
    atom[1] = across * (2.0 - 2.0 * hop / 3.0) + (k < 6 ? SPACING * sin(k * sixth) : 0.0);
    atom[2] = 3.0 * up;
  }
  const double box[9] = {ROW * SPACING, 0, 0, 0, ROW * across, 0, 0, 0, 40.0};
  memcpy(cell, box, sizeof box);
}

static void fail(const char *cause) {
  fprintf(stderr, "LAMMPS: %s\n", cause);
  exit(EXIT_FAILURE);
}

/* A LAMMPS built without exceptions, as Debian's is, exits on an error and leaves the reason in its log. */
static void report_exit_by_lammps(void) {
  char line[512];
  FILE *log = is_inside_lammps ? fopen("log.lammps", "r") : NULL;
  if (!log) return;
  while (fgets(line, sizeof line, log))
    if (strncmp(line, "ERROR", 5) == 0) fprintf(stderr, "LAMMPS: %s", line);
  fclose(log);
}

/* One built with exceptions returns as if all were well, and has to be asked. */
static void check_lammps(void *lammps) {
  char message[512];
  if (!lammps_has_error(lammps)) return;
  lammps_get_last_error_message(lammps, message, sizeof message);
  fail(message);
}

static void command(void *lammps, const char *lines) {
  is_inside_lammps = 1;
  lammps_commands_string(lammps, lines);
  is_inside_lammps = 0;
  check_lammps(lammps);
}

/* Creating, scattering and gathering atoms fail with no more than a warning. */
static void check_atoms(void *lammps) {
  check_lammps(lammps);
  if (lammps_get_natoms(lammps) != ATOMS) fail("the number of atoms has changed");
}

static void *start_lammps(const double *x, const double *cell) {
  char *arguments[] = {"lammps", "-screen", "none", "-log", "log.lammps", "-nocite"}, script[512];
  int types[ATOMS];
  atexit(report_exit_by_lammps);
  void *lammps = lammps_open_no_mpi(6, arguments, NULL);
  if (!lammps) fail("it did not start");
  snprintf(script, sizeof script,
           "units metal\natom_modify map array sort 0 0\nregion box block 0 %.12f 0 %.12f -10 30\ncreate_box 1 box\n"
           "mass 1 195.08\npair_style morse 9.5\npair_modify shift yes\npair_coeff 1 1 0.7102 1.6047 2.897\n",
           cell[0], cell[4]);
  command(lammps, script);
  for (int atom = 0; atom < ATOMS; ++atom) types[atom] = 1;
  lammps_create_atoms(lammps, ATOMS, NULL, types, x, NULL, NULL, 0);
  check_atoms(lammps);
  return lammps;
}

static int32_t lammps_forces(int64_t n, const double *x, double *energy, double *forces, void *lammps) {
  double positions[N];
  memcpy(positions, x, (size_t)n * sizeof *x);
  lammps_scatter_atoms(lammps, "x", 1, 3, positions);
  check_atoms(lammps);
  command(lammps, "run 0 post no");
  *energy = lammps_get_thermo(lammps, "pe");
  check_atoms(lammps);
  /* A gather that fails leaves these as they are. */
  for (int k = 0; k < N; ++k) forces[k] = NAN;
  lammps_gather_atoms(lammps, "f", 1, 3, forces);
  check_lammps(lammps);
  for (int k = 0; k < N; ++k)
    if (!isfinite(*energy) || !isfinite(forces[k])) fail("it gave no finite energy and forces");
  memset(forces, 0, 3 * FIXED * sizeof *forces);
  ++calls;
  return 0;
}

static double dot(const double *a, const double *b, int n) {
  double sum = 0.0;
  for (int i = 0; i < n; ++i) sum += a[i] * b[i];
  return sum;
}

/* Turns true forces into band forces, with the upwind tangent. */
static void nudge(double band[IMAGES][N], const double *energies, double forces[IMAGES][N], int top) {
  for (int i = 1; i < IMAGES - 1; ++i) {
    double ahead[N], behind[N], tangent[N];
    for (int k = 0; k < N; ++k) {
      ahead[k] = band[i + 1][k] - band[i][k];
      behind[k] = band[i][k] - band[i - 1][k];
      tangent[k] = i == top ? ahead[k] + behind[k] : energies[i + 1] > energies[i - 1] ? ahead[k] : behind[k];
    }
    double length = sqrt(dot(tangent, tangent, N)), along = dot(forces[i], tangent, N) / length;
    double pull = i == top ? -along : 5.0 * (sqrt(dot(ahead, ahead, N)) - sqrt(dot(behind, behind, N)));
    for (int k = 0; k < N; ++k) forces[i][k] += (pull - along) * tangent[k] / length;
  }
}

/* Climbing-image NEB by projected velocity Verlet. Returns the barrier. */
static double plain_neb(double ends[2][N], void *lammps) {
  static double band[IMAGES][N], forces[IMAGES][N], velocity[IMAGES * N];
  double energies[IMAGES], *all_forces = (double *)forces;
  for (int i = 0; i < IMAGES; ++i)
    for (int k = 0; k < N; ++k) band[i][k] = ends[0][k] + (ends[1][k] - ends[0][k]) * i / (IMAGES - 1);
  for (int i = 0; i < IMAGES; i += IMAGES - 1) {
    lammps_forces(N, band[i], &energies[i], forces[i], lammps);
    memset(forces[i], 0, sizeof forces[i]);
  }
  for (int step = 0; step < 1000; ++step) {
    int top = 1;
    double largest = 0.0;
    for (int i = 1; i < IMAGES - 1; ++i) {
      lammps_forces(N, band[i], &energies[i], forces[i], lammps);
      if (energies[i] > energies[top]) top = i;
    }
    /* As in chemgp's band, only the climbing image has to meet the tolerance. */
    for (int k = 0; k < N; k += 3) largest = fmax(largest, sqrt(dot(&forces[top][k], &forces[top][k], 3)));
    if (largest < TOLERANCE) return energies[top] - energies[0];
    nudge(band, energies, forces, top);
    double kept = fmax(0.0, dot(velocity, all_forces, IMAGES * N)) / dot(all_forces, all_forces, IMAGES * N);
    for (int k = 0; k < IMAGES * N; ++k) {
      velocity[k] = (kept + 0.15) * all_forces[k];
      band[k / N][k % N] += 0.15 * velocity[k];
    }
  }
  return NAN;
}

static void run(chemgp_search *search, double tolerance, void *lammps) {
  int32_t stop;
  check(chemgp_search_set_real(search, "tolerance", tolerance));
  check(chemgp_search_run_forces(search, lammps_forces, lammps, &stop));
  if (stop == CHEMGP_STOP_CONVERGED) return;
  fprintf(stderr, "the search stopped short, for reason %d\n", (int)stop);
  exit(EXIT_FAILURE);
}

int main(int argc, char **argv) {
  static double ends[2][N];
  int32_t numbers[ATOMS], fixed[ATOMS];
  double cell[9], barrier;
  chemgp_model *model;
  chemgp_search *search;
  for (int atom = 0; atom < ATOMS; ++atom) {
    numbers[atom] = 78;
    fixed[atom] = atom < FIXED;
  }
  build(ends[0], cell, 0.0);
  build(ends[1], cell, 1.0);
  void *lammps = start_lammps(ends[0], cell);
  for (int i = 1; i < argc; ++i) command(lammps, argv[i]);
  check(chemgp_model_new(ATOMS, numbers, &model));
  check(chemgp_model_set_cell(model, cell, NULL));
  check(chemgp_model_set_fixed(model, ATOMS, fixed));
  for (int end = 0; end < 2; ++end) {
    check(chemgp_search_new_minimum(model, N, ends[end], &search));
    run(search, TOLERANCE / 5, lammps);
    check(chemgp_search_get_array(search, "x", N, ends[end], NULL));
    chemgp_search_free(search);
  }

  calls = 0;
  check(chemgp_search_new_band(model, 2, N, ends[0], &search));
  run(search, TOLERANCE, lammps);
  check(chemgp_search_get_real(search, "barrier", &barrier));
  const int our_calls = calls;
  calls = 0;
  const double plain_barrier = plain_neb(ends, lammps);
  printf("chemgp:    barrier %.4f eV, %d force calls\n", barrier, our_calls);
  printf("plain NEB: barrier %.4f eV, %d force calls\n", plain_barrier, calls);

  chemgp_search_free(search);
  chemgp_model_free(model);
  lammps_close(lammps);
  return fabs(barrier - plain_barrier) < 0.005 && our_calls < calls ? EXIT_SUCCESS : EXIT_FAILURE;
}
