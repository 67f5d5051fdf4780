! Generated from include/chemgp.h by `make bindings`; do not edit.
! The derived types come from fortran/templates.

! The C API as it is. Leaving out an optional argument passes NULL.
module chemgp_c
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int32_t), parameter :: CHEMGP_GIVEN_REACTANT = 0
  integer(c_int32_t), parameter :: CHEMGP_GIVEN_GUESS = 1
  integer(c_int32_t), parameter :: CHEMGP_RUNNING = 0
  integer(c_int32_t), parameter :: CHEMGP_STOP_CONVERGED = 1
  integer(c_int32_t), parameter :: CHEMGP_STOP_MAX_CALLS = 2
  integer(c_int32_t), parameter :: CHEMGP_STOP_STALLED = 3
  integer(c_int32_t), parameter :: CHEMGP_STOP_ENERGY_CEILING = 4
  integer(c_int32_t), parameter :: CHEMGP_STOP_NO_SADDLE = 5
  integer(c_int32_t), parameter :: CHEMGP_STOP_EVALUATIONS_FAILED = 6
  integer(c_int32_t), parameter :: CHEMGP_STOP_WRONG_ORDER = 7
  integer(c_int32_t), parameter :: CHEMGP_STOP_NO_RATE = 8
  integer(c_int32_t), parameter :: CHEMGP_STOP_OTHER_ENDS = 9
  integer(c_int32_t), parameter :: CHEMGP_STOP_CELL_UNSTABLE = 10
  integer(c_int32_t), parameter :: CHEMGP_SUCCESS = 0
  integer(c_int32_t), parameter :: CHEMGP_ERROR_NULL_POINTER = -1
  integer(c_int32_t), parameter :: CHEMGP_ERROR_INVALID_ARGUMENT = -2
  integer(c_int32_t), parameter :: CHEMGP_ERROR_UNKNOWN_NAME = -3
  integer(c_int32_t), parameter :: CHEMGP_ERROR_WRONG_STATE = -4
  integer(c_int32_t), parameter :: CHEMGP_ERROR_MEMORY = -5
  integer(c_int32_t), parameter :: CHEMGP_ERROR_NUMERICAL = -6
  integer(c_int32_t), parameter :: CHEMGP_ERROR_IO = -7
  integer(c_int32_t), parameter :: CHEMGP_ERROR_CHECKPOINT = -8
  integer(c_int32_t), parameter :: CHEMGP_ERROR_CALLBACK = -9
  integer(c_int32_t), parameter :: CHEMGP_ERROR_BUSY = -10
  integer(c_int32_t), parameter :: CHEMGP_ERROR_INCONSISTENT = -11
  integer(c_int32_t), parameter :: CHEMGP_ERROR_NOT_CONVERGED = -12
  integer(c_int32_t), parameter :: CHEMGP_ERROR_CANCELLED = -13
  integer(c_int32_t), parameter :: CHEMGP_ERROR_INTERNAL = -99

  interface
    function chemgp_model_save(model, path) &
        bind(c, name='chemgp_model_save')
      import
      integer(c_int32_t) :: chemgp_model_save
      type(c_ptr), value :: model
      character(kind=c_char), intent(in), optional :: path(*)
    end function

    function chemgp_model_load(path, out) &
        bind(c, name='chemgp_model_load')
      import
      integer(c_int32_t) :: chemgp_model_load
      character(kind=c_char), intent(in), optional :: path(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_model_save_buffer(model, capacity, buffer, length) &
        bind(c, name='chemgp_model_save_buffer')
      import
      integer(c_int32_t) :: chemgp_model_save_buffer
      type(c_ptr), value :: model
      integer(c_int64_t), value :: capacity
      integer(c_int8_t), intent(inout), optional :: buffer(*)
      integer(c_int64_t), intent(inout), optional :: length
    end function

    function chemgp_model_load_buffer(length, buffer, out) &
        bind(c, name='chemgp_model_load_buffer')
      import
      integer(c_int32_t) :: chemgp_model_load_buffer
      integer(c_int64_t), value :: length
      integer(c_int8_t), intent(in), optional :: buffer(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_save(search, path) &
        bind(c, name='chemgp_search_save')
      import
      integer(c_int32_t) :: chemgp_search_save
      type(c_ptr), value :: search
      character(kind=c_char), intent(in), optional :: path(*)
    end function

    function chemgp_search_load(path, out) &
        bind(c, name='chemgp_search_load')
      import
      integer(c_int32_t) :: chemgp_search_load
      character(kind=c_char), intent(in), optional :: path(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_save_buffer(search, capacity, buffer, length) &
        bind(c, name='chemgp_search_save_buffer')
      import
      integer(c_int32_t) :: chemgp_search_save_buffer
      type(c_ptr), value :: search
      integer(c_int64_t), value :: capacity
      integer(c_int8_t), intent(inout), optional :: buffer(*)
      integer(c_int64_t), intent(inout), optional :: length
    end function

    function chemgp_search_load_buffer(length, buffer, out) &
        bind(c, name='chemgp_search_load_buffer')
      import
      integer(c_int32_t) :: chemgp_search_load_buffer
      integer(c_int64_t), value :: length
      integer(c_int8_t), intent(in), optional :: buffer(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_refuse_argument(argument, cause) &
        bind(c, name='chemgp_refuse_argument')
      import
      integer(c_int32_t) :: chemgp_refuse_argument
      character(kind=c_char), intent(in), optional :: argument(*)
      character(kind=c_char), intent(in), optional :: cause(*)
    end function

    function chemgp_search_set_guide(search, callback, user_data) &
        bind(c, name='chemgp_search_set_guide')
      import
      integer(c_int32_t) :: chemgp_search_set_guide
      type(c_ptr), value :: search
      type(c_funptr), value :: callback
      type(c_ptr), value :: user_data
    end function

    function chemgp_search_set_guide_forces(search, callback, user_data) &
        bind(c, name='chemgp_search_set_guide_forces')
      import
      integer(c_int32_t) :: chemgp_search_set_guide_forces
      type(c_ptr), value :: search
      type(c_funptr), value :: callback
      type(c_ptr), value :: user_data
    end function

    function chemgp_model_new(n_atoms, atomic_numbers, out) &
        bind(c, name='chemgp_model_new')
      import
      integer(c_int32_t) :: chemgp_model_new
      integer(c_int64_t), value :: n_atoms
      integer(c_int32_t), intent(in), optional :: atomic_numbers(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_model_new_cartesian(dimension, out) &
        bind(c, name='chemgp_model_new_cartesian')
      import
      integer(c_int32_t) :: chemgp_model_new_cartesian
      integer(c_int64_t), value :: dimension
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_model_clone(model, out) &
        bind(c, name='chemgp_model_clone')
      import
      integer(c_int32_t) :: chemgp_model_clone
      type(c_ptr), value :: model
      type(c_ptr), intent(out) :: out
    end function

    subroutine chemgp_model_free(model) &
        bind(c, name='chemgp_model_free')
      import
      type(c_ptr), value :: model
    end subroutine

    function chemgp_model_set_log(model, callback, user_data) &
        bind(c, name='chemgp_model_set_log')
      import
      integer(c_int32_t) :: chemgp_model_set_log
      type(c_ptr), value :: model
      type(c_funptr), value :: callback
      type(c_ptr), value :: user_data
    end function

    function chemgp_model_set_fixed(model, n_flags, fixed) &
        bind(c, name='chemgp_model_set_fixed')
      import
      integer(c_int32_t) :: chemgp_model_set_fixed
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n_flags
      integer(c_int32_t), intent(in), optional :: fixed(*)
    end function

    function chemgp_model_set_cell(model, cell, periodic) &
        bind(c, name='chemgp_model_set_cell')
      import
      integer(c_int32_t) :: chemgp_model_set_cell
      type(c_ptr), value :: model
      real(c_double), intent(in), optional :: cell(*)
      integer(c_int32_t), intent(in), optional :: periodic(*)
    end function

    function chemgp_model_add_obs(model, n, x, energy, gradient) &
        bind(c, name='chemgp_model_add_obs')
      import
      integer(c_int32_t) :: chemgp_model_add_obs
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), value :: energy
      real(c_double), intent(in), optional :: gradient(*)
    end function

    function chemgp_model_get_nearest(model, n, x, index) &
        bind(c, name='chemgp_model_get_nearest')
      import
      integer(c_int32_t) :: chemgp_model_get_nearest
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      integer(c_int64_t), intent(inout), optional :: index
    end function

    function chemgp_model_add_obs_forces(model, n, x, energy, forces) &
        bind(c, name='chemgp_model_add_obs_forces')
      import
      integer(c_int32_t) :: chemgp_model_add_obs_forces
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), value :: energy
      real(c_double), intent(in), optional :: forces(*)
    end function

    function chemgp_model_add_energy(model, n, x, energy) &
        bind(c, name='chemgp_model_add_energy')
      import
      integer(c_int32_t) :: chemgp_model_add_energy
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), value :: energy
    end function

    function chemgp_model_add_batch(model, n_points, n, x, energies, gradients, known) &
        bind(c, name='chemgp_model_add_batch')
      import
      integer(c_int32_t) :: chemgp_model_add_batch
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n_points
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), intent(in), optional :: energies(*)
      real(c_double), intent(in), optional :: gradients(*)
      integer(c_int32_t), intent(in), optional :: known(*)
    end function

    function chemgp_model_get_obs(model, index, n, x, energy, gradient) &
        bind(c, name='chemgp_model_get_obs')
      import
      integer(c_int32_t) :: chemgp_model_get_obs
      type(c_ptr), value :: model
      integer(c_int64_t), value :: index
      integer(c_int64_t), value :: n
      real(c_double), intent(inout), optional :: x(*)
      real(c_double), intent(inout), optional :: energy
      real(c_double), intent(inout), optional :: gradient(*)
    end function

    function chemgp_model_train_fps(model, subset_size) &
        bind(c, name='chemgp_model_train_fps')
      import
      integer(c_int32_t) :: chemgp_model_train_fps
      type(c_ptr), value :: model
      integer(c_int64_t), value :: subset_size
    end function

    function chemgp_model_train_per_bead(model, n_images, n, images, per_bead) &
        bind(c, name='chemgp_model_train_per_bead')
      import
      integer(c_int32_t) :: chemgp_model_train_per_bead
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n_images
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: images(*)
      integer(c_int64_t), value :: per_bead
    end function

    function chemgp_model_train(model) &
        bind(c, name='chemgp_model_train')
      import
      integer(c_int32_t) :: chemgp_model_train
      type(c_ptr), value :: model
    end function

    function chemgp_model_get_subset(model, capacity, indices, length) &
        bind(c, name='chemgp_model_get_subset')
      import
      integer(c_int32_t) :: chemgp_model_get_subset
      type(c_ptr), value :: model
      integer(c_int64_t), value :: capacity
      integer(c_int64_t), intent(inout), optional :: indices(*)
      integer(c_int64_t), intent(inout), optional :: length
    end function

    function chemgp_model_set_int(model, name, value) &
        bind(c, name='chemgp_model_set_int')
      import
      integer(c_int32_t) :: chemgp_model_set_int
      type(c_ptr), value :: model
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), value :: value
    end function

    function chemgp_model_set_real(model, name, value) &
        bind(c, name='chemgp_model_set_real')
      import
      integer(c_int32_t) :: chemgp_model_set_real
      type(c_ptr), value :: model
      character(kind=c_char), intent(in), optional :: name(*)
      real(c_double), value :: value
    end function

    function chemgp_model_set_text(model, name, value) &
        bind(c, name='chemgp_model_set_text')
      import
      integer(c_int32_t) :: chemgp_model_set_text
      type(c_ptr), value :: model
      character(kind=c_char), intent(in), optional :: name(*)
      character(kind=c_char), intent(in), optional :: value(*)
    end function

    function chemgp_model_set_array(model, name, length, values) &
        bind(c, name='chemgp_model_set_array')
      import
      integer(c_int32_t) :: chemgp_model_set_array
      type(c_ptr), value :: model
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), value :: length
      real(c_double), intent(in), optional :: values(*)
    end function

    function chemgp_model_get_int(model, name, value) &
        bind(c, name='chemgp_model_get_int')
      import
      integer(c_int32_t) :: chemgp_model_get_int
      type(c_ptr), value :: model
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), intent(inout), optional :: value
    end function

    function chemgp_model_get_real(model, name, value) &
        bind(c, name='chemgp_model_get_real')
      import
      integer(c_int32_t) :: chemgp_model_get_real
      type(c_ptr), value :: model
      character(kind=c_char), intent(in), optional :: name(*)
      real(c_double), intent(inout), optional :: value
    end function

    function chemgp_model_get_text(model, name, capacity, value) &
        bind(c, name='chemgp_model_get_text')
      import
      integer(c_int32_t) :: chemgp_model_get_text
      type(c_ptr), value :: model
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), value :: capacity
      character(kind=c_char), intent(inout), optional :: value(*)
    end function

    function chemgp_model_get_array(model, name, capacity, values, length) &
        bind(c, name='chemgp_model_get_array')
      import
      integer(c_int32_t) :: chemgp_model_get_array
      type(c_ptr), value :: model
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), value :: capacity
      real(c_double), intent(inout), optional :: values(*)
      integer(c_int64_t), intent(inout), optional :: length
    end function

    function chemgp_model_predict(model, n, x, energy, gradient, variance) &
        bind(c, name='chemgp_model_predict')
      import
      integer(c_int32_t) :: chemgp_model_predict
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), intent(inout), optional :: energy
      real(c_double), intent(inout), optional :: gradient(*)
      real(c_double), intent(inout), optional :: variance
    end function

    function chemgp_model_predict_rff(model, n, x, energy, gradient, variance) &
        bind(c, name='chemgp_model_predict_rff')
      import
      integer(c_int32_t) :: chemgp_model_predict_rff
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), intent(inout), optional :: energy
      real(c_double), intent(inout), optional :: gradient(*)
      real(c_double), intent(inout), optional :: variance
    end function

    function chemgp_model_predict_forces(model, n, x, energy, forces, variance) &
        bind(c, name='chemgp_model_predict_forces')
      import
      integer(c_int32_t) :: chemgp_model_predict_forces
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), intent(inout), optional :: energy
      real(c_double), intent(inout), optional :: forces(*)
      real(c_double), intent(inout), optional :: variance
    end function

    function chemgp_model_predict_batch(model, n_points, n, x, energies, gradients, variances) &
        bind(c, name='chemgp_model_predict_batch')
      import
      integer(c_int32_t) :: chemgp_model_predict_batch
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n_points
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), intent(inout), optional :: energies(*)
      real(c_double), intent(inout), optional :: gradients(*)
      real(c_double), intent(inout), optional :: variances(*)
    end function

    function chemgp_model_predict_hessian(model, n, x, hessian) &
        bind(c, name='chemgp_model_predict_hessian')
      import
      integer(c_int32_t) :: chemgp_model_predict_hessian
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), intent(inout), optional :: hessian(*)
    end function

    function chemgp_model_predict_hessian_times(model, n, x, vector, product) &
        bind(c, name='chemgp_model_predict_hessian_times')
      import
      integer(c_int32_t) :: chemgp_model_predict_hessian_times
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), intent(in), optional :: vector(*)
      real(c_double), intent(inout), optional :: product(*)
    end function

    function chemgp_model_predict_gradient_variance(model, n, x, variances) &
        bind(c, name='chemgp_model_predict_gradient_variance')
      import
      integer(c_int32_t) :: chemgp_model_predict_gradient_variance
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), intent(inout), optional :: variances(*)
    end function

    function chemgp_model_predict_lcb(model, n, x, kappa, bound) &
        bind(c, name='chemgp_model_predict_lcb')
      import
      integer(c_int32_t) :: chemgp_model_predict_lcb
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), value :: kappa
      real(c_double), intent(inout), optional :: bound
    end function

    function chemgp_proxy_new(model, out) &
        bind(c, name='chemgp_proxy_new')
      import
      integer(c_int32_t) :: chemgp_proxy_new
      type(c_ptr), value :: model
      type(c_ptr), intent(out) :: out
    end function

    subroutine chemgp_proxy_free(proxy) &
        bind(c, name='chemgp_proxy_free')
      import
      type(c_ptr), value :: proxy
    end subroutine

    function chemgp_proxy_set_int(proxy, name, value) &
        bind(c, name='chemgp_proxy_set_int')
      import
      integer(c_int32_t) :: chemgp_proxy_set_int
      type(c_ptr), value :: proxy
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), value :: value
    end function

    function chemgp_proxy_set_text(proxy, name, value) &
        bind(c, name='chemgp_proxy_set_text')
      import
      integer(c_int32_t) :: chemgp_proxy_set_text
      type(c_ptr), value :: proxy
      character(kind=c_char), intent(in), optional :: name(*)
      character(kind=c_char), intent(in), optional :: value(*)
    end function

    function chemgp_proxy_get_text(proxy, name, capacity, value) &
        bind(c, name='chemgp_proxy_get_text')
      import
      integer(c_int32_t) :: chemgp_proxy_get_text
      type(c_ptr), value :: proxy
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), value :: capacity
      character(kind=c_char), intent(inout), optional :: value(*)
    end function

    function chemgp_proxy_set_real(proxy, name, value) &
        bind(c, name='chemgp_proxy_set_real')
      import
      integer(c_int32_t) :: chemgp_proxy_set_real
      type(c_ptr), value :: proxy
      character(kind=c_char), intent(in), optional :: name(*)
      real(c_double), value :: value
    end function

    function chemgp_proxy_get_real(proxy, name, value) &
        bind(c, name='chemgp_proxy_get_real')
      import
      integer(c_int32_t) :: chemgp_proxy_get_real
      type(c_ptr), value :: proxy
      character(kind=c_char), intent(in), optional :: name(*)
      real(c_double), intent(inout), optional :: value
    end function

    function chemgp_proxy_get_int(proxy, name, value) &
        bind(c, name='chemgp_proxy_get_int')
      import
      integer(c_int32_t) :: chemgp_proxy_get_int
      type(c_ptr), value :: proxy
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), intent(inout), optional :: value
    end function

    function chemgp_proxy_ask(proxy, n, x, answered, energy, gradient, variance) &
        bind(c, name='chemgp_proxy_ask')
      import
      integer(c_int32_t) :: chemgp_proxy_ask
      type(c_ptr), value :: proxy
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      integer(c_int32_t), intent(inout), optional :: answered
      real(c_double), intent(inout), optional :: energy
      real(c_double), intent(inout), optional :: gradient(*)
      real(c_double), intent(inout), optional :: variance
    end function

    function chemgp_proxy_tell(proxy, n, x, energy, gradient) &
        bind(c, name='chemgp_proxy_tell')
      import
      integer(c_int32_t) :: chemgp_proxy_tell
      type(c_ptr), value :: proxy
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), value :: energy
      real(c_double), intent(in), optional :: gradient(*)
    end function

    function chemgp_proxy_get_model(proxy, out) &
        bind(c, name='chemgp_proxy_get_model')
      import
      integer(c_int32_t) :: chemgp_proxy_get_model
      type(c_ptr), value :: proxy
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_reaction(model, n_images, n, images, out) &
        bind(c, name='chemgp_search_new_reaction')
      import
      integer(c_int32_t) :: chemgp_search_new_reaction
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n_images
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: images(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_reaction_from_bonds(model, n, x, given, n_forming, forming, n_breaking, breaking, out) &
        bind(c, name='chemgp_search_new_reaction_from_bonds')
      import
      integer(c_int32_t) :: chemgp_search_new_reaction_from_bonds
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      integer(c_int32_t), value :: given
      integer(c_int64_t), value :: n_forming
      integer(c_int32_t), intent(in), optional :: forming(*)
      integer(c_int64_t), value :: n_breaking
      integer(c_int32_t), intent(in), optional :: breaking(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_saddle_from_bonds(model, n, x, given, n_forming, forming, n_breaking, breaking, out) &
        bind(c, name='chemgp_search_new_saddle_from_bonds')
      import
      integer(c_int32_t) :: chemgp_search_new_saddle_from_bonds
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      integer(c_int32_t), value :: given
      integer(c_int64_t), value :: n_forming
      integer(c_int32_t), intent(in), optional :: forming(*)
      integer(c_int64_t), value :: n_breaking
      integer(c_int32_t), intent(in), optional :: breaking(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_minimum(model, n, x, out) &
        bind(c, name='chemgp_search_new_minimum')
      import
      integer(c_int32_t) :: chemgp_search_new_minimum
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_saddle(model, n, x, direction, out) &
        bind(c, name='chemgp_search_new_saddle')
      import
      integer(c_int32_t) :: chemgp_search_new_saddle
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), intent(in), optional :: direction(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_saddle_from_minimum(model, n, minimum, displacement, out) &
        bind(c, name='chemgp_search_new_saddle_from_minimum')
      import
      integer(c_int32_t) :: chemgp_search_new_saddle_from_minimum
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: minimum(*)
      real(c_double), intent(in), optional :: displacement(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_band(model, n_images, n, images, out) &
        bind(c, name='chemgp_search_new_band')
      import
      integer(c_int32_t) :: chemgp_search_new_band
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n_images
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: images(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_bayesian(model, n, lower, upper, out) &
        bind(c, name='chemgp_search_new_bayesian')
      import
      integer(c_int32_t) :: chemgp_search_new_bayesian
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: lower(*)
      real(c_double), intent(in), optional :: upper(*)
      type(c_ptr), intent(out) :: out
    end function

    subroutine chemgp_search_free(search) &
        bind(c, name='chemgp_search_free')
      import
      type(c_ptr), value :: search
    end subroutine

    function chemgp_search_set_log(search, callback, user_data) &
        bind(c, name='chemgp_search_set_log')
      import
      integer(c_int32_t) :: chemgp_search_set_log
      type(c_ptr), value :: search
      type(c_funptr), value :: callback
      type(c_ptr), value :: user_data
    end function

    function chemgp_search_get_model(search, out) &
        bind(c, name='chemgp_search_get_model')
      import
      integer(c_int32_t) :: chemgp_search_get_model
      type(c_ptr), value :: search
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_ask(search, n, x, stop) &
        bind(c, name='chemgp_search_ask')
      import
      integer(c_int32_t) :: chemgp_search_ask
      type(c_ptr), value :: search
      integer(c_int64_t), value :: n
      real(c_double), intent(inout), optional :: x(*)
      integer(c_int32_t), intent(inout), optional :: stop
    end function

    function chemgp_search_ask_batch(search, max_points, n, x, n_points, stop) &
        bind(c, name='chemgp_search_ask_batch')
      import
      integer(c_int32_t) :: chemgp_search_ask_batch
      type(c_ptr), value :: search
      integer(c_int64_t), value :: max_points
      integer(c_int64_t), value :: n
      real(c_double), intent(inout), optional :: x(*)
      integer(c_int64_t), intent(inout), optional :: n_points
      integer(c_int32_t), intent(inout), optional :: stop
    end function

    function chemgp_search_ask_for(search, worker, workers, n, x, has_work, stop) &
        bind(c, name='chemgp_search_ask_for')
      import
      integer(c_int32_t) :: chemgp_search_ask_for
      type(c_ptr), value :: search
      integer(c_int64_t), value :: worker
      integer(c_int64_t), value :: workers
      integer(c_int64_t), value :: n
      real(c_double), intent(inout), optional :: x(*)
      integer(c_int32_t), intent(inout), optional :: has_work
      integer(c_int32_t), intent(inout), optional :: stop
    end function

    function chemgp_search_tell(search, n, energy, gradient) &
        bind(c, name='chemgp_search_tell')
      import
      integer(c_int32_t) :: chemgp_search_tell
      type(c_ptr), value :: search
      integer(c_int64_t), value :: n
      real(c_double), value :: energy
      real(c_double), intent(in), optional :: gradient(*)
    end function

    function chemgp_search_tell_forces(search, n, energy, forces) &
        bind(c, name='chemgp_search_tell_forces')
      import
      integer(c_int32_t) :: chemgp_search_tell_forces
      type(c_ptr), value :: search
      integer(c_int64_t), value :: n
      real(c_double), value :: energy
      real(c_double), intent(in), optional :: forces(*)
    end function

    function chemgp_search_tell_failure(search) &
        bind(c, name='chemgp_search_tell_failure')
      import
      integer(c_int32_t) :: chemgp_search_tell_failure
      type(c_ptr), value :: search
    end function

    function chemgp_search_tell_at(search, index, n, energy, gradient) &
        bind(c, name='chemgp_search_tell_at')
      import
      integer(c_int32_t) :: chemgp_search_tell_at
      type(c_ptr), value :: search
      integer(c_int64_t), value :: index
      integer(c_int64_t), value :: n
      real(c_double), value :: energy
      real(c_double), intent(in), optional :: gradient(*)
    end function

    function chemgp_search_tell_forces_at(search, index, n, energy, forces) &
        bind(c, name='chemgp_search_tell_forces_at')
      import
      integer(c_int32_t) :: chemgp_search_tell_forces_at
      type(c_ptr), value :: search
      integer(c_int64_t), value :: index
      integer(c_int64_t), value :: n
      real(c_double), value :: energy
      real(c_double), intent(in), optional :: forces(*)
    end function

    function chemgp_search_tell_failure_at(search, index) &
        bind(c, name='chemgp_search_tell_failure_at')
      import
      integer(c_int32_t) :: chemgp_search_tell_failure_at
      type(c_ptr), value :: search
      integer(c_int64_t), value :: index
    end function

    function chemgp_search_run(search, callback, user_data, stop) &
        bind(c, name='chemgp_search_run')
      import
      integer(c_int32_t) :: chemgp_search_run
      type(c_ptr), value :: search
      type(c_funptr), value :: callback
      type(c_ptr), value :: user_data
      integer(c_int32_t), intent(inout), optional :: stop
    end function

    function chemgp_search_run_forces(search, callback, user_data, stop) &
        bind(c, name='chemgp_search_run_forces')
      import
      integer(c_int32_t) :: chemgp_search_run_forces
      type(c_ptr), value :: search
      type(c_funptr), value :: callback
      type(c_ptr), value :: user_data
      integer(c_int32_t), intent(inout), optional :: stop
    end function

    function chemgp_search_set_int(search, name, value) &
        bind(c, name='chemgp_search_set_int')
      import
      integer(c_int32_t) :: chemgp_search_set_int
      type(c_ptr), value :: search
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), value :: value
    end function

    function chemgp_search_set_real(search, name, value) &
        bind(c, name='chemgp_search_set_real')
      import
      integer(c_int32_t) :: chemgp_search_set_real
      type(c_ptr), value :: search
      character(kind=c_char), intent(in), optional :: name(*)
      real(c_double), value :: value
    end function

    function chemgp_search_set_text(search, name, value) &
        bind(c, name='chemgp_search_set_text')
      import
      integer(c_int32_t) :: chemgp_search_set_text
      type(c_ptr), value :: search
      character(kind=c_char), intent(in), optional :: name(*)
      character(kind=c_char), intent(in), optional :: value(*)
    end function

    function chemgp_search_get_int(search, name, value) &
        bind(c, name='chemgp_search_get_int')
      import
      integer(c_int32_t) :: chemgp_search_get_int
      type(c_ptr), value :: search
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), intent(inout), optional :: value
    end function

    function chemgp_search_get_real(search, name, value) &
        bind(c, name='chemgp_search_get_real')
      import
      integer(c_int32_t) :: chemgp_search_get_real
      type(c_ptr), value :: search
      character(kind=c_char), intent(in), optional :: name(*)
      real(c_double), intent(inout), optional :: value
    end function

    function chemgp_search_get_text(search, name, capacity, value) &
        bind(c, name='chemgp_search_get_text')
      import
      integer(c_int32_t) :: chemgp_search_get_text
      type(c_ptr), value :: search
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), value :: capacity
      character(kind=c_char), intent(inout), optional :: value(*)
    end function

    function chemgp_search_get_array(search, name, capacity, values, length) &
        bind(c, name='chemgp_search_get_array')
      import
      integer(c_int32_t) :: chemgp_search_get_array
      type(c_ptr), value :: search
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), value :: capacity
      real(c_double), intent(inout), optional :: values(*)
      integer(c_int64_t), intent(inout), optional :: length
    end function

    function chemgp_search_hold(search, n_atoms, atoms, value) &
        bind(c, name='chemgp_search_hold')
      import
      integer(c_int32_t) :: chemgp_search_hold
      type(c_ptr), value :: search
      integer(c_int64_t), value :: n_atoms
      integer(c_int32_t), intent(in), optional :: atoms(*)
      real(c_double), intent(in), optional :: value
    end function

    function chemgp_search_hold_to_line(search, atom, direction) &
        bind(c, name='chemgp_search_hold_to_line')
      import
      integer(c_int32_t) :: chemgp_search_hold_to_line
      type(c_ptr), value :: search
      integer(c_int32_t), value :: atom
      real(c_double), intent(in), optional :: direction(*)
    end function

    function chemgp_search_hold_to_plane(search, atom, normal) &
        bind(c, name='chemgp_search_hold_to_plane')
      import
      integer(c_int32_t) :: chemgp_search_hold_to_plane
      type(c_ptr), value :: search
      integer(c_int32_t), value :: atom
      real(c_double), intent(in), optional :: normal(*)
    end function

    function chemgp_search_set_array(search, name, length, values) &
        bind(c, name='chemgp_search_set_array')
      import
      integer(c_int32_t) :: chemgp_search_set_array
      type(c_ptr), value :: search
      character(kind=c_char), intent(in), optional :: name(*)
      integer(c_int64_t), value :: length
      real(c_double), intent(in), optional :: values(*)
    end function

    function chemgp_model_add_hessian(model, n, x, energy, gradient, hessian) &
        bind(c, name='chemgp_model_add_hessian')
      import
      integer(c_int32_t) :: chemgp_model_add_hessian
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), value :: energy
      real(c_double), intent(in), optional :: gradient(*)
      real(c_double), intent(in), optional :: hessian(*)
    end function

    function chemgp_search_add_hessian(search, n, x, energy, gradient, hessian) &
        bind(c, name='chemgp_search_add_hessian')
      import
      integer(c_int32_t) :: chemgp_search_add_hessian
      type(c_ptr), value :: search
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      real(c_double), value :: energy
      real(c_double), intent(in), optional :: gradient(*)
      real(c_double), intent(in), optional :: hessian(*)
    end function

    function chemgp_last_error() &
        bind(c, name='chemgp_last_error')
      import
      type(c_ptr) :: chemgp_last_error
    end function

    function chemgp_version() &
        bind(c, name='chemgp_version')
      import
      type(c_ptr) :: chemgp_version
    end function

    function chemgp_model_set_symmetry(model, n_operations, n, permutations, matrices) &
        bind(c, name='chemgp_model_set_symmetry')
      import
      integer(c_int32_t) :: chemgp_model_set_symmetry
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n_operations
      integer(c_int64_t), value :: n
      integer(c_int64_t), intent(in), optional :: permutations(*)
      real(c_double), intent(in), optional :: matrices(*)
    end function

    function chemgp_model_set_tail(model, n_functions, callback, user_data) &
        bind(c, name='chemgp_model_set_tail')
      import
      integer(c_int32_t) :: chemgp_model_set_tail
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n_functions
      type(c_funptr), value :: callback
      type(c_ptr), value :: user_data
    end function

    function chemgp_search_set_tail(search, n_functions, callback, user_data) &
        bind(c, name='chemgp_search_set_tail')
      import
      integer(c_int32_t) :: chemgp_search_set_tail
      type(c_ptr), value :: search
      integer(c_int64_t), value :: n_functions
      type(c_funptr), value :: callback
      type(c_ptr), value :: user_data
    end function

    function chemgp_model_reduce(model, dimension, out) &
        bind(c, name='chemgp_model_reduce')
      import
      integer(c_int32_t) :: chemgp_model_reduce
      type(c_ptr), value :: model
      integer(c_int64_t), value :: dimension
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_model_covariance_times(model, derivative, n_vectors, n_equations, vectors, products) &
        bind(c, name='chemgp_model_covariance_times')
      import
      integer(c_int32_t) :: chemgp_model_covariance_times
      type(c_ptr), value :: model
      integer(c_int64_t), value :: derivative
      integer(c_int64_t), value :: n_vectors
      integer(c_int64_t), value :: n_equations
      real(c_double), intent(in), optional :: vectors(*)
      real(c_double), intent(inout), optional :: products(*)
    end function

    function chemgp_model_log_determinant(model, n_parameters, value, gradient, hessian) &
        bind(c, name='chemgp_model_log_determinant')
      import
      integer(c_int32_t) :: chemgp_model_log_determinant
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n_parameters
      real(c_double), intent(inout), optional :: value(*)
      real(c_double), intent(inout), optional :: gradient(*)
      real(c_double), intent(inout), optional :: hessian(*)
    end function

    function chemgp_search_new_path(model, n, saddle, direction, out) &
        bind(c, name='chemgp_search_new_path')
      import
      integer(c_int32_t) :: chemgp_search_new_path
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: saddle(*)
      real(c_double), intent(in), optional :: direction(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_vibrations(model, n, x, n_atoms, atoms, out) &
        bind(c, name='chemgp_search_new_vibrations')
      import
      integer(c_int32_t) :: chemgp_search_new_vibrations
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      integer(c_int64_t), value :: n_atoms
      integer(c_int32_t), intent(in), optional :: atoms(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_scan(model, n, x, n_atoms, atoms, n_values, values, out) &
        bind(c, name='chemgp_search_new_scan')
      import
      integer(c_int32_t) :: chemgp_search_new_scan
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      integer(c_int64_t), value :: n_atoms
      integer(c_int32_t), intent(in), optional :: atoms(*)
      integer(c_int64_t), value :: n_values
      real(c_double), intent(in), optional :: values(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_scan_several(model, n, x, n_coordinates, atoms, counts, values, is_grid, out) &
        bind(c, name='chemgp_search_new_scan_several')
      import
      integer(c_int32_t) :: chemgp_search_new_scan_several
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: x(*)
      integer(c_int64_t), value :: n_coordinates
      integer(c_int32_t), intent(in), optional :: atoms(*)
      integer(c_int64_t), intent(in), optional :: counts(*)
      real(c_double), intent(in), optional :: values(*)
      integer(c_int32_t), value :: is_grid
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_process(model, n, minimum, displacement, out) &
        bind(c, name='chemgp_search_new_process')
      import
      integer(c_int32_t) :: chemgp_search_new_process
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: minimum(*)
      real(c_double), intent(in), optional :: displacement(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_new_exploration(model, n, minimum, n_atoms, atoms, out) &
        bind(c, name='chemgp_search_new_exploration')
      import
      integer(c_int32_t) :: chemgp_search_new_exploration
      type(c_ptr), value :: model
      integer(c_int64_t), value :: n
      real(c_double), intent(in), optional :: minimum(*)
      integer(c_int64_t), value :: n_atoms
      integer(c_int32_t), intent(in), optional :: atoms(*)
      type(c_ptr), intent(out) :: out
    end function

    function chemgp_search_get_rate(minimum, saddle, temperature, prefactor, rate) &
        bind(c, name='chemgp_search_get_rate')
      import
      integer(c_int32_t) :: chemgp_search_get_rate
      type(c_ptr), value :: minimum
      type(c_ptr), value :: saddle
      real(c_double), value :: temperature
      real(c_double), intent(inout), optional :: prefactor
      real(c_double), intent(inout), optional :: rate
    end function

    function chemgp_thermochemistry(energy, n_atoms, masses, x, n_frequencies, frequencies, standard_state, &
        multiplicity, symmetry_number, quasi_rrho, n_temperatures, temperatures, &
        zero_point_energy, enthalpies, entropies, free_energies, symmetry_number_used) &
        bind(c, name='chemgp_thermochemistry')
      import
      integer(c_int32_t) :: chemgp_thermochemistry
      real(c_double), value :: energy
      integer(c_int64_t), value :: n_atoms
      real(c_double), intent(in), optional :: masses(*)
      real(c_double), intent(in), optional :: x(*)
      integer(c_int64_t), value :: n_frequencies
      real(c_double), intent(in), optional :: frequencies(*)
      character(kind=c_char), intent(in), optional :: standard_state(*)
      integer(c_int64_t), value :: multiplicity
      integer(c_int64_t), value :: symmetry_number
      real(c_double), value :: quasi_rrho
      integer(c_int64_t), value :: n_temperatures
      real(c_double), intent(in), optional :: temperatures(*)
      real(c_double), intent(inout), optional :: zero_point_energy
      real(c_double), intent(inout), optional :: enthalpies(*)
      real(c_double), intent(inout), optional :: entropies(*)
      real(c_double), intent(inout), optional :: free_energies(*)
      integer(c_int64_t), intent(inout), optional :: symmetry_number_used
    end function

    function chemgp_eyring_rate(free_energy_barrier, temperature, rate) &
        bind(c, name='chemgp_eyring_rate')
      import
      integer(c_int32_t) :: chemgp_eyring_rate
      real(c_double), value :: free_energy_barrier
      real(c_double), value :: temperature
      real(c_double), intent(inout), optional :: rate
    end function

    function chemgp_wigner_factor(imaginary_frequency, temperature, factor) &
        bind(c, name='chemgp_wigner_factor')
      import
      integer(c_int32_t) :: chemgp_wigner_factor
      real(c_double), value :: imaginary_frequency
      real(c_double), value :: temperature
      real(c_double), intent(inout), optional :: factor
    end function

    function chemgp_eckart_factor(imaginary_frequency, barrier, reverse_barrier, temperature, factor) &
        bind(c, name='chemgp_eckart_factor')
      import
      integer(c_int32_t) :: chemgp_eckart_factor
      real(c_double), value :: imaginary_frequency
      real(c_double), value :: barrier
      real(c_double), value :: reverse_barrier
      real(c_double), value :: temperature
      real(c_double), intent(inout), optional :: factor
    end function
  end interface
end module chemgp_c

! What models, searches and proxies share: errors, options by name, logs and checkpoints.
! Hosts use the module chemgp, which passes all of this on.
module chemgp_handles
  use chemgp_c
  implicit none
  private
  public :: chemgp_handle, chemgp_error_message, chemgp_version_string
  public :: is_model, is_search, is_proxy, adopt, settle, refuse, succeeded, is_transposed_1, is_transposed_2
  public :: is_transposed_3
  public :: c_flags, c_ints, c_string, to_c_int, from_c_int, counted_from_one, single
  public :: length_of_1, length_of_2, length_of_3, count_of_1, count_of_2, count_of_3, width_of_1, width_of_2
  public :: width_of_3
  public :: all_sized_1, all_sized_2, all_sized_3, same_size_1, same_size_2, same_size_3, flat_flags_1
  public :: flat_flags_2, flat_flags_3
  public :: stage_1, stage_2, stage_3, unstage_1, unstage_2, unstage_3

  integer, parameter :: is_untyped = 0, is_model = 1, is_search = 2, is_proxy = 3
  ! Flags such as -freal-4-real-8 widen even c_float and c_int32_t. A generic then needs another kind in their place.
  integer, parameter :: single = merge(kind(0.0_c_float), selected_real_kind(18), &
    kind(0.0_c_float) /= kind(0.0_c_double))
  logical, parameter :: is_widened = bit_size(0_c_int32_t) > 32
  integer, parameter :: short = merge(c_int16_t, c_int32_t, is_widened)

  ! Assignment copies the pointer, not the object: free each object once.
  type :: chemgp_handle
    ! For the functions of chemgp_c.
    type(c_ptr) :: ptr = c_null_ptr
    ! Read only for a bare chemgp_handle; the kind of any other follows from its type.
    integer :: kind_of = is_model
  contains
    procedure, nopass :: kind_of_type
    procedure :: free => release
    procedure :: get_index
    procedure :: log_to_unit
    procedure :: save
    procedure :: save_buffer
    procedure, private :: set_int32, set_int64, set_float, set_double, set_logical, set_text
    procedure, private :: get_int32, get_int64, get_float, get_double, get_logical, get_text, fill_1, fill_2, fill_3
    procedure, private :: get_flat, get_columns, get_geometries, get_indices
    generic :: get_array => get_flat, get_columns, get_geometries, get_indices
    generic :: set => set_int32, set_int64, set_float, set_double, set_logical, set_text
    generic :: get => get_int32, get_int64, get_float, get_double, get_logical, get_text, fill_1, fill_2, fill_3
  end type

contains

  recursive integer function kind_of_type()
    kind_of_type = is_untyped
  end function

  recursive integer function kind_held(self)
    class(chemgp_handle), intent(in) :: self
    kind_held = self%kind_of_type()
    if (kind_held == is_untyped) kind_held = self%kind_of
  end function

  recursive function c_string(text)
    character(*), intent(in) :: text
    character(kind=c_char, len=len_trim(text) + 1) :: c_string
    c_string = trim(text)//c_null_char
  end function

  recursive function from_c(address) result(text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    integer :: i
    call c_f_pointer(address, letters, [huge(1_c_int32_t)])
    text = ''
    i = 1
    do while (letters(i) /= c_null_char)
      text = text//letters(i)
      i = i + 1
    end do
  end function

  ! The library's text, with each list of indices that it marks as counted from 0 raised by one.
  recursive function counted_from_one(original) result(text)
    character(*), intent(in) :: original
    character(:), allocatable :: text
    character(*), parameter :: mark = ' (counted from 0)'
    character(24) :: raised
    integer(c_int64_t) :: number
    integer :: first, last
    text = original
    do while (index(text, mark) > 0)
      last = index(text, mark) - 1
      text = text(:last)//' (counted from 1)'//text(last + len(mark) + 1:)
      do
        first = verify(text(:last), '0123456789', back=.true.) + 1
        if (first > last .or. first < 6) exit
        if (text(first - 2:first - 1) == ' -') first = first - 1
        read (text(first:last), *) number
        write (raised, '(i0)') number + 1
        text = text(:first - 1)//trim(raised)//text(last + 1:)
        last = first - 1
        if (text(last:last) == '-') last = last - 1
        if (index(text(:last), ' and ', back=.true.) == last - 4) last = last - 5
      end do
    end do
  end function

  ! The message of this thread's last failed call.
  recursive function chemgp_error_message() result(text)
    character(:), allocatable :: text
    text = counted_from_one(from_c(chemgp_last_error()))
  end function

  recursive function chemgp_version_string() result(text)
    character(:), allocatable :: text
    text = from_c(chemgp_version())
  end function

  ! As with allocate: an error goes to stat, or without one stops the program.
  recursive subroutine settle(status, stat)
    use, intrinsic :: iso_fortran_env, only: error_unit
    integer(c_int32_t), intent(in) :: status
    integer, intent(out), optional :: stat
    if (present(stat)) then
      stat = from_c_int(status)
    else if (.not. succeeded(status)) then
      write (error_unit, '(a)') 'chemgp: '//chemgp_error_message()
      error stop 1
    end if
  end subroutine

  recursive subroutine refuse(argument, cause, stat)
    character(*), intent(in) :: argument, cause
    integer, intent(out), optional :: stat
    call settle(chemgp_refuse_argument(c_string(argument), c_string(cause)), stat)
  end subroutine

  recursive integer(c_int32_t) function to_c_int(value)
    integer, intent(in) :: value
    to_c_int = int(value, kind(to_c_int))
  end function

  ! C fills only the low 32 bits of a widened integer.
  recursive integer function from_c_int(value)
    integer(c_int32_t), intent(in) :: value
    from_c_int = int(shifta(shiftl(int(value, c_int64_t), 32), 32))
  end function

  recursive logical function succeeded(status)
    integer(c_int32_t), intent(in) :: status
    succeeded = from_c_int(status) == CHEMGP_SUCCESS
  end function

  ! An array that C reads as int32_t. Widened elements each carry two numbers.
  recursive function c_ints(values)
    integer, intent(in) :: values(:)
    integer(c_int32_t), allocatable :: c_ints(:)
    integer(c_int16_t), allocatable :: quarters(:)
    allocate (c_ints(size(values)))
    c_ints(:) = int(values, kind(c_ints))
    if (.not. is_widened) return
    allocate (quarters, source=transfer(c_ints, [0_c_int16_t]))
    c_ints(:) = transfer([reshape([quarters(1::4), quarters(2::4)], [2, size(values)], order=[2, 1]), &
      quarters(:2*size(values))], c_ints, size(values))
  end function

  ! Refuses an array that holds atoms as (n,3).
  recursive logical function is_transposed_1(self, argument, array, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: argument
    real(c_double), intent(in), optional :: array(:)
    integer, intent(out), optional :: stat
    integer :: extents(2), atoms, numbers, ignored
    is_transposed_1 = .false.
    if (.not. present(array)) return
    extents = reshape(shape(array), [2], pad=[0])
    if (extents(2) /= 3 .or. any(extents(1) == [1, 3])) return
    call get_count(self, 'n_atoms', atoms, ignored)
    call get_count(self, 'dimension', numbers, ignored)
    is_transposed_1 = atoms > 0 .and. 3*extents(1) == numbers
    if (is_transposed_1) call refuse(argument, 'has the shape (n,3); pass its transpose, (3,n)', stat)
  end function

  recursive logical function is_transposed_2(self, argument, array, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: argument
    real(c_double), intent(in), optional :: array(:, :)
    integer, intent(out), optional :: stat
    integer :: extents(2), atoms, numbers, ignored
    is_transposed_2 = .false.
    if (.not. present(array)) return
    extents = reshape(shape(array), [2], pad=[0])
    if (extents(2) /= 3 .or. any(extents(1) == [1, 3])) return
    call get_count(self, 'n_atoms', atoms, ignored)
    call get_count(self, 'dimension', numbers, ignored)
    is_transposed_2 = atoms > 0 .and. 3*extents(1) == numbers
    if (is_transposed_2) call refuse(argument, 'has the shape (n,3); pass its transpose, (3,n)', stat)
  end function

  recursive logical function is_transposed_3(self, argument, array, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: argument
    real(c_double), intent(in), optional :: array(:, :, :)
    integer, intent(out), optional :: stat
    integer :: extents(2), atoms, numbers, ignored
    is_transposed_3 = .false.
    if (.not. present(array)) return
    extents = reshape(shape(array), [2], pad=[0])
    if (extents(2) /= 3 .or. any(extents(1) == [1, 3])) return
    call get_count(self, 'n_atoms', atoms, ignored)
    call get_count(self, 'dimension', numbers, ignored)
    is_transposed_3 = atoms > 0 .and. 3*extents(1) == numbers
    if (is_transposed_3) call refuse(argument, 'has the shape (n,3); pass its transpose, (3,n)', stat)
  end function

  ! Replaces the handle's object by one just made, unless making it failed.
  recursive subroutine adopt(self, made, status, stat)
    class(chemgp_handle), intent(inout) :: self
    type(c_ptr), intent(in) :: made
    integer(c_int32_t), intent(in) :: status
    integer, intent(out), optional :: stat
    if (succeeded(status)) then
      call self%free()
      self%ptr = made
      self%kind_of = kind_held(self)
    end if
    call settle(status, stat)
  end subroutine

  ! An optional array reaches C as a copy, which is NULL while unallocated. Never declare one contiguous or pass it
  ! to C itself: gfortran would pack it even when it is absent, and crash.
  recursive subroutine stage_1(array, staged)
    real(c_double), intent(in), optional :: array(:)
    real(c_double), allocatable, intent(out) :: staged(:)
    if (present(array)) allocate (staged, source=array)
  end subroutine

  recursive subroutine stage_2(array, staged)
    real(c_double), intent(in), optional :: array(:, :)
    real(c_double), allocatable, intent(out) :: staged(:, :)
    if (present(array)) allocate (staged, source=array)
  end subroutine

  recursive subroutine stage_3(array, staged)
    real(c_double), intent(in), optional :: array(:, :, :)
    real(c_double), allocatable, intent(out) :: staged(:, :, :)
    if (present(array)) allocate (staged, source=array)
  end subroutine

  recursive subroutine unstage_1(staged, array)
    real(c_double), allocatable, intent(in) :: staged(:)
    real(c_double), intent(inout), optional :: array(:)
    if (present(array)) array = staged
  end subroutine

  recursive subroutine unstage_2(staged, array)
    real(c_double), allocatable, intent(in) :: staged(:, :)
    real(c_double), intent(inout), optional :: array(:, :)
    if (present(array)) array = staged
  end subroutine

  recursive subroutine unstage_3(staged, array)
    real(c_double), allocatable, intent(in) :: staged(:, :, :)
    real(c_double), intent(inout), optional :: array(:, :, :)
    if (present(array)) array = staged
  end subroutine

  recursive integer(c_int64_t) function length_of_1(array)
    real(c_double), intent(in) :: array(:)
    length_of_1 = size(array, kind=c_int64_t)
  end function

  recursive integer(c_int64_t) function length_of_2(array)
    real(c_double), intent(in) :: array(:, :)
    length_of_2 = size(array, kind=c_int64_t)
  end function

  recursive integer(c_int64_t) function length_of_3(array)
    real(c_double), intent(in) :: array(:, :, :)
    length_of_3 = size(array, kind=c_int64_t)
  end function

  ! A batch's last index counts its geometries.
  recursive integer(c_int64_t) function count_of_1(batch)
    real(c_double), intent(in) :: batch(:)
    count_of_1 = 1
    if (size(shape(batch)) > 1) count_of_1 = size(batch, size(shape(batch)), kind=c_int64_t)
  end function

  recursive integer(c_int64_t) function count_of_2(batch)
    real(c_double), intent(in) :: batch(:, :)
    count_of_2 = 1
    if (size(shape(batch)) > 1) count_of_2 = size(batch, size(shape(batch)), kind=c_int64_t)
  end function

  recursive integer(c_int64_t) function count_of_3(batch)
    real(c_double), intent(in) :: batch(:, :, :)
    count_of_3 = 1
    if (size(shape(batch)) > 1) count_of_3 = size(batch, size(shape(batch)), kind=c_int64_t)
  end function

  recursive integer(c_int64_t) function width_of_1(batch)
    real(c_double), intent(in) :: batch(:)
    width_of_1 = length_of_1(batch)/max(1_c_int64_t, count_of_1(batch))
  end function

  recursive integer(c_int64_t) function width_of_2(batch)
    real(c_double), intent(in) :: batch(:, :)
    width_of_2 = length_of_2(batch)/max(1_c_int64_t, count_of_2(batch))
  end function

  recursive integer(c_int64_t) function width_of_3(batch)
    real(c_double), intent(in) :: batch(:, :, :)
    width_of_3 = length_of_3(batch)/max(1_c_int64_t, count_of_3(batch))
  end function

  recursive function flat_flags_1(mask)
    logical, intent(in) :: mask(:)
    integer(c_int32_t), allocatable :: flat_flags_1(:)
    allocate (flat_flags_1, source=c_flags(reshape(mask, [size(mask)])))
  end function

  recursive function flat_flags_2(mask)
    logical, intent(in) :: mask(:, :)
    integer(c_int32_t), allocatable :: flat_flags_2(:)
    allocate (flat_flags_2, source=c_flags(reshape(mask, [size(mask)])))
  end function

  recursive function flat_flags_3(mask)
    logical, intent(in) :: mask(:, :, :)
    integer(c_int32_t), allocatable :: flat_flags_3(:)
    allocate (flat_flags_3, source=c_flags(reshape(mask, [size(mask)])))
  end function

  ! The C API takes one length for several arrays. If one differs, its negative is passed, to be refused.
  recursive integer(c_int64_t) function same_size_1(n, other)
    integer(c_int64_t), intent(in) :: n
    real(c_double), intent(in), optional :: other(:)
    same_size_1 = n
    if (present(other)) then
      if (length_of_1(other) /= n) same_size_1 = -length_of_1(other)
    end if
  end function

  recursive integer(c_int64_t) function same_size_2(n, other)
    integer(c_int64_t), intent(in) :: n
    real(c_double), intent(in), optional :: other(:, :)
    same_size_2 = n
    if (present(other)) then
      if (length_of_2(other) /= n) same_size_2 = -length_of_2(other)
    end if
  end function

  recursive integer(c_int64_t) function same_size_3(n, other)
    integer(c_int64_t), intent(in) :: n
    real(c_double), intent(in), optional :: other(:, :, :)
    same_size_3 = n
    if (present(other)) then
      if (length_of_3(other) /= n) same_size_3 = -length_of_3(other)
    end if
  end function

  ! n if an array holds `count` rows of n values, or else a length that will be refused.
  recursive integer(c_int64_t) function all_sized_1(n, count, other)
    integer(c_int64_t), intent(in) :: n, count
    real(c_double), intent(in), optional :: other(:)
    all_sized_1 = n
    if (same_size_1(count, other) /= count) all_sized_1 = -1
  end function

  recursive integer(c_int64_t) function all_sized_2(n, count, other)
    integer(c_int64_t), intent(in) :: n, count
    real(c_double), intent(in), optional :: other(:, :)
    all_sized_2 = n
    if (same_size_2(count, other) /= count) all_sized_2 = -1
  end function

  recursive integer(c_int64_t) function all_sized_3(n, count, other)
    integer(c_int64_t), intent(in) :: n, count
    real(c_double), intent(in), optional :: other(:, :, :)
    all_sized_3 = n
    if (same_size_3(count, other) /= count) all_sized_3 = -1
  end function

  recursive function c_flags(flags)
    logical, intent(in) :: flags(:)
    integer(c_int32_t), allocatable :: c_flags(:)
    allocate (c_flags, source=c_ints(merge(1, 0, flags)))
  end function

  ! The status for what models and searches can do, and proxies cannot. It is that of a NULL model.
  recursive integer(c_int32_t) function not_for_a_proxy(lack)
    character(*), intent(in) :: lack
    not_for_a_proxy = chemgp_refuse_argument(c_string('proxy'), c_string(lack))
    not_for_a_proxy = CHEMGP_ERROR_NULL_POINTER
  end function

  recursive subroutine release(self)
    class(chemgp_handle), intent(inout) :: self
    if (kind_held(self) == is_model) call chemgp_model_free(self%ptr)
    if (kind_held(self) == is_search) call chemgp_search_free(self%ptr)
    if (kind_held(self) == is_proxy) call chemgp_proxy_free(self%ptr)
    self%ptr = c_null_ptr
  end subroutine

  recursive subroutine set_int64(self, name, value, stat)
    class(chemgp_handle), intent(inout) :: self
    character(*), intent(in) :: name
    integer(c_int64_t), intent(in) :: value
    integer, intent(out), optional :: stat
    if (kind_held(self) == is_model) call settle(chemgp_model_set_int(self%ptr, c_string(name), value), stat)
    if (kind_held(self) == is_search) call settle(chemgp_search_set_int(self%ptr, c_string(name), value), stat)
    if (kind_held(self) == is_proxy) call settle(chemgp_proxy_set_int(self%ptr, c_string(name), value), stat)
  end subroutine

  recursive subroutine set_int32(self, name, value, stat)
    class(chemgp_handle), intent(inout) :: self
    character(*), intent(in) :: name
    integer(short), intent(in) :: value
    integer, intent(out), optional :: stat
    call set_int64(self, name, int(value, c_int64_t), stat)
  end subroutine

  recursive subroutine set_logical(self, name, value, stat)
    class(chemgp_handle), intent(inout) :: self
    character(*), intent(in) :: name
    logical, intent(in) :: value
    integer, intent(out), optional :: stat
    call set_int64(self, name, merge(1_c_int64_t, 0_c_int64_t, value), stat)
  end subroutine

  recursive subroutine set_double(self, name, value, stat)
    class(chemgp_handle), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: value
    integer, intent(out), optional :: stat
    if (kind_held(self) == is_model) call settle(chemgp_model_set_real(self%ptr, c_string(name), value), stat)
    if (kind_held(self) == is_search) call settle(chemgp_search_set_real(self%ptr, c_string(name), value), stat)
    if (kind_held(self) == is_proxy) call settle(chemgp_proxy_set_real(self%ptr, c_string(name), value), stat)
  end subroutine

  recursive subroutine set_float(self, name, value, stat)
    class(chemgp_handle), intent(inout) :: self
    character(*), intent(in) :: name
    real(single), intent(in) :: value
    integer, intent(out), optional :: stat
    call set_double(self, name, real(value, c_double), stat)
  end subroutine

  recursive subroutine set_text(self, name, value, stat)
    class(chemgp_handle), intent(inout) :: self
    character(*), intent(in) :: name, value
    integer, intent(out), optional :: stat
    if (kind_held(self) == is_search) then
      call settle(chemgp_search_set_text(self%ptr, c_string(name), c_string(value)), stat)
    else if (kind_held(self) == is_proxy) then
      call settle(chemgp_proxy_set_text(self%ptr, c_string(name), c_string(value)), stat)
    else
      call settle(chemgp_model_set_text(self%ptr, c_string(name), c_string(value)), stat)
    end if
  end subroutine

  recursive subroutine get_int64(self, name, value, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    integer(c_int64_t), intent(out) :: value
    integer, intent(out), optional :: stat
    value = 0
    if (kind_held(self) == is_model) call settle(chemgp_model_get_int(self%ptr, c_string(name), value), stat)
    if (kind_held(self) == is_search) call settle(chemgp_search_get_int(self%ptr, c_string(name), value), stat)
    if (kind_held(self) == is_proxy) call settle(chemgp_proxy_get_int(self%ptr, c_string(name), value), stat)
  end subroutine

  recursive subroutine get_int32(self, name, value, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    integer(short), intent(out) :: value
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: wide
    call get_int64(self, name, wide, stat)
    value = int(min(wide, int(huge(value), c_int64_t)), short)
  end subroutine

  recursive subroutine get_count(self, name, value, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    integer, intent(out) :: value
    integer, intent(out), optional :: stat
    call self%get(name, value, stat)
  end subroutine

  ! A result that is an index, such as top_image, counted from 1.
  recursive subroutine get_index(self, name, value, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    integer, intent(out) :: value
    integer, intent(out), optional :: stat
    call self%get(name, value, stat)
    if (present(stat)) then
      if (stat /= 0) return
    end if
    value = value + 1
  end subroutine

  recursive subroutine get_logical(self, name, value, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    logical, intent(out) :: value
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: wide
    call get_int64(self, name, wide, stat)
    value = wide /= 0
  end subroutine

  recursive subroutine get_float(self, name, value, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    real(single), intent(out) :: value
    integer, intent(out), optional :: stat
    real(c_double) :: wide
    call get_double(self, name, wide, stat)
    value = real(wide, single)
  end subroutine

  recursive subroutine get_double(self, name, value, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), intent(out) :: value
    integer, intent(out), optional :: stat
    value = 0
    if (kind_held(self) == is_model) call settle(chemgp_model_get_real(self%ptr, c_string(name), value), stat)
    if (kind_held(self) == is_search) call settle(chemgp_search_get_real(self%ptr, c_string(name), value), stat)
    if (kind_held(self) == is_proxy) call settle(chemgp_proxy_get_real(self%ptr, c_string(name), value), stat)
  end subroutine

  recursive subroutine get_text(self, name, value, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    character(*), intent(out) :: value
    integer, intent(out), optional :: stat
    character(kind=c_char, len=512) :: text
    text = c_null_char
    if (kind_held(self) == is_search) then
      call settle(chemgp_search_get_text(self%ptr, c_string(name), len(text, c_int64_t), text), stat)
    else if (kind_held(self) == is_proxy) then
      call settle(chemgp_proxy_get_text(self%ptr, c_string(name), len(text, c_int64_t), text), stat)
    else
      call settle(chemgp_model_get_text(self%ptr, c_string(name), len(text, c_int64_t), text), stat)
    end if
    value = counted_from_one(text(:index(text, c_null_char) - 1))
  end subroutine

  ! The array is flat; it is empty after an error.
  recursive subroutine get_flat(self, name, values, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), allocatable, intent(out) :: values(:)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: length
    integer(c_int32_t) :: status
    length = 0
    status = fetch(0_c_int64_t)
    allocate (values(length))
    if (length > 0) status = fetch(size(values, kind=c_int64_t), values)
    call settle(status, stat)
  contains
    integer(c_int32_t) function fetch(capacity, buffer)
      integer(c_int64_t), intent(in) :: capacity
      real(c_double), intent(inout), optional :: buffer(*)
      if (kind_held(self) == is_search) then
        fetch = chemgp_search_get_array(self%ptr, c_string(name), capacity, buffer, length)
      else if (kind_held(self) == is_proxy) then
        fetch = not_for_a_proxy('has no arrays; read those of the model that get_model gives')
      else
        fetch = chemgp_model_get_array(self%ptr, c_string(name), capacity, buffer, length)
      end if
    end function
  end subroutine

  ! The numbers of an array, and how many make one geometry. It is false, and they are none, after an error.
  recursive logical function has_geometries(self, name, flat, width, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), allocatable, intent(out) :: flat(:)
    integer, intent(out) :: width
    integer, intent(out), optional :: stat
    call get_count(self, 'dimension', width, stat)
    call get_flat(self, name, flat, stat)
    width = max(width, 1)
    has_geometries = mod(size(flat), width) == 0
    if (.not. has_geometries) call refuse('values', trim(name)//' holds no geometries; read it with rank 1', stat)
  end function

  ! One geometry or vector of atoms as (3,n); several, or a Hessian, with one in each column.
  recursive subroutine get_columns(self, name, values, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), allocatable, intent(out) :: values(:, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: flat(:)
    integer :: width, atoms, ignored
    call get_count(self, 'n_atoms', atoms, ignored)
    if (.not. has_geometries(self, name, flat, width, stat)) flat = flat(:0)
    if (atoms > 0 .and. size(flat) == width) width = 3
    allocate (values, source=reshape(flat, [width, size(flat)/width]))
  end subroutine

  ! As (3,n,k), or as (n,1,k) for plain coordinates.
  recursive subroutine get_geometries(self, name, values, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), allocatable, intent(out) :: values(:, :, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: flat(:)
    integer :: width, rows, atoms, ignored
    call get_count(self, 'n_atoms', atoms, ignored)
    if (.not. has_geometries(self, name, flat, width, stat)) flat = flat(:0)
    rows = merge(3, width, atoms > 0)
    allocate (values, source=reshape(flat, [rows, width/rows, size(flat)/width]))
  end subroutine

  ! An array of indices, counted from 1.
  recursive subroutine get_indices(self, name, values, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    integer, allocatable, intent(out) :: values(:)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: flat(:)
    call get_flat(self, name, flat, stat)
    if (.not. all(abs(flat - anint(flat)) <= 0 .and. abs(flat) < 1e9)) then
      flat = flat(:0)
      call refuse('values', trim(name)//' holds no indices; read it as reals', stat)
    end if
    allocate (values, source=nint(flat) + 1)
  end subroutine

  ! Into the caller's own array, which must have the right size. An error leaves it as it was.
  recursive subroutine fill_1(self, name, value, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), intent(inout) :: value(:)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: flat(:)
    character(80) :: cause
    if (is_transposed_1(self, 'value', value, stat)) return
    call get_flat(self, name, flat, stat)
    if (present(stat)) then
      if (stat /= 0) return
    end if
    if (size(flat) == size(value)) then
      value = reshape(flat, shape(value))
    else
      write (cause, '(a,i0,a,i0)') 'has room for ', size(value), ' numbers, and there are ', size(flat)
      call refuse('value', cause, stat)
    end if
  end subroutine

  recursive subroutine fill_2(self, name, value, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), intent(inout) :: value(:, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: flat(:)
    character(80) :: cause
    if (is_transposed_2(self, 'value', value, stat)) return
    call get_flat(self, name, flat, stat)
    if (present(stat)) then
      if (stat /= 0) return
    end if
    if (size(flat) == size(value)) then
      value = reshape(flat, shape(value))
    else
      write (cause, '(a,i0,a,i0)') 'has room for ', size(value), ' numbers, and there are ', size(flat)
      call refuse('value', cause, stat)
    end if
  end subroutine

  recursive subroutine fill_3(self, name, value, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), intent(inout) :: value(:, :, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: flat(:)
    character(80) :: cause
    if (is_transposed_3(self, 'value', value, stat)) return
    call get_flat(self, name, flat, stat)
    if (present(stat)) then
      if (stat /= 0) return
    end if
    if (size(flat) == size(value)) then
      value = reshape(flat, shape(value))
    else
      write (cause, '(a,i0,a,i0)') 'has room for ', size(value), ' numbers, and there are ', size(flat)
      call refuse('value', cause, stat)
    end if
  end subroutine

  recursive subroutine save(self, path, stat)
    class(chemgp_handle), intent(in) :: self
    character(*), intent(in) :: path
    integer, intent(out), optional :: stat
    if (kind_held(self) == is_search) then
      call settle(chemgp_search_save(self%ptr, c_string(path)), stat)
    else if (kind_held(self) == is_proxy) then
      call settle(not_for_a_proxy('cannot be saved; save the model that get_model gives'), stat)
    else
      call settle(chemgp_model_save(self%ptr, c_string(path)), stat)
    end if
  end subroutine

  recursive subroutine save_buffer(self, bytes, stat)
    class(chemgp_handle), intent(in) :: self
    integer(c_int8_t), allocatable, intent(out) :: bytes(:)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: length
    integer(c_int32_t) :: status
    length = 0
    status = fetch(0_c_int64_t)
    allocate (bytes(length))
    if (length > 0) status = fetch(size(bytes, kind=c_int64_t), bytes)
    call settle(status, stat)
  contains
    integer(c_int32_t) function fetch(capacity, buffer)
      integer(c_int64_t), intent(in) :: capacity
      integer(c_int8_t), intent(inout), optional :: buffer(*)
      if (kind_held(self) == is_search) then
        fetch = chemgp_search_save_buffer(self%ptr, capacity, buffer, length)
      else if (kind_held(self) == is_proxy) then
        fetch = not_for_a_proxy('cannot be saved; save the model that get_model gives')
      else
        fetch = chemgp_model_save_buffer(self%ptr, capacity, buffer, length)
      end if
    end function
  end subroutine

  ! Writes progress to an open unit. To cancel from a log, pass your own callback to the functions of chemgp_c.
  recursive subroutine log_to_unit(self, unit, stat)
    class(chemgp_handle), intent(inout) :: self
    integer, intent(in) :: unit
    integer, intent(out), optional :: stat
    type(c_ptr) :: carried
    carried = transfer(int(unit, c_intptr_t), carried)
    if (kind_held(self) == is_search) then
      call settle(chemgp_search_set_log(self%ptr, c_funloc(chemgp_write_log_line), carried), stat)
    else if (kind_held(self) == is_proxy) then
      call settle(not_for_a_proxy('keeps no log; read its results calls and predictions'), stat)
    else
      call settle(chemgp_model_set_log(self%ptr, c_funloc(chemgp_write_log_line), carried), stat)
    end if
  end subroutine

  recursive integer(c_int32_t) function chemgp_write_log_line(line, carried) bind(c)
    type(c_ptr), value :: line, carried
    integer :: ignored
    write (int(transfer(carried, 0_c_intptr_t)), '(a)', iostat=ignored) from_c(line)
    chemgp_write_log_line = 0
  end function

end module chemgp_handles

! The surrogate model. A geometry is x(3,n) or x(3*n), and its gradient has the same rank.
module chemgp_models
  use chemgp_c
  use chemgp_handles
  implicit none
  private
  public :: chemgp_model

  type, extends(chemgp_handle) :: chemgp_model
  contains
    procedure, nopass :: kind_of_type
    procedure :: init
    procedure :: init_cartesian
    procedure :: init_copy
    procedure :: load
    procedure :: load_buffer
    procedure, private :: set_fixed_1
    generic :: set_fixed => set_fixed_1
    procedure, private :: set_fixed_2
    generic :: set_fixed => set_fixed_2
    procedure, private :: set_fixed_3
    generic :: set_fixed => set_fixed_3
    procedure :: set_cell
    procedure, private :: set_array_1
    generic :: set_array => set_array_1
    procedure, private :: set_array_2
    generic :: set_array => set_array_2
    procedure, private :: set_array_3
    generic :: set_array => set_array_3
    procedure, private :: add_obs_1_double
    generic :: add_obs => add_obs_1_double
    procedure, private :: add_obs_1_single_1
    generic :: add_obs => add_obs_1_single_1
    procedure, private :: add_obs_2_double
    generic :: add_obs => add_obs_2_double
    procedure, private :: add_obs_2_single_1
    generic :: add_obs => add_obs_2_single_1
    procedure, private :: add_obs_3_double
    generic :: add_obs => add_obs_3_double
    procedure, private :: add_obs_3_single_1
    generic :: add_obs => add_obs_3_single_1
    procedure, private :: add_obs_forces_1_double
    generic :: add_obs_forces => add_obs_forces_1_double
    procedure, private :: add_obs_forces_1_single_1
    generic :: add_obs_forces => add_obs_forces_1_single_1
    procedure, private :: add_obs_forces_2_double
    generic :: add_obs_forces => add_obs_forces_2_double
    procedure, private :: add_obs_forces_2_single_1
    generic :: add_obs_forces => add_obs_forces_2_single_1
    procedure, private :: add_obs_forces_3_double
    generic :: add_obs_forces => add_obs_forces_3_double
    procedure, private :: add_obs_forces_3_single_1
    generic :: add_obs_forces => add_obs_forces_3_single_1
    procedure, private :: add_energy_1_double
    generic :: add_energy => add_energy_1_double
    procedure, private :: add_energy_1_single_1
    generic :: add_energy => add_energy_1_single_1
    procedure, private :: add_energy_2_double
    generic :: add_energy => add_energy_2_double
    procedure, private :: add_energy_2_single_1
    generic :: add_energy => add_energy_2_single_1
    procedure, private :: add_energy_3_double
    generic :: add_energy => add_energy_3_double
    procedure, private :: add_energy_3_single_1
    generic :: add_energy => add_energy_3_single_1
    procedure, private :: add_batch_1
    generic :: add_batch => add_batch_1
    procedure, private :: add_batch_2
    generic :: add_batch => add_batch_2
    procedure, private :: add_batch_3
    generic :: add_batch => add_batch_3
    procedure, private :: get_obs_1
    generic :: get_obs => get_obs_1
    procedure, private :: get_obs_2
    generic :: get_obs => get_obs_2
    procedure, private :: get_obs_3
    generic :: get_obs => get_obs_3
    procedure :: train_fps
    procedure, private :: train_per_bead_1
    generic :: train_per_bead => train_per_bead_1
    procedure, private :: train_per_bead_2
    generic :: train_per_bead => train_per_bead_2
    procedure, private :: train_per_bead_3
    generic :: train_per_bead => train_per_bead_3
    procedure :: get_subset
    procedure, private :: predict_1
    generic :: predict => predict_1
    procedure, private :: predict_2
    generic :: predict => predict_2
    procedure, private :: predict_3
    generic :: predict => predict_3
    procedure, private :: predict_rff_1
    generic :: predict_rff => predict_rff_1
    procedure, private :: predict_rff_2
    generic :: predict_rff => predict_rff_2
    procedure, private :: predict_rff_3
    generic :: predict_rff => predict_rff_3
    procedure, private :: predict_forces_1
    generic :: predict_forces => predict_forces_1
    procedure, private :: predict_forces_2
    generic :: predict_forces => predict_forces_2
    procedure, private :: predict_forces_3
    generic :: predict_forces => predict_forces_3
    procedure, private :: predict_batch_1
    generic :: predict_batch => predict_batch_1
    procedure, private :: predict_batch_2
    generic :: predict_batch => predict_batch_2
    procedure, private :: predict_batch_3
    generic :: predict_batch => predict_batch_3
    procedure, private :: predict_hessian_1
    generic :: predict_hessian => predict_hessian_1
    procedure, private :: predict_hessian_2
    generic :: predict_hessian => predict_hessian_2
    procedure, private :: predict_hessian_3
    generic :: predict_hessian => predict_hessian_3
    procedure, private :: predict_hessian_times_1
    generic :: predict_hessian_times => predict_hessian_times_1
    procedure, private :: predict_hessian_times_2
    generic :: predict_hessian_times => predict_hessian_times_2
    procedure, private :: predict_hessian_times_3
    generic :: predict_hessian_times => predict_hessian_times_3
    procedure, private :: predict_gradient_variance_1
    generic :: predict_gradient_variance => predict_gradient_variance_1
    procedure, private :: predict_gradient_variance_2
    generic :: predict_gradient_variance => predict_gradient_variance_2
    procedure, private :: predict_gradient_variance_3
    generic :: predict_gradient_variance => predict_gradient_variance_3
    procedure, private :: predict_lcb_1_double
    generic :: predict_lcb => predict_lcb_1_double
    procedure, private :: predict_lcb_1_single_1
    generic :: predict_lcb => predict_lcb_1_single_1
    procedure, private :: predict_lcb_2_double
    generic :: predict_lcb => predict_lcb_2_double
    procedure, private :: predict_lcb_2_single_1
    generic :: predict_lcb => predict_lcb_2_single_1
    procedure, private :: predict_lcb_3_double
    generic :: predict_lcb => predict_lcb_3_double
    procedure, private :: predict_lcb_3_single_1
    generic :: predict_lcb => predict_lcb_3_single_1
    procedure :: train
    procedure :: set_symmetry
    procedure :: init_reduced
    procedure, private :: covariance_times_1
    generic :: covariance_times => covariance_times_1
    procedure, private :: covariance_times_2
    generic :: covariance_times => covariance_times_2
    procedure, private :: covariance_times_3
    generic :: covariance_times => covariance_times_3
    procedure :: log_determinant
    procedure, private :: add_hessian_1_double
    generic :: add_hessian => add_hessian_1_double
    procedure, private :: add_hessian_1_single_1
    generic :: add_hessian => add_hessian_1_single_1
    procedure, private :: add_hessian_2_double
    generic :: add_hessian => add_hessian_2_double
    procedure, private :: add_hessian_2_single_1
    generic :: add_hessian => add_hessian_2_single_1
    procedure, private :: add_hessian_3_double
    generic :: add_hessian => add_hessian_3_double
    procedure, private :: add_hessian_3_single_1
    generic :: add_hessian => add_hessian_3_single_1
    procedure, private :: get_nearest_1
    generic :: get_nearest => get_nearest_1
    procedure, private :: get_nearest_2
    generic :: get_nearest => get_nearest_2
    procedure, private :: get_nearest_3
    generic :: get_nearest => get_nearest_3
  end type

contains

  recursive integer function kind_of_type()
    kind_of_type = is_model
  end function

  ! A model of atoms.
  recursive subroutine init(self, atomic_numbers, stat)
    class(chemgp_model), intent(inout) :: self
    integer, intent(in) :: atomic_numbers(:)
    integer, intent(out), optional :: stat
    integer(c_int32_t), allocatable :: numbers(:)
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    allocate (numbers, source=c_ints(max(-1000, min(1000, atomic_numbers))))
    status = chemgp_model_new(size(numbers, kind=c_int64_t), numbers, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! A model of a function of plain coordinates.
  recursive subroutine init_cartesian(self, dimension, stat)
    class(chemgp_model), intent(inout) :: self
    integer, intent(in) :: dimension
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    status = chemgp_model_new_cartesian(int(dimension, c_int64_t), made)
    call adopt(self, made, status, stat)
  end subroutine

  ! Becomes an independent copy of another model.
  recursive subroutine init_copy(self, other, stat)
    class(chemgp_model), intent(inout) :: self
    type(chemgp_model), intent(in) :: other
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    status = chemgp_model_clone(other%ptr, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine load(self, path, stat)
    class(chemgp_model), intent(inout) :: self
    character(*), intent(in) :: path
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    status = chemgp_model_load(c_string(path), made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine load_buffer(self, bytes, stat)
    class(chemgp_model), intent(inout) :: self
    integer(c_int8_t), intent(in) :: bytes(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    status = chemgp_model_load_buffer(size(bytes, kind=c_int64_t), bytes, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! A flag per atom, or per coordinate as fixed(3,n).
  recursive subroutine set_fixed_1(self, fixed, stat)
    class(chemgp_model), intent(inout) :: self
    logical, intent(in) :: fixed(:)
    integer, intent(out), optional :: stat
    integer(c_int32_t), allocatable :: flags(:)
    allocate (flags, source=flat_flags_1(fixed))
    call settle(chemgp_model_set_fixed(self%ptr, size(flags, kind=c_int64_t), flags), stat)
  end subroutine

  recursive subroutine set_fixed_2(self, fixed, stat)
    class(chemgp_model), intent(inout) :: self
    logical, intent(in) :: fixed(:, :)
    integer, intent(out), optional :: stat
    integer(c_int32_t), allocatable :: flags(:)
    allocate (flags, source=flat_flags_2(fixed))
    call settle(chemgp_model_set_fixed(self%ptr, size(flags, kind=c_int64_t), flags), stat)
  end subroutine

  recursive subroutine set_fixed_3(self, fixed, stat)
    class(chemgp_model), intent(inout) :: self
    logical, intent(in) :: fixed(:, :, :)
    integer, intent(out), optional :: stat
    integer(c_int32_t), allocatable :: flags(:)
    allocate (flags, source=flat_flags_3(fixed))
    call settle(chemgp_model_set_fixed(self%ptr, size(flags, kind=c_int64_t), flags), stat)
  end subroutine

  ! cell(:,i) is lattice vector i.
  recursive subroutine set_cell(self, cell, periodic, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in) :: cell(3, 3)
    logical, intent(in), optional :: periodic(3)
    integer, intent(out), optional :: stat
    integer(c_int32_t) :: flags(3)
    flags = c_ints([1, 1, 1])
    if (present(periodic)) flags = c_flags(periodic)
    call settle(chemgp_model_set_cell(self%ptr, cell, flags), stat)
  end subroutine

  recursive subroutine set_array_1(self, name, values, stat)
    class(chemgp_model), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in), contiguous :: values(:)
    integer, intent(out), optional :: stat
    call settle(chemgp_model_set_array(self%ptr, c_string(name), length_of_1(values), values), stat)
  end subroutine

  recursive subroutine set_array_2(self, name, values, stat)
    class(chemgp_model), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in), contiguous :: values(:, :)
    integer, intent(out), optional :: stat
    call settle(chemgp_model_set_array(self%ptr, c_string(name), length_of_2(values), values), stat)
  end subroutine

  recursive subroutine set_array_3(self, name, values, stat)
    class(chemgp_model), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in), contiguous :: values(:, :, :)
    integer, intent(out), optional :: stat
    call settle(chemgp_model_set_array(self%ptr, c_string(name), length_of_3(values), values), stat)
  end subroutine

  ! Adds an energy and its gradient, unless they are held, and the Hessian there.
  recursive subroutine add_hessian_1_double(self, x, energy, gradient, hessian, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:)
    real(c_double), intent(in), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'gradient', gradient, stat)) return
    n = same_size_1(length_of_1(x), gradient)
    if (any(shape(hessian, c_int64_t) /= length_of_1(x))) n = -1
    call settle(chemgp_model_add_hessian(self%ptr, n, x, energy, gradient, hessian), stat)
  end subroutine

  recursive subroutine add_hessian_1_single_1(self, x, energy, gradient, hessian, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:)
    real(c_double), intent(in), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    call add_hessian_1_double(self, x, real(energy,c_double), gradient, hessian, stat)
  end subroutine

  recursive subroutine add_hessian_2_double(self, x, energy, gradient, hessian, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :)
    real(c_double), intent(in), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'gradient', gradient, stat)) return
    n = same_size_2(length_of_2(x), gradient)
    if (any(shape(hessian, c_int64_t) /= length_of_2(x))) n = -1
    call settle(chemgp_model_add_hessian(self%ptr, n, x, energy, gradient, hessian), stat)
  end subroutine

  recursive subroutine add_hessian_2_single_1(self, x, energy, gradient, hessian, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :)
    real(c_double), intent(in), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    call add_hessian_2_double(self, x, real(energy,c_double), gradient, hessian, stat)
  end subroutine

  recursive subroutine add_hessian_3_double(self, x, energy, gradient, hessian, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :, :)
    real(c_double), intent(in), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'gradient', gradient, stat)) return
    n = same_size_3(length_of_3(x), gradient)
    if (any(shape(hessian, c_int64_t) /= length_of_3(x))) n = -1
    call settle(chemgp_model_add_hessian(self%ptr, n, x, energy, gradient, hessian), stat)
  end subroutine

  recursive subroutine add_hessian_3_single_1(self, x, energy, gradient, hessian, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :, :)
    real(c_double), intent(in), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    call add_hessian_3_double(self, x, real(energy,c_double), gradient, hessian, stat)
  end subroutine

  ! The observation nearest to x, from 1.
  recursive subroutine get_nearest_1(self, x, index, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:)
    integer, intent(out) :: index
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: found
    index = 0
    if (is_transposed_1(self, 'x', x, stat)) return
    found = -1
    call settle(chemgp_model_get_nearest(self%ptr, length_of_1(x), x, found), stat)
    index = int(found) + 1
  end subroutine

  recursive subroutine get_nearest_2(self, x, index, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    integer, intent(out) :: index
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: found
    index = 0
    if (is_transposed_2(self, 'x', x, stat)) return
    found = -1
    call settle(chemgp_model_get_nearest(self%ptr, length_of_2(x), x, found), stat)
    index = int(found) + 1
  end subroutine

  recursive subroutine get_nearest_3(self, x, index, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    integer, intent(out) :: index
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: found
    index = 0
    if (is_transposed_3(self, 'x', x, stat)) return
    found = -1
    call settle(chemgp_model_get_nearest(self%ptr, length_of_3(x), x, found), stat)
    index = int(found) + 1
  end subroutine

  ! gradient is dE/dx, not forces.
  recursive subroutine add_obs_1_double(self, x, energy, gradient, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:)
    integer, intent(out), optional :: stat
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'gradient', gradient, stat)) return
    call settle(chemgp_model_add_obs(self%ptr, same_size_1(length_of_1(x), gradient), x, energy, gradient), stat)
  end subroutine

  recursive subroutine add_obs_1_single_1(self, x, energy, gradient, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:)
    integer, intent(out), optional :: stat
    call add_obs_1_double(self, x, real(energy,c_double), gradient, stat)
  end subroutine

  recursive subroutine add_obs_2_double(self, x, energy, gradient, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :)
    integer, intent(out), optional :: stat
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'gradient', gradient, stat)) return
    call settle(chemgp_model_add_obs(self%ptr, same_size_2(length_of_2(x), gradient), x, energy, gradient), stat)
  end subroutine

  recursive subroutine add_obs_2_single_1(self, x, energy, gradient, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :)
    integer, intent(out), optional :: stat
    call add_obs_2_double(self, x, real(energy,c_double), gradient, stat)
  end subroutine

  recursive subroutine add_obs_3_double(self, x, energy, gradient, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :, :)
    integer, intent(out), optional :: stat
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'gradient', gradient, stat)) return
    call settle(chemgp_model_add_obs(self%ptr, same_size_3(length_of_3(x), gradient), x, energy, gradient), stat)
  end subroutine

  recursive subroutine add_obs_3_single_1(self, x, energy, gradient, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :, :)
    integer, intent(out), optional :: stat
    call add_obs_3_double(self, x, real(energy,c_double), gradient, stat)
  end subroutine

  recursive subroutine add_obs_forces_1_double(self, x, energy, forces, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: forces(:)
    integer, intent(out), optional :: stat
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'forces', forces, stat)) return
    call settle(chemgp_model_add_obs_forces(self%ptr, same_size_1(length_of_1(x), forces), x, energy, forces), stat)
  end subroutine

  recursive subroutine add_obs_forces_1_single_1(self, x, energy, forces, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: forces(:)
    integer, intent(out), optional :: stat
    call add_obs_forces_1_double(self, x, real(energy,c_double), forces, stat)
  end subroutine

  recursive subroutine add_obs_forces_2_double(self, x, energy, forces, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: forces(:, :)
    integer, intent(out), optional :: stat
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'forces', forces, stat)) return
    call settle(chemgp_model_add_obs_forces(self%ptr, same_size_2(length_of_2(x), forces), x, energy, forces), stat)
  end subroutine

  recursive subroutine add_obs_forces_2_single_1(self, x, energy, forces, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: forces(:, :)
    integer, intent(out), optional :: stat
    call add_obs_forces_2_double(self, x, real(energy,c_double), forces, stat)
  end subroutine

  recursive subroutine add_obs_forces_3_double(self, x, energy, forces, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: forces(:, :, :)
    integer, intent(out), optional :: stat
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'forces', forces, stat)) return
    call settle(chemgp_model_add_obs_forces(self%ptr, same_size_3(length_of_3(x), forces), x, energy, forces), stat)
  end subroutine

  recursive subroutine add_obs_forces_3_single_1(self, x, energy, forces, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: forces(:, :, :)
    integer, intent(out), optional :: stat
    call add_obs_forces_3_double(self, x, real(energy,c_double), forces, stat)
  end subroutine

  recursive subroutine add_energy_1_double(self, x, energy, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(in) :: energy
    integer, intent(out), optional :: stat
    if (is_transposed_1(self, 'x', x, stat)) return
    call settle(chemgp_model_add_energy(self%ptr, length_of_1(x), x, energy), stat)
  end subroutine

  recursive subroutine add_energy_1_single_1(self, x, energy, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(single), intent(in) :: energy
    integer, intent(out), optional :: stat
    call add_energy_1_double(self, x, real(energy,c_double), stat)
  end subroutine

  recursive subroutine add_energy_2_double(self, x, energy, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(in) :: energy
    integer, intent(out), optional :: stat
    if (is_transposed_2(self, 'x', x, stat)) return
    call settle(chemgp_model_add_energy(self%ptr, length_of_2(x), x, energy), stat)
  end subroutine

  recursive subroutine add_energy_2_single_1(self, x, energy, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(single), intent(in) :: energy
    integer, intent(out), optional :: stat
    call add_energy_2_double(self, x, real(energy,c_double), stat)
  end subroutine

  recursive subroutine add_energy_3_double(self, x, energy, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(in) :: energy
    integer, intent(out), optional :: stat
    if (is_transposed_3(self, 'x', x, stat)) return
    call settle(chemgp_model_add_energy(self%ptr, length_of_3(x), x, energy), stat)
  end subroutine

  recursive subroutine add_energy_3_single_1(self, x, energy, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(single), intent(in) :: energy
    integer, intent(out), optional :: stat
    call add_energy_3_double(self, x, real(energy,c_double), stat)
  end subroutine

  ! The last index of each array counts geometries. known marks the gradient components that were observed.
  recursive subroutine add_batch_1(self, x, energies, gradients, known, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(in), optional :: energies(:)
    real(c_double), intent(in), optional :: gradients(:)
    logical, intent(in), optional :: known(:)
    integer, intent(out), optional :: stat
    integer(c_int32_t), allocatable :: flags(:)
    integer(c_int64_t) :: n
    real(c_double), allocatable :: staged_energies(:), staged_gradients(:)
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'gradients', gradients, stat)) return
    n = all_sized_1(all_sized_1(width_of_1(x), count_of_1(x), energies), length_of_1(x), gradients)
    if (present(known)) then
      allocate (flags, source=flat_flags_1(known))
      if (size(flags, kind=c_int64_t) /= length_of_1(x)) n = -1
    end if
    call stage_1(energies, staged_energies)
    call stage_1(gradients, staged_gradients)
    call settle(chemgp_model_add_batch(self%ptr, count_of_1(x), n, x, staged_energies, staged_gradients, flags), stat)
  end subroutine

  recursive subroutine add_batch_2(self, x, energies, gradients, known, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(in), optional :: energies(:)
    real(c_double), intent(in), optional :: gradients(:, :)
    logical, intent(in), optional :: known(:, :)
    integer, intent(out), optional :: stat
    integer(c_int32_t), allocatable :: flags(:)
    integer(c_int64_t) :: n
    real(c_double), allocatable :: staged_energies(:), staged_gradients(:, :)
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'gradients', gradients, stat)) return
    n = all_sized_2(all_sized_1(width_of_2(x), count_of_2(x), energies), length_of_2(x), gradients)
    if (present(known)) then
      allocate (flags, source=flat_flags_2(known))
      if (size(flags, kind=c_int64_t) /= length_of_2(x)) n = -1
    end if
    call stage_1(energies, staged_energies)
    call stage_2(gradients, staged_gradients)
    call settle(chemgp_model_add_batch(self%ptr, count_of_2(x), n, x, staged_energies, staged_gradients, flags), stat)
  end subroutine

  recursive subroutine add_batch_3(self, x, energies, gradients, known, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(in), optional :: energies(:)
    real(c_double), intent(in), optional :: gradients(:, :, :)
    logical, intent(in), optional :: known(:, :, :)
    integer, intent(out), optional :: stat
    integer(c_int32_t), allocatable :: flags(:)
    integer(c_int64_t) :: n
    real(c_double), allocatable :: staged_energies(:), staged_gradients(:, :, :)
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'gradients', gradients, stat)) return
    n = all_sized_3(all_sized_1(width_of_3(x), count_of_3(x), energies), length_of_3(x), gradients)
    if (present(known)) then
      allocate (flags, source=flat_flags_3(known))
      if (size(flags, kind=c_int64_t) /= length_of_3(x)) n = -1
    end if
    call stage_1(energies, staged_energies)
    call stage_3(gradients, staged_gradients)
    call settle(chemgp_model_add_batch(self%ptr, count_of_3(x), n, x, staged_energies, staged_gradients, flags), stat)
  end subroutine

  ! index counts from 1. What was not observed is NaN.
  recursive subroutine get_obs_1(self, index, x, energy, gradient, stat)
    class(chemgp_model), intent(in) :: self
    integer, intent(in) :: index
    real(c_double), intent(inout), contiguous :: x(:)
    real(c_double), intent(inout), optional :: energy
    real(c_double), intent(inout), optional :: gradient(:)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: staged_gradient(:)
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'gradient', gradient, stat)) return
    call stage_1(gradient, staged_gradient)
    call settle(chemgp_model_get_obs(self%ptr, int(index - 1, c_int64_t), same_size_1(length_of_1(x), gradient), x, &
      energy, staged_gradient), stat)
    call unstage_1(staged_gradient, gradient)
  end subroutine

  recursive subroutine get_obs_2(self, index, x, energy, gradient, stat)
    class(chemgp_model), intent(in) :: self
    integer, intent(in) :: index
    real(c_double), intent(inout), contiguous :: x(:, :)
    real(c_double), intent(inout), optional :: energy
    real(c_double), intent(inout), optional :: gradient(:, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: staged_gradient(:, :)
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'gradient', gradient, stat)) return
    call stage_2(gradient, staged_gradient)
    call settle(chemgp_model_get_obs(self%ptr, int(index - 1, c_int64_t), same_size_2(length_of_2(x), gradient), x, &
      energy, staged_gradient), stat)
    call unstage_2(staged_gradient, gradient)
  end subroutine

  recursive subroutine get_obs_3(self, index, x, energy, gradient, stat)
    class(chemgp_model), intent(in) :: self
    integer, intent(in) :: index
    real(c_double), intent(inout), contiguous :: x(:, :, :)
    real(c_double), intent(inout), optional :: energy
    real(c_double), intent(inout), optional :: gradient(:, :, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: staged_gradient(:, :, :)
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'gradient', gradient, stat)) return
    call stage_3(gradient, staged_gradient)
    call settle(chemgp_model_get_obs(self%ptr, int(index - 1, c_int64_t), same_size_3(length_of_3(x), gradient), x, &
      energy, staged_gradient), stat)
    call unstage_3(staged_gradient, gradient)
  end subroutine

  recursive subroutine train_fps(self, subset_size, stat)
    class(chemgp_model), intent(inout) :: self
    integer, intent(in), optional :: subset_size
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: chosen
    chosen = 0
    if (present(subset_size)) chosen = subset_size
    call settle(chemgp_model_train_fps(self%ptr, chosen), stat)
  end subroutine

  recursive subroutine train_per_bead_1(self, images, per_bead, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: images(:)
    integer, intent(in) :: per_bead
    integer, intent(out), optional :: stat
    if (is_transposed_1(self, 'images', images, stat)) return
    call settle(chemgp_model_train_per_bead(self%ptr, count_of_1(images), width_of_1(images), images, &
      int(per_bead, c_int64_t)), stat)
  end subroutine

  recursive subroutine train_per_bead_2(self, images, per_bead, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: images(:, :)
    integer, intent(in) :: per_bead
    integer, intent(out), optional :: stat
    if (is_transposed_2(self, 'images', images, stat)) return
    call settle(chemgp_model_train_per_bead(self%ptr, count_of_2(images), width_of_2(images), images, &
      int(per_bead, c_int64_t)), stat)
  end subroutine

  recursive subroutine train_per_bead_3(self, images, per_bead, stat)
    class(chemgp_model), intent(inout) :: self
    real(c_double), intent(in), contiguous :: images(:, :, :)
    integer, intent(in) :: per_bead
    integer, intent(out), optional :: stat
    if (is_transposed_3(self, 'images', images, stat)) return
    call settle(chemgp_model_train_per_bead(self%ptr, count_of_3(images), width_of_3(images), images, &
      int(per_bead, c_int64_t)), stat)
  end subroutine

  ! The observations that the last training used, counted from 1.
  recursive subroutine get_subset(self, indices, stat)
    class(chemgp_model), intent(in) :: self
    integer, allocatable, intent(out) :: indices(:)
    integer, intent(out), optional :: stat
    integer(c_int64_t), allocatable :: wide(:)
    integer(c_int64_t) :: length
    integer(c_int32_t) :: status
    length = 0
    status = chemgp_model_get_subset(self%ptr, 0_c_int64_t, length=length)
    allocate (wide(length))
    if (length > 0) status = chemgp_model_get_subset(self%ptr, length, wide)
    allocate (indices, source=int(wide) + 1)
    call settle(status, stat)
  end subroutine

  ! variance is the energy's.
  recursive subroutine predict_1(self, x, energy, gradient, variance, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(inout), optional :: energy, variance
    real(c_double), intent(inout), optional :: gradient(:)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: staged_gradient(:)
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'gradient', gradient, stat)) return
    call stage_1(gradient, staged_gradient)
    call settle(chemgp_model_predict(self%ptr, same_size_1(length_of_1(x), gradient), x, energy, staged_gradient, &
      variance), stat)
    call unstage_1(staged_gradient, gradient)
  end subroutine

  recursive subroutine predict_2(self, x, energy, gradient, variance, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(inout), optional :: energy, variance
    real(c_double), intent(inout), optional :: gradient(:, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: staged_gradient(:, :)
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'gradient', gradient, stat)) return
    call stage_2(gradient, staged_gradient)
    call settle(chemgp_model_predict(self%ptr, same_size_2(length_of_2(x), gradient), x, energy, staged_gradient, &
      variance), stat)
    call unstage_2(staged_gradient, gradient)
  end subroutine

  recursive subroutine predict_3(self, x, energy, gradient, variance, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(inout), optional :: energy, variance
    real(c_double), intent(inout), optional :: gradient(:, :, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: staged_gradient(:, :, :)
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'gradient', gradient, stat)) return
    call stage_3(gradient, staged_gradient)
    call settle(chemgp_model_predict(self%ptr, same_size_3(length_of_3(x), gradient), x, energy, staged_gradient, &
      variance), stat)
    call unstage_3(staged_gradient, gradient)
  end subroutine

  recursive subroutine predict_rff_1(self, x, energy, gradient, variance, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(inout), optional :: energy, variance
    real(c_double), intent(inout), optional :: gradient(:)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: staged_gradient(:)
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'gradient', gradient, stat)) return
    call stage_1(gradient, staged_gradient)
    call settle(chemgp_model_predict_rff(self%ptr, same_size_1(length_of_1(x), gradient), x, energy, staged_gradient, &
      variance), stat)
    call unstage_1(staged_gradient, gradient)
  end subroutine

  recursive subroutine predict_rff_2(self, x, energy, gradient, variance, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(inout), optional :: energy, variance
    real(c_double), intent(inout), optional :: gradient(:, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: staged_gradient(:, :)
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'gradient', gradient, stat)) return
    call stage_2(gradient, staged_gradient)
    call settle(chemgp_model_predict_rff(self%ptr, same_size_2(length_of_2(x), gradient), x, energy, staged_gradient, &
      variance), stat)
    call unstage_2(staged_gradient, gradient)
  end subroutine

  recursive subroutine predict_rff_3(self, x, energy, gradient, variance, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(inout), optional :: energy, variance
    real(c_double), intent(inout), optional :: gradient(:, :, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: staged_gradient(:, :, :)
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'gradient', gradient, stat)) return
    call stage_3(gradient, staged_gradient)
    call settle(chemgp_model_predict_rff(self%ptr, same_size_3(length_of_3(x), gradient), x, energy, staged_gradient, &
      variance), stat)
    call unstage_3(staged_gradient, gradient)
  end subroutine

  recursive subroutine predict_forces_1(self, x, energy, forces, variance, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(inout), optional :: energy, variance
    real(c_double), intent(inout), optional :: forces(:)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: staged_forces(:)
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'forces', forces, stat)) return
    call stage_1(forces, staged_forces)
    call settle(chemgp_model_predict_forces(self%ptr, same_size_1(length_of_1(x), forces), x, energy, staged_forces, &
      variance), stat)
    call unstage_1(staged_forces, forces)
  end subroutine

  recursive subroutine predict_forces_2(self, x, energy, forces, variance, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(inout), optional :: energy, variance
    real(c_double), intent(inout), optional :: forces(:, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: staged_forces(:, :)
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'forces', forces, stat)) return
    call stage_2(forces, staged_forces)
    call settle(chemgp_model_predict_forces(self%ptr, same_size_2(length_of_2(x), forces), x, energy, staged_forces, &
      variance), stat)
    call unstage_2(staged_forces, forces)
  end subroutine

  recursive subroutine predict_forces_3(self, x, energy, forces, variance, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(inout), optional :: energy, variance
    real(c_double), intent(inout), optional :: forces(:, :, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: staged_forces(:, :, :)
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'forces', forces, stat)) return
    call stage_3(forces, staged_forces)
    call settle(chemgp_model_predict_forces(self%ptr, same_size_3(length_of_3(x), forces), x, energy, staged_forces, &
      variance), stat)
    call unstage_3(staged_forces, forces)
  end subroutine

  ! The last index of each array counts geometries.
  recursive subroutine predict_batch_1(self, x, energies, gradients, variances, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(inout), optional :: energies(:)
    real(c_double), intent(inout), optional :: gradients(:)
    real(c_double), intent(inout), optional :: variances(:)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    real(c_double), allocatable :: staged_energies(:), staged_gradients(:), staged_variances(:)
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'gradients', gradients, stat)) return
    n = all_sized_1(all_sized_1(width_of_1(x), count_of_1(x), energies), count_of_1(x), variances)
    n = all_sized_1(n, length_of_1(x), gradients)
    call stage_1(energies, staged_energies)
    call stage_1(gradients, staged_gradients)
    call stage_1(variances, staged_variances)
    call settle(chemgp_model_predict_batch(self%ptr, count_of_1(x), n, x, staged_energies, staged_gradients, &
      staged_variances), stat)
    call unstage_1(staged_energies, energies)
    call unstage_1(staged_gradients, gradients)
    call unstage_1(staged_variances, variances)
  end subroutine

  recursive subroutine predict_batch_2(self, x, energies, gradients, variances, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(inout), optional :: energies(:)
    real(c_double), intent(inout), optional :: gradients(:, :)
    real(c_double), intent(inout), optional :: variances(:)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    real(c_double), allocatable :: staged_energies(:), staged_gradients(:, :), staged_variances(:)
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'gradients', gradients, stat)) return
    n = all_sized_1(all_sized_1(width_of_2(x), count_of_2(x), energies), count_of_2(x), variances)
    n = all_sized_2(n, length_of_2(x), gradients)
    call stage_1(energies, staged_energies)
    call stage_2(gradients, staged_gradients)
    call stage_1(variances, staged_variances)
    call settle(chemgp_model_predict_batch(self%ptr, count_of_2(x), n, x, staged_energies, staged_gradients, &
      staged_variances), stat)
    call unstage_1(staged_energies, energies)
    call unstage_2(staged_gradients, gradients)
    call unstage_1(staged_variances, variances)
  end subroutine

  recursive subroutine predict_batch_3(self, x, energies, gradients, variances, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(inout), optional :: energies(:)
    real(c_double), intent(inout), optional :: gradients(:, :, :)
    real(c_double), intent(inout), optional :: variances(:)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    real(c_double), allocatable :: staged_energies(:), staged_gradients(:, :, :), staged_variances(:)
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'gradients', gradients, stat)) return
    n = all_sized_1(all_sized_1(width_of_3(x), count_of_3(x), energies), count_of_3(x), variances)
    n = all_sized_3(n, length_of_3(x), gradients)
    call stage_1(energies, staged_energies)
    call stage_3(gradients, staged_gradients)
    call stage_1(variances, staged_variances)
    call settle(chemgp_model_predict_batch(self%ptr, count_of_3(x), n, x, staged_energies, staged_gradients, &
      staged_variances), stat)
    call unstage_1(staged_energies, energies)
    call unstage_3(staged_gradients, gradients)
    call unstage_1(staged_variances, variances)
  end subroutine

  recursive subroutine predict_hessian_1(self, x, hessian, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(inout), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    if (is_transposed_1(self, 'x', x, stat)) return
    call settle(chemgp_model_predict_hessian(self%ptr, all_sized_2(length_of_1(x), length_of_1(x)**2, hessian), &
      x, hessian), stat)
  end subroutine

  recursive subroutine predict_hessian_2(self, x, hessian, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(inout), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    if (is_transposed_2(self, 'x', x, stat)) return
    call settle(chemgp_model_predict_hessian(self%ptr, all_sized_2(length_of_2(x), length_of_2(x)**2, hessian), &
      x, hessian), stat)
  end subroutine

  recursive subroutine predict_hessian_3(self, x, hessian, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(inout), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    if (is_transposed_3(self, 'x', x, stat)) return
    call settle(chemgp_model_predict_hessian(self%ptr, all_sized_2(length_of_3(x), length_of_3(x)**2, hessian), &
      x, hessian), stat)
  end subroutine

  recursive subroutine predict_hessian_times_1(self, x, vector, product, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(in), contiguous :: vector(:)
    real(c_double), intent(inout), contiguous :: product(:)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'vector', vector, stat)) return
    if (is_transposed_1(self, 'product', product, stat)) return
    n = all_sized_1(same_size_1(length_of_1(x), vector), length_of_1(x), product)
    call settle(chemgp_model_predict_hessian_times(self%ptr, n, x, vector, product), stat)
  end subroutine

  recursive subroutine predict_hessian_times_2(self, x, vector, product, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(in), contiguous :: vector(:, :)
    real(c_double), intent(inout), contiguous :: product(:, :)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'vector', vector, stat)) return
    if (is_transposed_2(self, 'product', product, stat)) return
    n = all_sized_2(same_size_2(length_of_2(x), vector), length_of_2(x), product)
    call settle(chemgp_model_predict_hessian_times(self%ptr, n, x, vector, product), stat)
  end subroutine

  recursive subroutine predict_hessian_times_3(self, x, vector, product, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(in), contiguous :: vector(:, :, :)
    real(c_double), intent(inout), contiguous :: product(:, :, :)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'vector', vector, stat)) return
    if (is_transposed_3(self, 'product', product, stat)) return
    n = all_sized_3(same_size_3(length_of_3(x), vector), length_of_3(x), product)
    call settle(chemgp_model_predict_hessian_times(self%ptr, n, x, vector, product), stat)
  end subroutine

  recursive subroutine predict_gradient_variance_1(self, x, variances, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(inout), contiguous :: variances(:)
    integer, intent(out), optional :: stat
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'variances', variances, stat)) return
    call settle(chemgp_model_predict_gradient_variance(self%ptr, same_size_1(length_of_1(x), variances), x, &
      variances), stat)
  end subroutine

  recursive subroutine predict_gradient_variance_2(self, x, variances, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(inout), contiguous :: variances(:, :)
    integer, intent(out), optional :: stat
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'variances', variances, stat)) return
    call settle(chemgp_model_predict_gradient_variance(self%ptr, same_size_2(length_of_2(x), variances), x, &
      variances), stat)
  end subroutine

  recursive subroutine predict_gradient_variance_3(self, x, variances, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(inout), contiguous :: variances(:, :, :)
    integer, intent(out), optional :: stat
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'variances', variances, stat)) return
    call settle(chemgp_model_predict_gradient_variance(self%ptr, same_size_3(length_of_3(x), variances), x, &
      variances), stat)
  end subroutine

  ! The energy less kappa standard deviations.
  recursive subroutine predict_lcb_1_double(self, x, kappa, bound, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(in) :: kappa
    real(c_double), intent(inout) :: bound
    integer, intent(out), optional :: stat
    if (is_transposed_1(self, 'x', x, stat)) return
    call settle(chemgp_model_predict_lcb(self%ptr, length_of_1(x), x, kappa, bound), stat)
  end subroutine

  recursive subroutine predict_lcb_1_single_1(self, x, kappa, bound, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(single), intent(in) :: kappa
    real(c_double), intent(inout) :: bound
    integer, intent(out), optional :: stat
    call predict_lcb_1_double(self, x, real(kappa,c_double), bound, stat)
  end subroutine

  recursive subroutine predict_lcb_2_double(self, x, kappa, bound, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(in) :: kappa
    real(c_double), intent(inout) :: bound
    integer, intent(out), optional :: stat
    if (is_transposed_2(self, 'x', x, stat)) return
    call settle(chemgp_model_predict_lcb(self%ptr, length_of_2(x), x, kappa, bound), stat)
  end subroutine

  recursive subroutine predict_lcb_2_single_1(self, x, kappa, bound, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(single), intent(in) :: kappa
    real(c_double), intent(inout) :: bound
    integer, intent(out), optional :: stat
    call predict_lcb_2_double(self, x, real(kappa,c_double), bound, stat)
  end subroutine

  recursive subroutine predict_lcb_3_double(self, x, kappa, bound, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(in) :: kappa
    real(c_double), intent(inout) :: bound
    integer, intent(out), optional :: stat
    if (is_transposed_3(self, 'x', x, stat)) return
    call settle(chemgp_model_predict_lcb(self%ptr, length_of_3(x), x, kappa, bound), stat)
  end subroutine

  recursive subroutine predict_lcb_3_single_1(self, x, kappa, bound, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(single), intent(in) :: kappa
    real(c_double), intent(inout) :: bound
    integer, intent(out), optional :: stat
    call predict_lcb_3_double(self, x, real(kappa,c_double), bound, stat)
  end subroutine

  ! Trains on every observation; large problems without a factorisation.
  recursive subroutine train(self, stat)
    class(chemgp_model), intent(inout) :: self
    integer, intent(out), optional :: stat
    call settle(chemgp_model_train(self%ptr), stat)
  end subroutine

  ! Operation k takes atom i of the image from atom permutations(i,k), counted from 1, and turns it by
  ! matrices(:,:,k). The kernel is averaged over the group that the operations generate.
  recursive subroutine set_symmetry(self, permutations, matrices, stat)
    class(chemgp_model), intent(inout) :: self
    integer, intent(in), optional :: permutations(:, :)
    real(c_double), intent(in), optional :: matrices(:, :, :)
    integer, intent(out), optional :: stat
    integer(c_int64_t), allocatable :: indices(:, :)
    real(c_double), allocatable :: by_rows(:, :, :)
    integer(c_int64_t) :: n, atoms, operations
    integer :: ignored
    call self%get('dimension', n, ignored)
    call self%get('n_atoms', atoms, ignored)
    operations = 0
    if (present(matrices)) then
      operations = size(matrices, 3)
      if (any([size(matrices, 1), size(matrices, 2)] /= merge(3_c_int64_t, n, atoms > 0))) n = -1
      if (n > 0) allocate (by_rows, source=reshape(matrices, shape(matrices), order=[2, 1, 3]))
    end if
    if (present(permutations)) then
      if (size(permutations, 1) /= merge(atoms, n, atoms > 0)) n = -1
      if (present(matrices) .and. operations /= size(permutations, 2)) n = -1
      operations = size(permutations, 2)
      allocate (indices, source=int(permutations - 1, c_int64_t))
    end if
    call settle(chemgp_model_set_symmetry(self%ptr, operations, n, indices, by_rows), stat)
  end subroutine

  ! Becomes another model's reduction to its active subspace; a dimension of 0 chooses by the spectrum.
  recursive subroutine init_reduced(self, other, dimension, stat)
    class(chemgp_model), intent(inout) :: self
    type(chemgp_model), intent(in) :: other
    integer, intent(in) :: dimension
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    status = chemgp_model_reduce(other%ptr, int(dimension, c_int64_t), made)
    call adopt(self, made, status, stat)
  end subroutine

  ! derivative, from 1, picks the derivative by the logarithm of that length scale.
  recursive subroutine covariance_times_1(self, vectors, products, derivative, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: vectors(:)
    real(c_double), intent(inout), contiguous :: products(:)
    integer, intent(in), optional :: derivative
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: chosen, n
    chosen = -1
    if (present(derivative)) chosen = derivative - 1
    n = all_sized_1(width_of_1(vectors), length_of_1(vectors), products)
    call settle(chemgp_model_covariance_times(self%ptr, chosen, count_of_1(vectors), n, vectors, products), stat)
  end subroutine

  recursive subroutine covariance_times_2(self, vectors, products, derivative, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: vectors(:, :)
    real(c_double), intent(inout), contiguous :: products(:, :)
    integer, intent(in), optional :: derivative
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: chosen, n
    chosen = -1
    if (present(derivative)) chosen = derivative - 1
    n = all_sized_2(width_of_2(vectors), length_of_2(vectors), products)
    call settle(chemgp_model_covariance_times(self%ptr, chosen, count_of_2(vectors), n, vectors, products), stat)
  end subroutine

  recursive subroutine covariance_times_3(self, vectors, products, derivative, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(in), contiguous :: vectors(:, :, :)
    real(c_double), intent(inout), contiguous :: products(:, :, :)
    integer, intent(in), optional :: derivative
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: chosen, n
    chosen = -1
    if (present(derivative)) chosen = derivative - 1
    n = all_sized_3(width_of_3(vectors), length_of_3(vectors), products)
    call settle(chemgp_model_covariance_times(self%ptr, chosen, count_of_3(vectors), n, vectors, products), stat)
  end subroutine

  ! The last index is 1 for the values and 2 for their standard errors. Derivatives are by the logarithms of the
  ! length scales and of the two noises.
  recursive subroutine log_determinant(self, value, gradient, hessian, stat)
    class(chemgp_model), intent(in) :: self
    real(c_double), intent(inout) :: value(2), gradient(:, :)
    real(c_double), intent(inout), optional :: hessian(:, :, :)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    real(c_double), allocatable :: staged_hessian(:, :, :)
    n = size(gradient, 1)
    n = all_sized_3(all_sized_2(n, 2*n, gradient), 2*n*n, hessian)
    call stage_3(hessian, staged_hessian)
    call settle(chemgp_model_log_determinant(self%ptr, n, value, gradient, staged_hessian), stat)
    call unstage_3(staged_hessian, hessian)
  end subroutine

end module chemgp_models

! Ask/tell searches. Each owns a copy of the model that it starts from.
module chemgp_searches
  use chemgp_c
  use chemgp_handles
  use chemgp_models
  implicit none
  private
  public :: chemgp_search, chemgp_potential

  type, extends(chemgp_handle) :: chemgp_search
  contains
    procedure, nopass :: kind_of_type
    procedure, private :: init_minimum_1
    generic :: init_minimum => init_minimum_1
    procedure, private :: init_minimum_2
    generic :: init_minimum => init_minimum_2
    procedure, private :: init_minimum_3
    generic :: init_minimum => init_minimum_3
    procedure, private :: init_saddle_1
    generic :: init_saddle => init_saddle_1
    procedure, private :: init_saddle_2
    generic :: init_saddle => init_saddle_2
    procedure, private :: init_saddle_3
    generic :: init_saddle => init_saddle_3
    procedure, private :: init_saddle_from_minimum_1
    generic :: init_saddle_from_minimum => init_saddle_from_minimum_1
    procedure, private :: init_saddle_from_minimum_2
    generic :: init_saddle_from_minimum => init_saddle_from_minimum_2
    procedure, private :: init_saddle_from_minimum_3
    generic :: init_saddle_from_minimum => init_saddle_from_minimum_3
    procedure, private :: init_band_1
    generic :: init_band => init_band_1
    procedure, private :: init_band_2
    generic :: init_band => init_band_2
    procedure, private :: init_band_3
    generic :: init_band => init_band_3
    procedure :: load
    procedure :: load_buffer
    procedure :: get_model
    procedure, private :: ask_1
    generic :: ask => ask_1
    procedure, private :: ask_2
    generic :: ask => ask_2
    procedure, private :: ask_3
    generic :: ask => ask_3
    procedure, private :: ask_batch_1
    generic :: ask_batch => ask_batch_1
    procedure, private :: ask_batch_2
    generic :: ask_batch => ask_batch_2
    procedure, private :: ask_batch_3
    generic :: ask_batch => ask_batch_3
    procedure, private :: ask_for_1
    generic :: ask_for => ask_for_1
    procedure, private :: ask_for_2
    generic :: ask_for => ask_for_2
    procedure, private :: ask_for_3
    generic :: ask_for => ask_for_3
    procedure, private :: tell_1_double
    generic :: tell => tell_1_double
    procedure, private :: tell_1_single_1
    generic :: tell => tell_1_single_1
    procedure, private :: tell_2_double
    generic :: tell => tell_2_double
    procedure, private :: tell_2_single_1
    generic :: tell => tell_2_single_1
    procedure, private :: tell_3_double
    generic :: tell => tell_3_double
    procedure, private :: tell_3_single_1
    generic :: tell => tell_3_single_1
    procedure, private :: tell_forces_1_double
    generic :: tell_forces => tell_forces_1_double
    procedure, private :: tell_forces_1_single_1
    generic :: tell_forces => tell_forces_1_single_1
    procedure, private :: tell_forces_2_double
    generic :: tell_forces => tell_forces_2_double
    procedure, private :: tell_forces_2_single_1
    generic :: tell_forces => tell_forces_2_single_1
    procedure, private :: tell_forces_3_double
    generic :: tell_forces => tell_forces_3_double
    procedure, private :: tell_forces_3_single_1
    generic :: tell_forces => tell_forces_3_single_1
    procedure :: tell_failure
    procedure, private :: run_1
    generic :: run => run_1
    procedure, private :: run_2
    generic :: run => run_2
    procedure, private :: run_3
    generic :: run => run_3
    procedure :: init_bayesian
    procedure, private :: init_path_1
    generic :: init_path => init_path_1
    procedure, private :: init_path_2
    generic :: init_path => init_path_2
    procedure, private :: init_path_3
    generic :: init_path => init_path_3
    procedure, private :: init_vibrations_1
    generic :: init_vibrations => init_vibrations_1
    procedure, private :: init_vibrations_2
    generic :: init_vibrations => init_vibrations_2
    procedure, private :: init_vibrations_3
    generic :: init_vibrations => init_vibrations_3
    procedure, private :: init_scan_1
    generic :: init_scan => init_scan_1
    procedure, private :: init_scan_2
    generic :: init_scan => init_scan_2
    procedure, private :: init_scan_3
    generic :: init_scan => init_scan_3
    procedure, private :: init_process_1
    generic :: init_process => init_process_1
    procedure, private :: init_process_2
    generic :: init_process => init_process_2
    procedure, private :: init_process_3
    generic :: init_process => init_process_3
    procedure, private :: init_exploration_1
    generic :: init_exploration => init_exploration_1
    procedure, private :: init_exploration_2
    generic :: init_exploration => init_exploration_2
    procedure, private :: init_exploration_3
    generic :: init_exploration => init_exploration_3
    procedure, private :: init_reaction_1
    generic :: init_reaction => init_reaction_1
    procedure, private :: init_reaction_2
    generic :: init_reaction => init_reaction_2
    procedure, private :: init_reaction_3
    generic :: init_reaction => init_reaction_3
    procedure, private :: init_reaction_from_bonds_1
    generic :: init_reaction_from_bonds => init_reaction_from_bonds_1
    procedure, private :: init_reaction_from_bonds_2
    generic :: init_reaction_from_bonds => init_reaction_from_bonds_2
    procedure, private :: init_reaction_from_bonds_3
    generic :: init_reaction_from_bonds => init_reaction_from_bonds_3
    procedure, private :: init_saddle_from_bonds_1
    generic :: init_saddle_from_bonds => init_saddle_from_bonds_1
    procedure, private :: init_saddle_from_bonds_2
    generic :: init_saddle_from_bonds => init_saddle_from_bonds_2
    procedure, private :: init_saddle_from_bonds_3
    generic :: init_saddle_from_bonds => init_saddle_from_bonds_3
    procedure, private :: init_scan_several_1
    generic :: init_scan_several => init_scan_several_1
    procedure, private :: init_scan_several_2
    generic :: init_scan_several => init_scan_several_2
    procedure, private :: init_scan_several_3
    generic :: init_scan_several => init_scan_several_3
    procedure :: get_bonds
    procedure, private :: hold_double
    generic :: hold => hold_double
    procedure, private :: hold_single_1
    generic :: hold => hold_single_1
    procedure :: hold_to_line
    procedure :: hold_to_plane
    procedure, private :: set_array_1
    generic :: set_array => set_array_1
    procedure, private :: set_array_2
    generic :: set_array => set_array_2
    procedure, private :: set_array_3
    generic :: set_array => set_array_3
    procedure, private :: add_hessian_1_double
    generic :: add_hessian => add_hessian_1_double
    procedure, private :: add_hessian_1_single_1
    generic :: add_hessian => add_hessian_1_single_1
    procedure, private :: add_hessian_2_double
    generic :: add_hessian => add_hessian_2_double
    procedure, private :: add_hessian_2_single_1
    generic :: add_hessian => add_hessian_2_single_1
    procedure, private :: add_hessian_3_double
    generic :: add_hessian => add_hessian_3_double
    procedure, private :: add_hessian_3_single_1
    generic :: add_hessian => add_hessian_3_single_1
    procedure, private :: get_rate_double
    generic :: get_rate => get_rate_double
    procedure, private :: get_rate_single_1
    generic :: get_rate => get_rate_single_1
    procedure :: set_guide
  end type

  abstract interface
    ! Leave status 0 on success. Make it positive if this geometry failed, or negative to stop the run.
    subroutine chemgp_potential(x, energy, gradient, status)
      import :: c_double
      real(c_double), intent(in) :: x(:)
      real(c_double), intent(out) :: energy, gradient(:)
      integer, intent(inout) :: status
    end subroutine
  end interface

  ! A Fortran procedure crosses the C API as the words of this type.
  integer, parameter :: carrier_words = 4
  type :: carrier
    procedure(chemgp_potential), pointer, nopass :: potential => null()
  end type

contains

  recursive integer function kind_of_type()
    kind_of_type = is_search
  end function

  recursive subroutine init_minimum_1(self, model, x, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_1(model, 'x', x, stat)) return
    status = chemgp_search_new_minimum(model%ptr, length_of_1(x), x, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_minimum_2(self, model, x, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_2(model, 'x', x, stat)) return
    status = chemgp_search_new_minimum(model%ptr, length_of_2(x), x, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_minimum_3(self, model, x, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_3(model, 'x', x, stat)) return
    status = chemgp_search_new_minimum(model%ptr, length_of_3(x), x, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! Without a direction, one is guessed.
  recursive subroutine init_saddle_1(self, model, x, direction, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(in), optional :: direction(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    real(c_double), allocatable :: staged_direction(:)
    if (is_transposed_1(model, 'x', x, stat)) return
    if (is_transposed_1(model, 'direction', direction, stat)) return
    call stage_1(direction, staged_direction)
    status = chemgp_search_new_saddle(model%ptr, same_size_1(length_of_1(x), direction), x, staged_direction, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_saddle_2(self, model, x, direction, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(in), optional :: direction(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    real(c_double), allocatable :: staged_direction(:, :)
    if (is_transposed_2(model, 'x', x, stat)) return
    if (is_transposed_2(model, 'direction', direction, stat)) return
    call stage_2(direction, staged_direction)
    status = chemgp_search_new_saddle(model%ptr, same_size_2(length_of_2(x), direction), x, staged_direction, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_saddle_3(self, model, x, direction, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(in), optional :: direction(:, :, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    real(c_double), allocatable :: staged_direction(:, :, :)
    if (is_transposed_3(model, 'x', x, stat)) return
    if (is_transposed_3(model, 'direction', direction, stat)) return
    call stage_3(direction, staged_direction)
    status = chemgp_search_new_saddle(model%ptr, same_size_3(length_of_3(x), direction), x, staged_direction, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_saddle_from_minimum_1(self, model, minimum, displacement, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: minimum(:)
    real(c_double), intent(in), contiguous :: displacement(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_1(model, 'minimum', minimum, stat)) return
    if (is_transposed_1(model, 'displacement', displacement, stat)) return
    status = chemgp_search_new_saddle_from_minimum(model%ptr, same_size_1(length_of_1(minimum), displacement), &
      minimum, displacement, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_saddle_from_minimum_2(self, model, minimum, displacement, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: minimum(:, :)
    real(c_double), intent(in), contiguous :: displacement(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_2(model, 'minimum', minimum, stat)) return
    if (is_transposed_2(model, 'displacement', displacement, stat)) return
    status = chemgp_search_new_saddle_from_minimum(model%ptr, same_size_2(length_of_2(minimum), displacement), &
      minimum, displacement, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_saddle_from_minimum_3(self, model, minimum, displacement, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: minimum(:, :, :)
    real(c_double), intent(in), contiguous :: displacement(:, :, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_3(model, 'minimum', minimum, stat)) return
    if (is_transposed_3(model, 'displacement', displacement, stat)) return
    status = chemgp_search_new_saddle_from_minimum(model%ptr, same_size_3(length_of_3(minimum), displacement), &
      minimum, displacement, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! images(3,n,i) is image i. Two images are the ends, which are joined by the option images.
  recursive subroutine init_band_1(self, model, images, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: images(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_1(model, 'images', images, stat)) return
    status = chemgp_search_new_band(model%ptr, count_of_1(images), width_of_1(images), images, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_band_2(self, model, images, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: images(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_2(model, 'images', images, stat)) return
    status = chemgp_search_new_band(model%ptr, count_of_2(images), width_of_2(images), images, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_band_3(self, model, images, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: images(:, :, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_3(model, 'images', images, stat)) return
    status = chemgp_search_new_band(model%ptr, count_of_3(images), width_of_3(images), images, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! Bayesian optimisation of a function of plain coordinates within a box. It runs until max_calls.
  recursive subroutine init_bayesian(self, model, lower, upper, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in) :: lower(:), upper(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    status = chemgp_search_new_bayesian(model%ptr, same_size_1(length_of_1(lower), upper), lower, upper, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! The host counts atoms from 1. An absent list stays unallocated, and so reaches C as NULL.
  recursive subroutine list_atoms(atoms, listed, n_atoms)
    integer, intent(in), optional :: atoms(:)
    integer(c_int32_t), allocatable, intent(out) :: listed(:)
    integer(c_int64_t), intent(out) :: n_atoms
    n_atoms = 0
    if (.not. present(atoms)) return
    n_atoms = size(atoms, kind=c_int64_t)
    allocate (listed, source=c_ints(atoms - 1))
  end subroutine

  ! The reaction path from the saddle x. Its last image lies along direction.
  recursive subroutine init_path_1(self, model, x, direction, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(in), optional :: direction(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    real(c_double), allocatable :: staged_direction(:)
    if (is_transposed_1(model, 'x', x, stat)) return
    if (is_transposed_1(model, 'direction', direction, stat)) return
    call stage_1(direction, staged_direction)
    status = chemgp_search_new_path(model%ptr, same_size_1(length_of_1(x), direction), x, staged_direction, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_path_2(self, model, x, direction, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(in), optional :: direction(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    real(c_double), allocatable :: staged_direction(:, :)
    if (is_transposed_2(model, 'x', x, stat)) return
    if (is_transposed_2(model, 'direction', direction, stat)) return
    call stage_2(direction, staged_direction)
    status = chemgp_search_new_path(model%ptr, same_size_2(length_of_2(x), direction), x, staged_direction, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_path_3(self, model, x, direction, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(in), optional :: direction(:, :, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    real(c_double), allocatable :: staged_direction(:, :, :)
    if (is_transposed_3(model, 'x', x, stat)) return
    if (is_transposed_3(model, 'direction', direction, stat)) return
    call stage_3(direction, staged_direction)
    status = chemgp_search_new_path(model%ptr, same_size_3(length_of_3(x), direction), x, staged_direction, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! The normal modes at x, of atoms or else of all that are free.
  recursive subroutine init_vibrations_1(self, model, x, atoms, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:)
    integer, intent(in), optional :: atoms(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int32_t), allocatable :: listed(:)
    integer(c_int64_t) :: n_atoms
    if (is_transposed_1(model, 'x', x, stat)) return
    call list_atoms(atoms, listed, n_atoms)
    status = chemgp_search_new_vibrations(model%ptr, length_of_1(x), x, n_atoms, listed, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_vibrations_2(self, model, x, atoms, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :)
    integer, intent(in), optional :: atoms(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int32_t), allocatable :: listed(:)
    integer(c_int64_t) :: n_atoms
    if (is_transposed_2(model, 'x', x, stat)) return
    call list_atoms(atoms, listed, n_atoms)
    status = chemgp_search_new_vibrations(model%ptr, length_of_2(x), x, n_atoms, listed, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_vibrations_3(self, model, x, atoms, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :, :)
    integer, intent(in), optional :: atoms(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int32_t), allocatable :: listed(:)
    integer(c_int64_t) :: n_atoms
    if (is_transposed_3(model, 'x', x, stat)) return
    call list_atoms(atoms, listed, n_atoms)
    status = chemgp_search_new_vibrations(model%ptr, length_of_3(x), x, n_atoms, listed, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! A relaxed scan of the distance, angle or torsion of two, three or four atoms. Angles are in degrees.
  recursive subroutine init_scan_1(self, model, x, atoms, values, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:)
    integer, intent(in) :: atoms(:)
    real(c_double), intent(in), contiguous :: values(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_1(model, 'x', x, stat)) return
    status = chemgp_search_new_scan(model%ptr, length_of_1(x), x, size(atoms, kind=c_int64_t), &
      c_ints(atoms - 1), size(values, kind=c_int64_t), values, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_scan_2(self, model, x, atoms, values, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :)
    integer, intent(in) :: atoms(:)
    real(c_double), intent(in), contiguous :: values(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_2(model, 'x', x, stat)) return
    status = chemgp_search_new_scan(model%ptr, length_of_2(x), x, size(atoms, kind=c_int64_t), &
      c_ints(atoms - 1), size(values, kind=c_int64_t), values, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_scan_3(self, model, x, atoms, values, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :, :)
    integer, intent(in) :: atoms(:)
    real(c_double), intent(in), contiguous :: values(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_3(model, 'x', x, stat)) return
    status = chemgp_search_new_scan(model%ptr, length_of_3(x), x, size(atoms, kind=c_int64_t), &
      c_ints(atoms - 1), size(values, kind=c_int64_t), values, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! Several coordinates: atoms(4,k) are those of the k-th, with 0 for the unused, and values(:counts(k),k) its values.
  ! They move together, or with is_grid through every combination.
  recursive subroutine init_scan_several_1(self, model, x, atoms, values, counts, is_grid, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:)
    integer, intent(in) :: atoms(:, :)
    real(c_double), intent(in) :: values(:, :)
    integer, intent(in), optional :: counts(:)
    logical, intent(in), optional :: is_grid
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status, grid
    integer(c_int64_t) :: n, lengths(size(values, 2))
    integer :: k, padded(4, size(atoms, 2))
    if (is_transposed_1(model, 'x', x, stat)) return
    n = size(values, 2)
    lengths = size(values, 1)
    padded = -1
    if (size(atoms, 1) > 4 .or. size(atoms, 2) /= n) n = -1
    if (n > 0) padded(:size(atoms, 1), :) = atoms - 1
    if (present(counts)) then
      if (size(counts) /= n .or. any(counts > size(values, 1))) n = -1
      if (n > 0) lengths = counts
    end if
    grid = 0
    if (present(is_grid)) grid = merge(1_c_int32_t, 0_c_int32_t, is_grid)
    status = chemgp_search_new_scan_several(model%ptr, length_of_1(x), x, n, c_ints([padded]), lengths, &
      [(values(:lengths(k), k), k=1, size(lengths))], grid, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_scan_several_2(self, model, x, atoms, values, counts, is_grid, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :)
    integer, intent(in) :: atoms(:, :)
    real(c_double), intent(in) :: values(:, :)
    integer, intent(in), optional :: counts(:)
    logical, intent(in), optional :: is_grid
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status, grid
    integer(c_int64_t) :: n, lengths(size(values, 2))
    integer :: k, padded(4, size(atoms, 2))
    if (is_transposed_2(model, 'x', x, stat)) return
    n = size(values, 2)
    lengths = size(values, 1)
    padded = -1
    if (size(atoms, 1) > 4 .or. size(atoms, 2) /= n) n = -1
    if (n > 0) padded(:size(atoms, 1), :) = atoms - 1
    if (present(counts)) then
      if (size(counts) /= n .or. any(counts > size(values, 1))) n = -1
      if (n > 0) lengths = counts
    end if
    grid = 0
    if (present(is_grid)) grid = merge(1_c_int32_t, 0_c_int32_t, is_grid)
    status = chemgp_search_new_scan_several(model%ptr, length_of_2(x), x, n, c_ints([padded]), lengths, &
      [(values(:lengths(k), k), k=1, size(lengths))], grid, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_scan_several_3(self, model, x, atoms, values, counts, is_grid, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :, :)
    integer, intent(in) :: atoms(:, :)
    real(c_double), intent(in) :: values(:, :)
    integer, intent(in), optional :: counts(:)
    logical, intent(in), optional :: is_grid
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status, grid
    integer(c_int64_t) :: n, lengths(size(values, 2))
    integer :: k, padded(4, size(atoms, 2))
    if (is_transposed_3(model, 'x', x, stat)) return
    n = size(values, 2)
    lengths = size(values, 1)
    padded = -1
    if (size(atoms, 1) > 4 .or. size(atoms, 2) /= n) n = -1
    if (n > 0) padded(:size(atoms, 1), :) = atoms - 1
    if (present(counts)) then
      if (size(counts) /= n .or. any(counts > size(values, 1))) n = -1
      if (n > 0) lengths = counts
    end if
    grid = 0
    if (present(is_grid)) grid = merge(1_c_int32_t, 0_c_int32_t, is_grid)
    status = chemgp_search_new_scan_several(model%ptr, length_of_3(x), x, n, c_ints([padded]), lengths, &
      [(values(:lengths(k), k), k=1, size(lengths))], grid, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! A reaction's whole job, from a guess for the saddle, or from images(3,n,i) that begin and end with the two minima.
  recursive subroutine init_reaction_1(self, model, images, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: images(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int64_t) :: n
    if (is_transposed_1(model, 'images', images, stat)) return
    n = 0
    status = chemgp_model_get_int(model%ptr, c_string('dimension'), n)
    if (succeeded(status) .and. n == length_of_1(images)) then
      status = chemgp_search_new_reaction(model%ptr, 1_c_int64_t, n, images, made)
    else
      status = chemgp_search_new_reaction(model%ptr, count_of_1(images), width_of_1(images), images, made)
    end if
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_reaction_2(self, model, images, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: images(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int64_t) :: n
    if (is_transposed_2(model, 'images', images, stat)) return
    n = 0
    status = chemgp_model_get_int(model%ptr, c_string('dimension'), n)
    if (succeeded(status) .and. n == length_of_2(images)) then
      status = chemgp_search_new_reaction(model%ptr, 1_c_int64_t, n, images, made)
    else
      status = chemgp_search_new_reaction(model%ptr, count_of_2(images), width_of_2(images), images, made)
    end if
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_reaction_3(self, model, images, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: images(:, :, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int64_t) :: n
    if (is_transposed_3(model, 'images', images, stat)) return
    n = 0
    status = chemgp_model_get_int(model%ptr, c_string('dimension'), n)
    if (succeeded(status) .and. n == length_of_3(images)) then
      status = chemgp_search_new_reaction(model%ptr, 1_c_int64_t, n, images, made)
    else
      status = chemgp_search_new_reaction(model%ptr, count_of_3(images), width_of_3(images), images, made)
    end if
    call adopt(self, made, status, stat)
  end subroutine

  recursive integer(c_int32_t) function given_of(is_guess)
    logical, intent(in), optional :: is_guess
    given_of = CHEMGP_GIVEN_REACTANT
    if (present(is_guess)) given_of = merge(CHEMGP_GIVEN_GUESS, CHEMGP_GIVEN_REACTANT, is_guess)
  end function

  ! An odd number of atoms gives a count that the library refuses.
  recursive integer(c_int64_t) function pairs_in(n_atoms)
    integer(c_int64_t), intent(in) :: n_atoms
    pairs_in = merge(n_atoms / 2, -1_c_int64_t, mod(n_atoms, 2_c_int64_t) == 0)
  end function

  ! The same from the reactant x, or a guess, and the bonds that change: [1, 5, 2, 6] are the bonds 1-5 and 2-6.
  recursive subroutine init_reaction_from_bonds_1(self, model, x, forming, breaking, is_guess, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:)
    integer, intent(in), optional :: forming(:), breaking(:)
    logical, intent(in), optional :: is_guess
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int32_t), allocatable :: formed(:), broken(:)
    integer(c_int64_t) :: n_formed, n_broken
    if (is_transposed_1(model, 'x', x, stat)) return
    call list_atoms(forming, formed, n_formed)
    call list_atoms(breaking, broken, n_broken)
    status = chemgp_search_new_reaction_from_bonds(model%ptr, length_of_1(x), x, given_of(is_guess), &
      pairs_in(n_formed), formed, pairs_in(n_broken), broken, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_reaction_from_bonds_2(self, model, x, forming, breaking, is_guess, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :)
    integer, intent(in), optional :: forming(:), breaking(:)
    logical, intent(in), optional :: is_guess
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int32_t), allocatable :: formed(:), broken(:)
    integer(c_int64_t) :: n_formed, n_broken
    if (is_transposed_2(model, 'x', x, stat)) return
    call list_atoms(forming, formed, n_formed)
    call list_atoms(breaking, broken, n_broken)
    status = chemgp_search_new_reaction_from_bonds(model%ptr, length_of_2(x), x, given_of(is_guess), &
      pairs_in(n_formed), formed, pairs_in(n_broken), broken, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_reaction_from_bonds_3(self, model, x, forming, breaking, is_guess, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :, :)
    integer, intent(in), optional :: forming(:), breaking(:)
    logical, intent(in), optional :: is_guess
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int32_t), allocatable :: formed(:), broken(:)
    integer(c_int64_t) :: n_formed, n_broken
    if (is_transposed_3(model, 'x', x, stat)) return
    call list_atoms(forming, formed, n_formed)
    call list_atoms(breaking, broken, n_broken)
    status = chemgp_search_new_reaction_from_bonds(model%ptr, length_of_3(x), x, given_of(is_guess), &
      pairs_in(n_formed), formed, pairs_in(n_broken), broken, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! As init_reaction_from_bonds, but it ends at the saddle.
  recursive subroutine init_saddle_from_bonds_1(self, model, x, forming, breaking, is_guess, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:)
    integer, intent(in), optional :: forming(:), breaking(:)
    logical, intent(in), optional :: is_guess
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int32_t), allocatable :: formed(:), broken(:)
    integer(c_int64_t) :: n_formed, n_broken
    if (is_transposed_1(model, 'x', x, stat)) return
    call list_atoms(forming, formed, n_formed)
    call list_atoms(breaking, broken, n_broken)
    status = chemgp_search_new_saddle_from_bonds(model%ptr, length_of_1(x), x, given_of(is_guess), &
      pairs_in(n_formed), formed, pairs_in(n_broken), broken, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_saddle_from_bonds_2(self, model, x, forming, breaking, is_guess, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :)
    integer, intent(in), optional :: forming(:), breaking(:)
    logical, intent(in), optional :: is_guess
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int32_t), allocatable :: formed(:), broken(:)
    integer(c_int64_t) :: n_formed, n_broken
    if (is_transposed_2(model, 'x', x, stat)) return
    call list_atoms(forming, formed, n_formed)
    call list_atoms(breaking, broken, n_broken)
    status = chemgp_search_new_saddle_from_bonds(model%ptr, length_of_2(x), x, given_of(is_guess), &
      pairs_in(n_formed), formed, pairs_in(n_broken), broken, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_saddle_from_bonds_3(self, model, x, forming, breaking, is_guess, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :, :)
    integer, intent(in), optional :: forming(:), breaking(:)
    logical, intent(in), optional :: is_guess
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int32_t), allocatable :: formed(:), broken(:)
    integer(c_int64_t) :: n_formed, n_broken
    if (is_transposed_3(model, 'x', x, stat)) return
    call list_atoms(forming, formed, n_formed)
    call list_atoms(breaking, broken, n_broken)
    status = chemgp_search_new_saddle_from_bonds(model%ptr, length_of_3(x), x, given_of(is_guess), &
      pairs_in(n_formed), formed, pairs_in(n_broken), broken, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! The array forming or breaking of a reaction, as pairs(2,k) of atoms that count from 1.
  recursive subroutine get_bonds(self, name, pairs, stat)
    class(chemgp_search), intent(in) :: self
    character(*), intent(in) :: name
    integer, allocatable, intent(out) :: pairs(:, :)
    integer, intent(out), optional :: stat
    real(c_double), allocatable :: atoms(:)
    call self%get_array(name, atoms, stat)
    if (.not. allocated(atoms)) allocate (atoms(0))
    pairs = reshape(nint(atoms) + 1, [2, size(atoms) / 2])
  end subroutine

  ! The saddle that a push from the minimum x leads to, with both its minima.
  recursive subroutine init_process_1(self, model, x, displacement, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(in), contiguous :: displacement(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_1(model, 'x', x, stat)) return
    if (is_transposed_1(model, 'displacement', displacement, stat)) return
    status = chemgp_search_new_process(model%ptr, same_size_1(length_of_1(x), displacement), x, displacement, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_process_2(self, model, x, displacement, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(in), contiguous :: displacement(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_2(model, 'x', x, stat)) return
    if (is_transposed_2(model, 'displacement', displacement, stat)) return
    status = chemgp_search_new_process(model%ptr, same_size_2(length_of_2(x), displacement), x, displacement, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_process_3(self, model, x, displacement, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(in), contiguous :: displacement(:, :, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    if (is_transposed_3(model, 'x', x, stat)) return
    if (is_transposed_3(model, 'displacement', displacement, stat)) return
    status = chemgp_search_new_process(model%ptr, same_size_3(length_of_3(x), displacement), x, displacement, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! The distinct processes out of the minimum x, by pushes around atoms or else the least coordinated.
  recursive subroutine init_exploration_1(self, model, x, atoms, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:)
    integer, intent(in), optional :: atoms(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int32_t), allocatable :: listed(:)
    integer(c_int64_t) :: n_atoms
    if (is_transposed_1(model, 'x', x, stat)) return
    call list_atoms(atoms, listed, n_atoms)
    status = chemgp_search_new_exploration(model%ptr, length_of_1(x), x, n_atoms, listed, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_exploration_2(self, model, x, atoms, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :)
    integer, intent(in), optional :: atoms(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int32_t), allocatable :: listed(:)
    integer(c_int64_t) :: n_atoms
    if (is_transposed_2(model, 'x', x, stat)) return
    call list_atoms(atoms, listed, n_atoms)
    status = chemgp_search_new_exploration(model%ptr, length_of_2(x), x, n_atoms, listed, made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine init_exploration_3(self, model, x, atoms, stat)
    class(chemgp_search), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in), contiguous :: x(:, :, :)
    integer, intent(in), optional :: atoms(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    integer(c_int32_t), allocatable :: listed(:)
    integer(c_int64_t) :: n_atoms
    if (is_transposed_3(model, 'x', x, stat)) return
    call list_atoms(atoms, listed, n_atoms)
    status = chemgp_search_new_exploration(model%ptr, length_of_3(x), x, n_atoms, listed, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! Holds a distance, or an angle or torsion in degrees, at value or else as it is. Call it before the first ask.
  recursive subroutine hold_double(self, atoms, value, stat)
    class(chemgp_search), intent(inout) :: self
    integer, intent(in) :: atoms(:)
    real(c_double), intent(in), optional :: value
    integer, intent(out), optional :: stat
    call settle(chemgp_search_hold(self%ptr, size(atoms, kind=c_int64_t), c_ints(atoms - 1), value), stat)
  end subroutine

  recursive subroutine hold_single_1(self, atoms, value, stat)
    class(chemgp_search), intent(inout) :: self
    integer, intent(in) :: atoms(:)
    real(single), intent(in) :: value
    integer, intent(out), optional :: stat
    call hold_double(self, atoms, real(value,c_double), stat)
  end subroutine

  recursive subroutine hold_to_line(self, atom, direction, stat)
    class(chemgp_search), intent(inout) :: self
    integer, intent(in) :: atom
    real(c_double), intent(in) :: direction(3)
    integer, intent(out), optional :: stat
    call settle(chemgp_search_hold_to_line(self%ptr, to_c_int(atom - 1), direction), stat)
  end subroutine

  recursive subroutine hold_to_plane(self, atom, normal, stat)
    class(chemgp_search), intent(inout) :: self
    integer, intent(in) :: atom
    real(c_double), intent(in) :: normal(3)
    integer, intent(out), optional :: stat
    call settle(chemgp_search_hold_to_plane(self%ptr, to_c_int(atom - 1), normal), stat)
  end subroutine

  recursive subroutine set_array_1(self, name, values, stat)
    class(chemgp_search), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in), contiguous :: values(:)
    integer, intent(out), optional :: stat
    call settle(chemgp_search_set_array(self%ptr, c_string(name), length_of_1(values), values), stat)
  end subroutine

  recursive subroutine set_array_2(self, name, values, stat)
    class(chemgp_search), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in), contiguous :: values(:, :)
    integer, intent(out), optional :: stat
    call settle(chemgp_search_set_array(self%ptr, c_string(name), length_of_2(values), values), stat)
  end subroutine

  recursive subroutine set_array_3(self, name, values, stat)
    class(chemgp_search), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in), contiguous :: values(:, :, :)
    integer, intent(out), optional :: stat
    call settle(chemgp_search_set_array(self%ptr, c_string(name), length_of_3(values), values), stat)
  end subroutine

  ! Adds an energy and its gradient, unless they are held, and the Hessian there.
  recursive subroutine add_hessian_1_double(self, x, energy, gradient, hessian, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:)
    real(c_double), intent(in), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'gradient', gradient, stat)) return
    n = same_size_1(length_of_1(x), gradient)
    if (any(shape(hessian, c_int64_t) /= length_of_1(x))) n = -1
    call settle(chemgp_search_add_hessian(self%ptr, n, x, energy, gradient, hessian), stat)
  end subroutine

  recursive subroutine add_hessian_1_single_1(self, x, energy, gradient, hessian, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:)
    real(c_double), intent(in), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    call add_hessian_1_double(self, x, real(energy,c_double), gradient, hessian, stat)
  end subroutine

  recursive subroutine add_hessian_2_double(self, x, energy, gradient, hessian, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :)
    real(c_double), intent(in), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'gradient', gradient, stat)) return
    n = same_size_2(length_of_2(x), gradient)
    if (any(shape(hessian, c_int64_t) /= length_of_2(x))) n = -1
    call settle(chemgp_search_add_hessian(self%ptr, n, x, energy, gradient, hessian), stat)
  end subroutine

  recursive subroutine add_hessian_2_single_1(self, x, energy, gradient, hessian, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :)
    real(c_double), intent(in), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    call add_hessian_2_double(self, x, real(energy,c_double), gradient, hessian, stat)
  end subroutine

  recursive subroutine add_hessian_3_double(self, x, energy, gradient, hessian, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :, :)
    real(c_double), intent(in), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: n
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'gradient', gradient, stat)) return
    n = same_size_3(length_of_3(x), gradient)
    if (any(shape(hessian, c_int64_t) /= length_of_3(x))) n = -1
    call settle(chemgp_search_add_hessian(self%ptr, n, x, energy, gradient, hessian), stat)
  end subroutine

  recursive subroutine add_hessian_3_single_1(self, x, energy, gradient, hessian, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :, :)
    real(c_double), intent(in), contiguous :: hessian(:, :)
    integer, intent(out), optional :: stat
    call add_hessian_3_double(self, x, real(energy,c_double), gradient, hessian, stat)
  end subroutine

  ! In 1/s, from these vibrations of a minimum and those of a saddle, at a temperature in K.
  recursive subroutine get_rate_double(self, saddle, temperature, rate, prefactor, stat)
    class(chemgp_search), intent(in) :: self, saddle
    real(c_double), intent(in) :: temperature
    real(c_double), intent(out) :: rate
    real(c_double), intent(out), optional :: prefactor
    integer, intent(out), optional :: stat
    real(c_double) :: found
    rate = 0
    found = 0
    call settle(chemgp_search_get_rate(self%ptr, saddle%ptr, temperature, found, rate), stat)
    if (present(prefactor)) prefactor = found
  end subroutine

  recursive subroutine get_rate_single_1(self, saddle, temperature, rate, prefactor, stat)
    class(chemgp_search), intent(in) :: self, saddle
    real(single), intent(in) :: temperature
    real(c_double), intent(out) :: rate
    real(c_double), intent(out), optional :: prefactor
    integer, intent(out), optional :: stat
    call get_rate_double(self, saddle, real(temperature,c_double), rate, prefactor, stat)
  end subroutine

  recursive subroutine load(self, path, stat)
    class(chemgp_search), intent(inout) :: self
    character(*), intent(in) :: path
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    status = chemgp_search_load(c_string(path), made)
    call adopt(self, made, status, stat)
  end subroutine

  recursive subroutine load_buffer(self, bytes, stat)
    class(chemgp_search), intent(inout) :: self
    integer(c_int8_t), intent(in) :: bytes(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    status = chemgp_search_load_buffer(size(bytes, kind=c_int64_t), bytes, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! A copy of the model with every observation so far.
  recursive subroutine get_model(self, model, stat)
    class(chemgp_search), intent(in) :: self
    type(chemgp_model), intent(inout) :: model
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    status = chemgp_search_get_model(self%ptr, made)
    call adopt(model, made, status, stat)
  end subroutine

  ! reason is CHEMGP_RUNNING with the geometry to evaluate in x, or a CHEMGP_STOP_* with the result in x.
  recursive subroutine ask_1(self, x, reason, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(inout), contiguous :: x(:)
    integer, intent(out) :: reason
    integer, intent(out), optional :: stat
    integer(c_int32_t) :: code
    reason = -1
    if (is_transposed_1(self, 'x', x, stat)) return
    code = -1
    call settle(chemgp_search_ask(self%ptr, length_of_1(x), x, code), stat)
    reason = from_c_int(code)
  end subroutine

  recursive subroutine ask_2(self, x, reason, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(inout), contiguous :: x(:, :)
    integer, intent(out) :: reason
    integer, intent(out), optional :: stat
    integer(c_int32_t) :: code
    reason = -1
    if (is_transposed_2(self, 'x', x, stat)) return
    code = -1
    call settle(chemgp_search_ask(self%ptr, length_of_2(x), x, code), stat)
    reason = from_c_int(code)
  end subroutine

  recursive subroutine ask_3(self, x, reason, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(inout), contiguous :: x(:, :, :)
    integer, intent(out) :: reason
    integer, intent(out), optional :: stat
    integer(c_int32_t) :: code
    reason = -1
    if (is_transposed_3(self, 'x', x, stat)) return
    code = -1
    call settle(chemgp_search_ask(self%ptr, length_of_3(x), x, code), stat)
    reason = from_c_int(code)
  end subroutine

  ! The last index of x counts workers. n_points is 0 once the search has stopped.
  recursive subroutine ask_batch_1(self, x, n_points, reason, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(inout), contiguous :: x(:)
    integer, intent(out) :: n_points
    integer, intent(out), optional :: reason
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: given
    integer(c_int32_t) :: code
    n_points = 0
    if (present(reason)) reason = -1
    if (is_transposed_1(self, 'x', x, stat)) return
    given = 0
    code = -1
    call settle(chemgp_search_ask_batch(self%ptr, count_of_1(x), width_of_1(x), x, given, code), stat)
    n_points = int(given)
    if (present(reason)) reason = from_c_int(code)
  end subroutine

  recursive subroutine ask_batch_2(self, x, n_points, reason, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(inout), contiguous :: x(:, :)
    integer, intent(out) :: n_points
    integer, intent(out), optional :: reason
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: given
    integer(c_int32_t) :: code
    n_points = 0
    if (present(reason)) reason = -1
    if (is_transposed_2(self, 'x', x, stat)) return
    given = 0
    code = -1
    call settle(chemgp_search_ask_batch(self%ptr, count_of_2(x), width_of_2(x), x, given, code), stat)
    n_points = int(given)
    if (present(reason)) reason = from_c_int(code)
  end subroutine

  recursive subroutine ask_batch_3(self, x, n_points, reason, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(inout), contiguous :: x(:, :, :)
    integer, intent(out) :: n_points
    integer, intent(out), optional :: reason
    integer, intent(out), optional :: stat
    integer(c_int64_t) :: given
    integer(c_int32_t) :: code
    n_points = 0
    if (present(reason)) reason = -1
    if (is_transposed_3(self, 'x', x, stat)) return
    given = 0
    code = -1
    call settle(chemgp_search_ask_batch(self%ptr, count_of_3(x), width_of_3(x), x, given, code), stat)
    n_points = int(given)
    if (present(reason)) reason = from_c_int(code)
  end subroutine

  ! One worker's next geometry, while the others' calls are still out. Tell it with the worker, from 1, as index.
  recursive subroutine ask_for_1(self, worker, workers, x, has_work, reason, stat)
    class(chemgp_search), intent(inout) :: self
    integer, intent(in) :: worker, workers
    real(c_double), intent(inout), contiguous :: x(:)
    logical, intent(out) :: has_work
    integer, intent(out), optional :: reason
    integer, intent(out), optional :: stat
    integer(c_int32_t) :: flag, code
    flag = 0
    code = -1
    if (.not. is_transposed_1(self, 'x', x, stat)) then
      call settle(chemgp_search_ask_for(self%ptr, int(worker - 1, c_int64_t), int(workers, c_int64_t), length_of_1(x), &
        x, flag, code), stat)
    end if
    has_work = from_c_int(flag) /= 0
    if (present(reason)) reason = from_c_int(code)
  end subroutine

  recursive subroutine ask_for_2(self, worker, workers, x, has_work, reason, stat)
    class(chemgp_search), intent(inout) :: self
    integer, intent(in) :: worker, workers
    real(c_double), intent(inout), contiguous :: x(:, :)
    logical, intent(out) :: has_work
    integer, intent(out), optional :: reason
    integer, intent(out), optional :: stat
    integer(c_int32_t) :: flag, code
    flag = 0
    code = -1
    if (.not. is_transposed_2(self, 'x', x, stat)) then
      call settle(chemgp_search_ask_for(self%ptr, int(worker - 1, c_int64_t), int(workers, c_int64_t), length_of_2(x), &
        x, flag, code), stat)
    end if
    has_work = from_c_int(flag) /= 0
    if (present(reason)) reason = from_c_int(code)
  end subroutine

  recursive subroutine ask_for_3(self, worker, workers, x, has_work, reason, stat)
    class(chemgp_search), intent(inout) :: self
    integer, intent(in) :: worker, workers
    real(c_double), intent(inout), contiguous :: x(:, :, :)
    logical, intent(out) :: has_work
    integer, intent(out), optional :: reason
    integer, intent(out), optional :: stat
    integer(c_int32_t) :: flag, code
    flag = 0
    code = -1
    if (.not. is_transposed_3(self, 'x', x, stat)) then
      call settle(chemgp_search_ask_for(self%ptr, int(worker - 1, c_int64_t), int(workers, c_int64_t), length_of_3(x), &
        x, flag, code), stat)
    end if
    has_work = from_c_int(flag) /= 0
    if (present(reason)) reason = from_c_int(code)
  end subroutine

  ! gradient is dE/dx, not forces. index, from 1, picks a geometry of the last batch, or a worker.
  recursive subroutine tell_1_double(self, energy, gradient, index, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:)
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    if (is_transposed_1(self, 'gradient', gradient, stat)) return
    if (present(index)) then
      call settle(chemgp_search_tell_at(self%ptr, int(index - 1, c_int64_t), length_of_1(gradient), energy, &
      gradient), stat)
    else
      call settle(chemgp_search_tell(self%ptr, length_of_1(gradient), energy, gradient), stat)
    end if
  end subroutine

  recursive subroutine tell_1_single_1(self, energy, gradient, index, stat)
    class(chemgp_search), intent(inout) :: self
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:)
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    call tell_1_double(self, real(energy,c_double), gradient, index, stat)
  end subroutine

  recursive subroutine tell_2_double(self, energy, gradient, index, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :)
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    if (is_transposed_2(self, 'gradient', gradient, stat)) return
    if (present(index)) then
      call settle(chemgp_search_tell_at(self%ptr, int(index - 1, c_int64_t), length_of_2(gradient), energy, &
      gradient), stat)
    else
      call settle(chemgp_search_tell(self%ptr, length_of_2(gradient), energy, gradient), stat)
    end if
  end subroutine

  recursive subroutine tell_2_single_1(self, energy, gradient, index, stat)
    class(chemgp_search), intent(inout) :: self
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :)
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    call tell_2_double(self, real(energy,c_double), gradient, index, stat)
  end subroutine

  recursive subroutine tell_3_double(self, energy, gradient, index, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :, :)
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    if (is_transposed_3(self, 'gradient', gradient, stat)) return
    if (present(index)) then
      call settle(chemgp_search_tell_at(self%ptr, int(index - 1, c_int64_t), length_of_3(gradient), energy, &
      gradient), stat)
    else
      call settle(chemgp_search_tell(self%ptr, length_of_3(gradient), energy, gradient), stat)
    end if
  end subroutine

  recursive subroutine tell_3_single_1(self, energy, gradient, index, stat)
    class(chemgp_search), intent(inout) :: self
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :, :)
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    call tell_3_double(self, real(energy,c_double), gradient, index, stat)
  end subroutine

  recursive subroutine tell_forces_1_double(self, energy, forces, index, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: forces(:)
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    if (is_transposed_1(self, 'forces', forces, stat)) return
    if (present(index)) then
      call settle(chemgp_search_tell_forces_at(self%ptr, int(index - 1, c_int64_t), length_of_1(forces), &
      energy, forces), stat)
    else
      call settle(chemgp_search_tell_forces(self%ptr, length_of_1(forces), energy, forces), stat)
    end if
  end subroutine

  recursive subroutine tell_forces_1_single_1(self, energy, forces, index, stat)
    class(chemgp_search), intent(inout) :: self
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: forces(:)
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    call tell_forces_1_double(self, real(energy,c_double), forces, index, stat)
  end subroutine

  recursive subroutine tell_forces_2_double(self, energy, forces, index, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: forces(:, :)
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    if (is_transposed_2(self, 'forces', forces, stat)) return
    if (present(index)) then
      call settle(chemgp_search_tell_forces_at(self%ptr, int(index - 1, c_int64_t), length_of_2(forces), &
      energy, forces), stat)
    else
      call settle(chemgp_search_tell_forces(self%ptr, length_of_2(forces), energy, forces), stat)
    end if
  end subroutine

  recursive subroutine tell_forces_2_single_1(self, energy, forces, index, stat)
    class(chemgp_search), intent(inout) :: self
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: forces(:, :)
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    call tell_forces_2_double(self, real(energy,c_double), forces, index, stat)
  end subroutine

  recursive subroutine tell_forces_3_double(self, energy, forces, index, stat)
    class(chemgp_search), intent(inout) :: self
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: forces(:, :, :)
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    if (is_transposed_3(self, 'forces', forces, stat)) return
    if (present(index)) then
      call settle(chemgp_search_tell_forces_at(self%ptr, int(index - 1, c_int64_t), length_of_3(forces), &
      energy, forces), stat)
    else
      call settle(chemgp_search_tell_forces(self%ptr, length_of_3(forces), energy, forces), stat)
    end if
  end subroutine

  recursive subroutine tell_forces_3_single_1(self, energy, forces, index, stat)
    class(chemgp_search), intent(inout) :: self
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: forces(:, :, :)
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    call tell_forces_3_double(self, real(energy,c_double), forces, index, stat)
  end subroutine

  ! The geometry could not be evaluated. The search backs off and goes on.
  recursive subroutine tell_failure(self, index, stat)
    class(chemgp_search), intent(inout) :: self
    integer, intent(in), optional :: index
    integer, intent(out), optional :: stat
    if (present(index)) then
      call settle(chemgp_search_tell_failure_at(self%ptr, int(index - 1, c_int64_t)), stat)
    else
      call settle(chemgp_search_tell_failure(self%ptr), stat)
    end if
  end subroutine

  ! Asks and tells until the search stops; x receives the result.
  recursive subroutine run_1(self, potential, x, reason, stat)
    class(chemgp_search), intent(inout) :: self
    procedure(chemgp_potential) :: potential
    real(c_double), intent(inout), contiguous :: x(:)
    integer, intent(out) :: reason
    integer, intent(out), optional :: stat
    type(carrier) :: carried
    integer(c_intptr_t), target :: words(carrier_words)
    integer(c_int64_t) :: n
    integer(c_int32_t) :: code, status
    reason = -1
    if (is_transposed_1(self, 'x', x, stat)) return
    carried%potential => potential
    words = 0
    words(:size(transfer(carried, words))) = transfer(carried, words)
    code = -1
    n = 0
    status = chemgp_search_get_int(self%ptr, c_string('dimension'), n)
    ! An x of the wrong size goes straight to ask, which refuses it before any call is spent.
    if (succeeded(status) .and. n == length_of_1(x)) then
      status = chemgp_search_run(self%ptr, c_funloc(chemgp_call_potential), c_loc(words), code)
    end if
    if (succeeded(status)) status = chemgp_search_ask(self%ptr, length_of_1(x), x, code)
    reason = from_c_int(code)
    call settle(status, stat)
  end subroutine

  recursive subroutine run_2(self, potential, x, reason, stat)
    class(chemgp_search), intent(inout) :: self
    procedure(chemgp_potential) :: potential
    real(c_double), intent(inout), contiguous :: x(:, :)
    integer, intent(out) :: reason
    integer, intent(out), optional :: stat
    type(carrier) :: carried
    integer(c_intptr_t), target :: words(carrier_words)
    integer(c_int64_t) :: n
    integer(c_int32_t) :: code, status
    reason = -1
    if (is_transposed_2(self, 'x', x, stat)) return
    carried%potential => potential
    words = 0
    words(:size(transfer(carried, words))) = transfer(carried, words)
    code = -1
    n = 0
    status = chemgp_search_get_int(self%ptr, c_string('dimension'), n)
    ! An x of the wrong size goes straight to ask, which refuses it before any call is spent.
    if (succeeded(status) .and. n == length_of_2(x)) then
      status = chemgp_search_run(self%ptr, c_funloc(chemgp_call_potential), c_loc(words), code)
    end if
    if (succeeded(status)) status = chemgp_search_ask(self%ptr, length_of_2(x), x, code)
    reason = from_c_int(code)
    call settle(status, stat)
  end subroutine

  recursive subroutine run_3(self, potential, x, reason, stat)
    class(chemgp_search), intent(inout) :: self
    procedure(chemgp_potential) :: potential
    real(c_double), intent(inout), contiguous :: x(:, :, :)
    integer, intent(out) :: reason
    integer, intent(out), optional :: stat
    type(carrier) :: carried
    integer(c_intptr_t), target :: words(carrier_words)
    integer(c_int64_t) :: n
    integer(c_int32_t) :: code, status
    reason = -1
    if (is_transposed_3(self, 'x', x, stat)) return
    carried%potential => potential
    words = 0
    words(:size(transfer(carried, words))) = transfer(carried, words)
    code = -1
    n = 0
    status = chemgp_search_get_int(self%ptr, c_string('dimension'), n)
    ! An x of the wrong size goes straight to ask, which refuses it before any call is spent.
    if (succeeded(status) .and. n == length_of_3(x)) then
      status = chemgp_search_run(self%ptr, c_funloc(chemgp_call_potential), c_loc(words), code)
    end if
    if (succeeded(status)) status = chemgp_search_ask(self%ptr, length_of_3(x), x, code)
    reason = from_c_int(code)
    call settle(status, stat)
  end subroutine

  recursive integer(c_int32_t) function chemgp_call_potential(n, x, energy, gradient, words) bind(c)
    integer(c_int64_t), value :: n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: energy, gradient(n)
    integer(c_intptr_t), intent(in) :: words(carrier_words)
    type(carrier) :: carried
    integer :: status
    carried = transfer(words, carried)
    status = 0
    call carried%potential(x, energy, gradient, status)
    chemgp_call_potential = int(max(-999, min(999, status)), c_int32_t)
  end function

  ! Gives it a cheap potential, which must stay callable as long as the search; without one, removes the guide.
  recursive subroutine set_guide(self, potential, stat)
    class(chemgp_search), intent(inout) :: self
    procedure(chemgp_potential), optional :: potential
    integer, intent(out), optional :: stat
    type(carrier) :: carried
    if (present(potential)) then
      ! The library keeps one word, which is all that a procedure pointer is in gfortran and flang.
      if (storage_size(carried) > storage_size(c_null_ptr)) error stop 'chemgp: use chemgp_search_set_guide'
      carried%potential => potential
      call settle(chemgp_search_set_guide(self%ptr, c_funloc(chemgp_call_guide), transfer(carried, c_null_ptr)), stat)
    else
      call settle(chemgp_search_set_guide(self%ptr, c_null_funptr, c_null_ptr), stat)
    end if
  end subroutine

  recursive integer(c_int32_t) function chemgp_call_guide(n, x, energy, gradient, word) bind(c)
    integer(c_int64_t), value :: n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: energy, gradient(n)
    type(c_ptr), value :: word
    integer(c_intptr_t) :: words(carrier_words)
    words = transfer(word, 0_c_intptr_t)
    chemgp_call_guide = chemgp_call_potential(n, x, energy, gradient, words)
  end function

end module chemgp_searches

! A stand-in for the true potential, for hosts that keep their own optimiser.
module chemgp_proxies
  use chemgp_c
  use chemgp_handles
  use chemgp_models
  implicit none
  private
  public :: chemgp_proxy

  type, extends(chemgp_handle) :: chemgp_proxy
  contains
    procedure, nopass :: kind_of_type
    procedure :: init
    procedure :: get_model
    procedure, private :: ask_1
    generic :: ask => ask_1
    procedure, private :: ask_2
    generic :: ask => ask_2
    procedure, private :: ask_3
    generic :: ask => ask_3
    procedure, private :: tell_1_double
    generic :: tell => tell_1_double
    procedure, private :: tell_1_single_1
    generic :: tell => tell_1_single_1
    procedure, private :: tell_2_double
    generic :: tell => tell_2_double
    procedure, private :: tell_2_single_1
    generic :: tell => tell_2_single_1
    procedure, private :: tell_3_double
    generic :: tell => tell_3_double
    procedure, private :: tell_3_single_1
    generic :: tell => tell_3_single_1
  end type

contains

  recursive integer function kind_of_type()
    kind_of_type = is_proxy
  end function

  ! Set the option tolerance to the force at which the host's optimiser stops.
  recursive subroutine init(self, model, stat)
    class(chemgp_proxy), intent(inout) :: self
    type(chemgp_model), intent(in) :: model
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    status = chemgp_proxy_new(model%ptr, made)
    call adopt(self, made, status, stat)
  end subroutine

  ! A copy of the model with every observation so far.
  recursive subroutine get_model(self, model, stat)
    class(chemgp_proxy), intent(in) :: self
    type(chemgp_model), intent(inout) :: model
    integer, intent(out), optional :: stat
    type(c_ptr) :: made
    integer(c_int32_t) :: status
    status = chemgp_proxy_get_model(self%ptr, made)
    call adopt(model, made, status, stat)
  end subroutine

  ! If answered is false, compute the true values and tell them.
  recursive subroutine ask_1(self, x, answered, energy, gradient, variance, stat)
    class(chemgp_proxy), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    logical, intent(out) :: answered
    real(c_double), intent(inout), optional :: energy, variance
    real(c_double), intent(inout), optional :: gradient(:)
    integer, intent(out), optional :: stat
    integer(c_int32_t) :: flag
    real(c_double), allocatable :: staged_gradient(:)
    answered = .false.
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'gradient', gradient, stat)) return
    flag = 0
    call stage_1(gradient, staged_gradient)
    call settle(chemgp_proxy_ask(self%ptr, same_size_1(length_of_1(x), gradient), x, flag, energy, staged_gradient, &
      variance), stat)
    call unstage_1(staged_gradient, gradient)
    answered = from_c_int(flag) /= 0
  end subroutine

  recursive subroutine ask_2(self, x, answered, energy, gradient, variance, stat)
    class(chemgp_proxy), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    logical, intent(out) :: answered
    real(c_double), intent(inout), optional :: energy, variance
    real(c_double), intent(inout), optional :: gradient(:, :)
    integer, intent(out), optional :: stat
    integer(c_int32_t) :: flag
    real(c_double), allocatable :: staged_gradient(:, :)
    answered = .false.
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'gradient', gradient, stat)) return
    flag = 0
    call stage_2(gradient, staged_gradient)
    call settle(chemgp_proxy_ask(self%ptr, same_size_2(length_of_2(x), gradient), x, flag, energy, staged_gradient, &
      variance), stat)
    call unstage_2(staged_gradient, gradient)
    answered = from_c_int(flag) /= 0
  end subroutine

  recursive subroutine ask_3(self, x, answered, energy, gradient, variance, stat)
    class(chemgp_proxy), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    logical, intent(out) :: answered
    real(c_double), intent(inout), optional :: energy, variance
    real(c_double), intent(inout), optional :: gradient(:, :, :)
    integer, intent(out), optional :: stat
    integer(c_int32_t) :: flag
    real(c_double), allocatable :: staged_gradient(:, :, :)
    answered = .false.
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'gradient', gradient, stat)) return
    flag = 0
    call stage_3(gradient, staged_gradient)
    call settle(chemgp_proxy_ask(self%ptr, same_size_3(length_of_3(x), gradient), x, flag, energy, staged_gradient, &
      variance), stat)
    call unstage_3(staged_gradient, gradient)
    answered = from_c_int(flag) /= 0
  end subroutine

  recursive subroutine tell_1_double(self, x, energy, gradient, stat)
    class(chemgp_proxy), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:)
    integer, intent(out), optional :: stat
    if (is_transposed_1(self, 'x', x, stat)) return
    if (is_transposed_1(self, 'gradient', gradient, stat)) return
    call settle(chemgp_proxy_tell(self%ptr, same_size_1(length_of_1(x), gradient), x, energy, gradient), stat)
  end subroutine

  recursive subroutine tell_1_single_1(self, x, energy, gradient, stat)
    class(chemgp_proxy), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:)
    integer, intent(out), optional :: stat
    call tell_1_double(self, x, real(energy,c_double), gradient, stat)
  end subroutine

  recursive subroutine tell_2_double(self, x, energy, gradient, stat)
    class(chemgp_proxy), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :)
    integer, intent(out), optional :: stat
    if (is_transposed_2(self, 'x', x, stat)) return
    if (is_transposed_2(self, 'gradient', gradient, stat)) return
    call settle(chemgp_proxy_tell(self%ptr, same_size_2(length_of_2(x), gradient), x, energy, gradient), stat)
  end subroutine

  recursive subroutine tell_2_single_1(self, x, energy, gradient, stat)
    class(chemgp_proxy), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :)
    integer, intent(out), optional :: stat
    call tell_2_double(self, x, real(energy,c_double), gradient, stat)
  end subroutine

  recursive subroutine tell_3_double(self, x, energy, gradient, stat)
    class(chemgp_proxy), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :, :)
    integer, intent(out), optional :: stat
    if (is_transposed_3(self, 'x', x, stat)) return
    if (is_transposed_3(self, 'gradient', gradient, stat)) return
    call settle(chemgp_proxy_tell(self%ptr, same_size_3(length_of_3(x), gradient), x, energy, gradient), stat)
  end subroutine

  recursive subroutine tell_3_single_1(self, x, energy, gradient, stat)
    class(chemgp_proxy), intent(inout) :: self
    real(c_double), intent(in), contiguous :: x(:, :, :)
    real(single), intent(in) :: energy
    real(c_double), intent(in), contiguous :: gradient(:, :, :)
    integer, intent(out), optional :: stat
    call tell_3_double(self, x, real(energy,c_double), gradient, stat)
  end subroutine

end module chemgp_proxies

! Thermochemistry from plain arrays, in eV, angstrom, Da, K and 1/cm. Rates and tunnelling factors are the functions
! chemgp_eyring_rate, chemgp_wigner_factor and chemgp_eckart_factor of chemgp_c.
module chemgp_thermo
  use chemgp_c
  use chemgp_handles
  implicit none
  private
  public :: chemgp_thermal_state, chemgp_thermal_state_of

  ! The enthalpy and the free energy hold the energy and the zero-point energy.
  type :: chemgp_thermal_state
    real(c_double) :: zero_point_energy = 0, enthalpy = 0, entropy = 0, free_energy = 0
    integer :: symmetry_number = 0
  end type

  interface chemgp_thermal_state_of
    module procedure state_of_double, state_of_single_1, state_of_single_2, state_of_single_3, state_of_single_4
    module procedure state_of_single_5, state_of_single_6, state_of_single_7
  end interface

contains

  ! standard_state is bar (the default), atm, mol/l or harmonic. Negative frequencies are imaginary, and are left out.
  recursive function state_of_double(energy, masses, x, frequencies, temperature, standard_state, multiplicity, &
      symmetry_number, quasi_rrho, stat) result(state)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in) :: masses(:), x(:, :), frequencies(:)
    real(c_double), intent(in) :: temperature
    character(*), intent(in), optional :: standard_state
    integer, intent(in), optional :: multiplicity, symmetry_number
    real(c_double), intent(in), optional :: quasi_rrho
    integer, intent(out), optional :: stat
    type(chemgp_thermal_state) :: state
    character(:), allocatable :: standard
    integer(c_int64_t) :: n_atoms, spin, given, used
    real(c_double) :: cutoff, enthalpy(1), entropy(1), free_energy(1)
    standard = 'bar'
    spin = 1
    given = 0
    cutoff = 0
    if (present(standard_state)) standard = standard_state
    if (present(multiplicity)) spin = multiplicity
    if (present(symmetry_number)) given = symmetry_number
    if (present(quasi_rrho)) cutoff = quasi_rrho
    if (size(x, 1) == size(masses) .and. size(x, 2) == 3 .and. all(size(masses) /= [1, 3])) then
      call refuse('x', 'has the shape (n,3); pass its transpose, (3,n)', stat)
      return
    end if
    n_atoms = merge(size(masses), -1, size(x) == 3 * size(masses))
    used = 0
    enthalpy = 0
    entropy = 0
    free_energy = 0
    call settle(chemgp_thermochemistry(energy, n_atoms, masses, x, size(frequencies, kind=c_int64_t), frequencies, &
      c_string(standard), spin, given, cutoff, 1_c_int64_t, [temperature], state%zero_point_energy, enthalpy, entropy, &
      free_energy, used), stat)
    state = chemgp_thermal_state(state%zero_point_energy, enthalpy(1), entropy(1), free_energy(1), int(used))
  end function

  recursive function state_of_single_1(energy, masses, x, frequencies, temperature, standard_state, multiplicity, &
      symmetry_number, quasi_rrho, stat) result(state)
    real(single), intent(in) :: energy
    real(c_double), intent(in) :: masses(:), x(:, :), frequencies(:)
    real(c_double), intent(in) :: temperature
    character(*), intent(in), optional :: standard_state
    integer, intent(in), optional :: multiplicity, symmetry_number
    real(c_double), intent(in), optional :: quasi_rrho
    integer, intent(out), optional :: stat
    type(chemgp_thermal_state) :: state
    state = state_of_double(real(energy,c_double), masses, x, frequencies, temperature, standard_state, &
      multiplicity, symmetry_number, quasi_rrho, stat)
  end function

  recursive function state_of_single_2(energy, masses, x, frequencies, temperature, standard_state, multiplicity, &
      symmetry_number, quasi_rrho, stat) result(state)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in) :: masses(:), x(:, :), frequencies(:)
    real(single), intent(in) :: temperature
    character(*), intent(in), optional :: standard_state
    integer, intent(in), optional :: multiplicity, symmetry_number
    real(c_double), intent(in), optional :: quasi_rrho
    integer, intent(out), optional :: stat
    type(chemgp_thermal_state) :: state
    state = state_of_double(energy, masses, x, frequencies, real(temperature,c_double), standard_state, &
      multiplicity, symmetry_number, quasi_rrho, stat)
  end function

  recursive function state_of_single_3(energy, masses, x, frequencies, temperature, standard_state, multiplicity, &
      symmetry_number, quasi_rrho, stat) result(state)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in) :: masses(:), x(:, :), frequencies(:)
    real(c_double), intent(in) :: temperature
    character(*), intent(in), optional :: standard_state
    integer, intent(in), optional :: multiplicity, symmetry_number
    real(single), intent(in) :: quasi_rrho
    integer, intent(out), optional :: stat
    type(chemgp_thermal_state) :: state
    state = state_of_double(energy, masses, x, frequencies, temperature, standard_state, multiplicity, &
      symmetry_number, real(quasi_rrho,c_double), stat)
  end function

  recursive function state_of_single_4(energy, masses, x, frequencies, temperature, standard_state, multiplicity, &
      symmetry_number, quasi_rrho, stat) result(state)
    real(single), intent(in) :: energy
    real(c_double), intent(in) :: masses(:), x(:, :), frequencies(:)
    real(single), intent(in) :: temperature
    character(*), intent(in), optional :: standard_state
    integer, intent(in), optional :: multiplicity, symmetry_number
    real(c_double), intent(in), optional :: quasi_rrho
    integer, intent(out), optional :: stat
    type(chemgp_thermal_state) :: state
    state = state_of_double(real(energy,c_double), masses, x, frequencies, real(temperature,c_double), &
      standard_state, multiplicity, symmetry_number, quasi_rrho, stat)
  end function

  recursive function state_of_single_5(energy, masses, x, frequencies, temperature, standard_state, multiplicity, &
      symmetry_number, quasi_rrho, stat) result(state)
    real(single), intent(in) :: energy
    real(c_double), intent(in) :: masses(:), x(:, :), frequencies(:)
    real(c_double), intent(in) :: temperature
    character(*), intent(in), optional :: standard_state
    integer, intent(in), optional :: multiplicity, symmetry_number
    real(single), intent(in) :: quasi_rrho
    integer, intent(out), optional :: stat
    type(chemgp_thermal_state) :: state
    state = state_of_double(real(energy,c_double), masses, x, frequencies, temperature, standard_state, &
      multiplicity, symmetry_number, real(quasi_rrho,c_double), stat)
  end function

  recursive function state_of_single_6(energy, masses, x, frequencies, temperature, standard_state, multiplicity, &
      symmetry_number, quasi_rrho, stat) result(state)
    real(c_double), intent(in) :: energy
    real(c_double), intent(in) :: masses(:), x(:, :), frequencies(:)
    real(single), intent(in) :: temperature
    character(*), intent(in), optional :: standard_state
    integer, intent(in), optional :: multiplicity, symmetry_number
    real(single), intent(in) :: quasi_rrho
    integer, intent(out), optional :: stat
    type(chemgp_thermal_state) :: state
    state = state_of_double(energy, masses, x, frequencies, real(temperature,c_double), standard_state, &
      multiplicity, symmetry_number, real(quasi_rrho,c_double), stat)
  end function

  recursive function state_of_single_7(energy, masses, x, frequencies, temperature, standard_state, multiplicity, &
      symmetry_number, quasi_rrho, stat) result(state)
    real(single), intent(in) :: energy
    real(c_double), intent(in) :: masses(:), x(:, :), frequencies(:)
    real(single), intent(in) :: temperature
    character(*), intent(in), optional :: standard_state
    integer, intent(in), optional :: multiplicity, symmetry_number
    real(single), intent(in) :: quasi_rrho
    integer, intent(out), optional :: stat
    type(chemgp_thermal_state) :: state
    state = state_of_double(real(energy,c_double), masses, x, frequencies, real(temperature,c_double), &
      standard_state, multiplicity, symmetry_number, real(quasi_rrho,c_double), stat)
  end function

end module chemgp_thermo

! The module that hosts use: the derived types, the constants and the raw C interfaces.
module chemgp
  use chemgp_c
  use chemgp_handles, only: chemgp_error_message, chemgp_version_string
  use chemgp_models
  use chemgp_proxies
  use chemgp_searches
  use chemgp_thermo
  implicit none
end module chemgp
