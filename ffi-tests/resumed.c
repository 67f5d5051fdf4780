/* A hop's whole job on the slab. It saves after every call and is killed after 15, so run it until it ends. */
#include "slab_model.h"
#include <signal.h>

int main(void) {
  static const char *const names[] = {"calls", "barrier", "free_energy_barrier", "rate", "eyring_rate", "eckart_factor"};
  double ends[2 * SLAB_SIZE], cell[9], x[SLAB_SIZE], gradient[SLAB_SIZE], energy, value;
  chemgp_model *model = slab_model(0);
  chemgp_search *job;
  int32_t stop;
  slab_geometry(0, ends, cell);
  slab_geometry(1, ends + SLAB_SIZE, cell);
  if (chemgp_search_load("job.chemgp", &job) != CHEMGP_SUCCESS)
    OK(chemgp_search_new_reaction(model, 2, SLAB_SIZE, ends, &job));
  for (int calls = 0;; ++calls) {
    OK(chemgp_search_ask(job, SLAB_SIZE, x, &stop));
    if (stop != CHEMGP_RUNNING) break;
    if (calls == 15) raise(SIGKILL);
    slab_evaluate(SLAB_SIZE, x, &energy, gradient, NULL);
    OK(chemgp_search_tell(job, SLAB_SIZE, energy, gradient));
    OK(chemgp_search_save(job, "job.chemgp"));
  }
  EXPECT(stop == CHEMGP_STOP_CONVERGED);
  for (int k = 0; k < 6; ++k) {
    OK(chemgp_search_get_real(job, names[k], &value));
    printf("%.12e\n", value);
  }
  chemgp_search_free(job);
  chemgp_model_free(model);
  return 0;
}
