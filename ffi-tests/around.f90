! Constraints, scans, Hessians and processes through the Fortran types, whose atoms count from 1.
program around
  use chemgp
  implicit none
  real(c_double), parameter :: water(3, 3) = reshape([0., 0., 0., 1., 0., 0., 0., 1., 0.], [3, 3])
  real(c_double) :: x(3, 3), hessian(2, 2), origin(2)
  real(c_double), allocatable :: values(:)
  type(chemgp_model) :: model
  type(chemgp_search) :: search
  character(16) :: task
  type(chemgp_thermal_state) :: state
  integer, allocatable :: pairs(:, :)
  integer :: reason, stat, nearest

  call model%init([8, 1, 1])
  call search%init_scan(model, water, [2, 1, 3], [90d0, 100d0])
  call search%hold([1, 2], 0.95d0)
  call search%hold([1, 3])
  call search%hold_to_line(1, [1d0, 1d0, 1d0])
  call search%hold_to_plane(3, [0d0, 0d0, 1d0])
  call search%hold([1, 4], stat=stat)
  if (stat /= CHEMGP_ERROR_INVALID_ARGUMENT) error stop 'there is no fourth atom'
  call search%ask(x, reason)
  if (abs(norm2(x(:, 2) - x(:, 1)) - 0.95d0) + abs(norm2(x(:, 3) - x(:, 1)) - 1) > 1d-9) error stop 'a distance'
  if (abs(x(1, 1) - x(3, 1)) + abs(x(3, 3)) > 1d-9) error stop 'the line or the plane'

  call search%init_scan_several(model, water, reshape([1, 2, 0, 2, 1, 3], [3, 2]), reshape([1d0, 1.1d0, 9d1, 0d0], [2, 2]), &
    counts=[2, 1], is_grid=.true.)
  call search%init_saddle_from_bonds(model, water, forming=[2, 3], is_guess=.true.)
  call search%init_reaction_from_bonds(model, water, breaking=[2, 3], stat=stat)
  if (index(chemgp_error_message(), 'not bonded') == 0) error stop 'the hydrogen atoms have no bond to break'
  call search%init_reaction_from_bonds(model, water, forming=[2, 3, 1], stat=stat)
  if (stat /= CHEMGP_ERROR_INVALID_ARGUMENT) error stop 'half a bond'
  call search%init_reaction(model, water)
  call search%get_bonds('forming', pairs, stat)
  if (stat /= CHEMGP_ERROR_WRONG_STATE .or. size(pairs) /= 0) error stop 'no bond is known yet'
  state = chemgp_thermal_state_of(0d0, [14.007d0, 14.007d0], 1.098d0 * water(:, :2), [2359d0], 298.15d0)
  if (abs(96485.3d0 * state%entropy - 191.6d0) > 0.1d0 .or. state%symmetry_number /= 2) error stop 'nitrogen'

  call search%init_vibrations(model, water, [3])
  call search%ask(x, reason)
  call search%init_exploration(model, water)
  call search%init_exploration(model, water, [2, 3])
  x = 0
  x(1, 2) = 0.2d0
  call search%init_process(model, water, x)
  call search%get('task', task)
  if (task /= 'process') error stop 'the task'

  origin = 0
  hessian = reshape([1d0, 0d0, 0d0, 4d0], [2, 2])
  call model%init_cartesian(2)
  call search%init_vibrations(model, origin)
  call search%add_hessian(origin, 0d0, origin, hessian(:, :1), stat)
  if (stat /= CHEMGP_ERROR_INVALID_ARGUMENT) error stop 'a Hessian of the wrong shape'
  call search%add_hessian(origin, 0d0, origin, hessian)
  call search%set_array('masses', [1d0, 16d0])
  call search%ask(origin, reason)
  call search%get_array('frequencies', values)
  if (reason /= CHEMGP_STOP_CONVERGED .or. any(abs(values - [260.735d0, 521.471d0]) > 0.01d0)) error stop 'frequencies'
  call model%add_hessian(origin, 0d0, origin, hessian)
  call model%get_nearest(origin, nearest)
  if (nearest /= 1) error stop 'the nearest observation'
  call search%free()
  call model%free()
  deallocate (values)
end program around
