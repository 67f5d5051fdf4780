"""Generated from include/chemgp.h by `make bindings`; do not edit."""

from ctypes import c_char_p, c_double, c_int32, c_int64, c_void_p

CHEMGP_GIVEN_REACTANT = 0
CHEMGP_GIVEN_GUESS = 1
CHEMGP_RUNNING = 0
CHEMGP_STOP_CONVERGED = 1
CHEMGP_STOP_MAX_CALLS = 2
CHEMGP_STOP_STALLED = 3
CHEMGP_STOP_ENERGY_CEILING = 4
CHEMGP_STOP_NO_SADDLE = 5
CHEMGP_STOP_EVALUATIONS_FAILED = 6
CHEMGP_STOP_WRONG_ORDER = 7
CHEMGP_STOP_NO_RATE = 8
CHEMGP_STOP_OTHER_ENDS = 9
CHEMGP_STOP_CELL_UNSTABLE = 10
CHEMGP_SUCCESS = 0
CHEMGP_ERROR_NULL_POINTER = -1
CHEMGP_ERROR_INVALID_ARGUMENT = -2
CHEMGP_ERROR_UNKNOWN_NAME = -3
CHEMGP_ERROR_WRONG_STATE = -4
CHEMGP_ERROR_MEMORY = -5
CHEMGP_ERROR_NUMERICAL = -6
CHEMGP_ERROR_IO = -7
CHEMGP_ERROR_CHECKPOINT = -8
CHEMGP_ERROR_CALLBACK = -9
CHEMGP_ERROR_BUSY = -10
CHEMGP_ERROR_INCONSISTENT = -11
CHEMGP_ERROR_NOT_CONVERGED = -12
CHEMGP_ERROR_CANCELLED = -13
CHEMGP_ERROR_INTERNAL = -99

# fmt: off
FUNCTIONS: dict[str, tuple[type | None, list[type]]] = {
    "chemgp_model_save":
        (c_int32, [c_void_p, c_char_p]),
    "chemgp_model_load":
        (c_int32, [c_char_p, c_void_p]),
    "chemgp_model_save_buffer":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_model_load_buffer":
        (c_int32, [c_int64, c_void_p, c_void_p]),
    "chemgp_search_save":
        (c_int32, [c_void_p, c_char_p]),
    "chemgp_search_load":
        (c_int32, [c_char_p, c_void_p]),
    "chemgp_search_save_buffer":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_search_load_buffer":
        (c_int32, [c_int64, c_void_p, c_void_p]),
    "chemgp_refuse_argument":
        (c_int32, [c_char_p, c_char_p]),
    "chemgp_search_set_guide":
        (c_int32, [c_void_p, c_void_p, c_void_p]),
    "chemgp_search_set_guide_forces":
        (c_int32, [c_void_p, c_void_p, c_void_p]),
    "chemgp_model_new":
        (c_int32, [c_int64, c_void_p, c_void_p]),
    "chemgp_model_new_cartesian":
        (c_int32, [c_int64, c_void_p]),
    "chemgp_model_clone":
        (c_int32, [c_void_p, c_void_p]),
    "chemgp_model_free":
        (None, [c_void_p]),
    "chemgp_model_set_log":
        (c_int32, [c_void_p, c_void_p, c_void_p]),
    "chemgp_model_set_fixed":
        (c_int32, [c_void_p, c_int64, c_void_p]),
    "chemgp_model_set_cell":
        (c_int32, [c_void_p, c_void_p, c_void_p]),
    "chemgp_model_add_obs":
        (c_int32, [c_void_p, c_int64, c_void_p, c_double, c_void_p]),
    "chemgp_model_get_nearest":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_model_add_obs_forces":
        (c_int32, [c_void_p, c_int64, c_void_p, c_double, c_void_p]),
    "chemgp_model_add_energy":
        (c_int32, [c_void_p, c_int64, c_void_p, c_double]),
    "chemgp_model_add_batch":
        (c_int32, [c_void_p, c_int64, c_int64, c_void_p, c_void_p, c_void_p, c_void_p]),
    "chemgp_model_get_obs":
        (c_int32, [c_void_p, c_int64, c_int64, c_void_p, c_void_p, c_void_p]),
    "chemgp_model_train_fps":
        (c_int32, [c_void_p, c_int64]),
    "chemgp_model_train_per_bead":
        (c_int32, [c_void_p, c_int64, c_int64, c_void_p, c_int64]),
    "chemgp_model_train":
        (c_int32, [c_void_p]),
    "chemgp_model_get_subset":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_model_set_int":
        (c_int32, [c_void_p, c_char_p, c_int64]),
    "chemgp_model_set_real":
        (c_int32, [c_void_p, c_char_p, c_double]),
    "chemgp_model_set_text":
        (c_int32, [c_void_p, c_char_p, c_char_p]),
    "chemgp_model_set_array":
        (c_int32, [c_void_p, c_char_p, c_int64, c_void_p]),
    "chemgp_model_get_int":
        (c_int32, [c_void_p, c_char_p, c_void_p]),
    "chemgp_model_get_real":
        (c_int32, [c_void_p, c_char_p, c_void_p]),
    "chemgp_model_get_text":
        (c_int32, [c_void_p, c_char_p, c_int64, c_char_p]),
    "chemgp_model_get_array":
        (c_int32, [c_void_p, c_char_p, c_int64, c_void_p, c_void_p]),
    "chemgp_model_predict":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p, c_void_p]),
    "chemgp_model_predict_rff":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p, c_void_p]),
    "chemgp_model_predict_forces":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p, c_void_p]),
    "chemgp_model_predict_batch":
        (c_int32, [c_void_p, c_int64, c_int64, c_void_p, c_void_p, c_void_p, c_void_p]),
    "chemgp_model_predict_hessian":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_model_predict_hessian_times":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p]),
    "chemgp_model_predict_gradient_variance":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_model_predict_lcb":
        (c_int32, [c_void_p, c_int64, c_void_p, c_double, c_void_p]),
    "chemgp_proxy_new":
        (c_int32, [c_void_p, c_void_p]),
    "chemgp_proxy_free":
        (None, [c_void_p]),
    "chemgp_proxy_set_int":
        (c_int32, [c_void_p, c_char_p, c_int64]),
    "chemgp_proxy_set_text":
        (c_int32, [c_void_p, c_char_p, c_char_p]),
    "chemgp_proxy_get_text":
        (c_int32, [c_void_p, c_char_p, c_int64, c_char_p]),
    "chemgp_proxy_set_real":
        (c_int32, [c_void_p, c_char_p, c_double]),
    "chemgp_proxy_get_real":
        (c_int32, [c_void_p, c_char_p, c_void_p]),
    "chemgp_proxy_get_int":
        (c_int32, [c_void_p, c_char_p, c_void_p]),
    "chemgp_proxy_ask":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p, c_void_p, c_void_p]),
    "chemgp_proxy_tell":
        (c_int32, [c_void_p, c_int64, c_void_p, c_double, c_void_p]),
    "chemgp_proxy_get_model":
        (c_int32, [c_void_p, c_void_p]),
    "chemgp_search_new_reaction":
        (c_int32, [c_void_p, c_int64, c_int64, c_void_p, c_void_p]),
    "chemgp_search_new_reaction_from_bonds":
        (c_int32, [c_void_p, c_int64, c_void_p, c_int32, c_int64, c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_search_new_saddle_from_bonds":
        (c_int32, [c_void_p, c_int64, c_void_p, c_int32, c_int64, c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_search_new_minimum":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_search_new_saddle":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p]),
    "chemgp_search_new_saddle_from_minimum":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p]),
    "chemgp_search_new_band":
        (c_int32, [c_void_p, c_int64, c_int64, c_void_p, c_void_p]),
    "chemgp_search_new_bayesian":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p]),
    "chemgp_search_free":
        (None, [c_void_p]),
    "chemgp_search_set_log":
        (c_int32, [c_void_p, c_void_p, c_void_p]),
    "chemgp_search_get_model":
        (c_int32, [c_void_p, c_void_p]),
    "chemgp_search_ask":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_search_ask_batch":
        (c_int32, [c_void_p, c_int64, c_int64, c_void_p, c_void_p, c_void_p]),
    "chemgp_search_ask_for":
        (c_int32, [c_void_p, c_int64, c_int64, c_int64, c_void_p, c_void_p, c_void_p]),
    "chemgp_search_tell":
        (c_int32, [c_void_p, c_int64, c_double, c_void_p]),
    "chemgp_search_tell_forces":
        (c_int32, [c_void_p, c_int64, c_double, c_void_p]),
    "chemgp_search_tell_failure":
        (c_int32, [c_void_p]),
    "chemgp_search_tell_at":
        (c_int32, [c_void_p, c_int64, c_int64, c_double, c_void_p]),
    "chemgp_search_tell_forces_at":
        (c_int32, [c_void_p, c_int64, c_int64, c_double, c_void_p]),
    "chemgp_search_tell_failure_at":
        (c_int32, [c_void_p, c_int64]),
    "chemgp_search_run":
        (c_int32, [c_void_p, c_void_p, c_void_p, c_void_p]),
    "chemgp_search_run_forces":
        (c_int32, [c_void_p, c_void_p, c_void_p, c_void_p]),
    "chemgp_search_set_int":
        (c_int32, [c_void_p, c_char_p, c_int64]),
    "chemgp_search_set_real":
        (c_int32, [c_void_p, c_char_p, c_double]),
    "chemgp_search_set_text":
        (c_int32, [c_void_p, c_char_p, c_char_p]),
    "chemgp_search_get_int":
        (c_int32, [c_void_p, c_char_p, c_void_p]),
    "chemgp_search_get_real":
        (c_int32, [c_void_p, c_char_p, c_void_p]),
    "chemgp_search_get_text":
        (c_int32, [c_void_p, c_char_p, c_int64, c_char_p]),
    "chemgp_search_get_array":
        (c_int32, [c_void_p, c_char_p, c_int64, c_void_p, c_void_p]),
    "chemgp_search_hold":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_search_hold_to_line":
        (c_int32, [c_void_p, c_int32, c_void_p]),
    "chemgp_search_hold_to_plane":
        (c_int32, [c_void_p, c_int32, c_void_p]),
    "chemgp_search_set_array":
        (c_int32, [c_void_p, c_char_p, c_int64, c_void_p]),
    "chemgp_model_add_hessian":
        (c_int32, [c_void_p, c_int64, c_void_p, c_double, c_void_p, c_void_p]),
    "chemgp_search_add_hessian":
        (c_int32, [c_void_p, c_int64, c_void_p, c_double, c_void_p, c_void_p]),
    "chemgp_last_error":
        (c_char_p, []),
    "chemgp_version":
        (c_char_p, []),
    "chemgp_model_set_symmetry":
        (c_int32, [c_void_p, c_int64, c_int64, c_void_p, c_void_p]),
    "chemgp_model_set_tail":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_search_set_tail":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_model_reduce":
        (c_int32, [c_void_p, c_int64, c_void_p]),
    "chemgp_model_covariance_times":
        (c_int32, [c_void_p, c_int64, c_int64, c_int64, c_void_p, c_void_p]),
    "chemgp_model_log_determinant":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p]),
    "chemgp_search_new_path":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p]),
    "chemgp_search_new_vibrations":
        (c_int32, [c_void_p, c_int64, c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_search_new_scan":
        (c_int32, [c_void_p, c_int64, c_void_p, c_int64, c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_search_new_scan_several":
        (c_int32, [c_void_p, c_int64, c_void_p, c_int64, c_void_p, c_void_p, c_void_p, c_int32, c_void_p]),
    "chemgp_search_new_process":
        (c_int32, [c_void_p, c_int64, c_void_p, c_void_p, c_void_p]),
    "chemgp_search_new_exploration":
        (c_int32, [c_void_p, c_int64, c_void_p, c_int64, c_void_p, c_void_p]),
    "chemgp_search_get_rate":
        (c_int32, [c_void_p, c_void_p, c_double, c_void_p, c_void_p]),
    "chemgp_thermochemistry":
        (c_int32, [c_double, c_int64, c_void_p, c_void_p, c_int64, c_void_p, c_char_p, c_int64, c_int64, c_double,
            c_int64, c_void_p, c_void_p, c_void_p, c_void_p, c_void_p, c_void_p]),
    "chemgp_eyring_rate":
        (c_int32, [c_double, c_double, c_void_p]),
    "chemgp_wigner_factor":
        (c_int32, [c_double, c_double, c_void_p]),
    "chemgp_eckart_factor":
        (c_int32, [c_double, c_double, c_double, c_double, c_void_p]),
}
