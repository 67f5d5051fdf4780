! A DL-FIND-shaped host: flat arrays in atomic units, a gradient routine with a status, and DL-FIND's five
! convergence tests. Usage: dl_find_loop [tolerance [tolerance_e]]
module dl_find_host
  use slab_interface
  implicit none
  real(c_double), parameter :: bohr = 0.529177210903_c_double, hartree = 27.211386245988_c_double

contains

  subroutine get_gradient(coords, energy, gradient, status)
    real(c_double), intent(in) :: coords(:)
    real(c_double), intent(out) :: energy, gradient(:)
    integer, intent(out) :: status
    call slab_gradient(coords*bohr, energy, gradient)
    energy = energy/hartree
    gradient = gradient*bohr/hartree
    status = 0
  end subroutine

  ! The limits on the largest and RMS gradient, the largest and RMS step, and the energy change.
  function limits_from_arguments() result(limits)
    real(c_double) :: limits(5), tolerance
    tolerance = argument(1, 4.5e-5_c_double)
    limits = [tolerance, tolerance*2/3, tolerance*4, tolerance*8/3, argument(2, tolerance/450)]
  end function

  real(c_double) function argument(position, default)
    integer, intent(in) :: position
    real(c_double), intent(in) :: default
    character(64) :: text
    integer :: status
    argument = default
    if (command_argument_count() < position) return
    call get_command_argument(position, text)
    read (text, *, iostat=status) argument
    if (status /= 0 .or. .not. argument > 0) error stop 'a tolerance must be a positive number'
  end function

  ! As in DL-FIND, frozen coordinates do not count towards the mean.
  function largest_and_rms(vector, is_free)
    real(c_double), intent(in) :: vector(:)
    logical, intent(in) :: is_free(:)
    real(c_double) :: largest_and_rms(2)
    largest_and_rms = [maxval(abs(vector), mask=is_free), sqrt(sum(vector**2, mask=is_free)/count(is_free))]
  end function

end module dl_find_host

program dl_find_loop
  use chemgp
  use dl_find_host
  implicit none
  integer, parameter :: n = 3*slab_atoms
  real(c_double) :: coords(n), cell(3, 3), trial(n), energy, gradient(n), cycle_energy, limits(5), measures(5)
  logical :: is_free(n)
  type(chemgp_model) :: model
  type(chemgp_search) :: search
  integer :: i, reason, status, calls, cycles

  limits = limits_from_arguments()
  call slab_geometry(0.4_c_double, coords, cell)
  coords = coords/bohr
  is_free = [(i > 3*slab_fixed, i=1, n)]
  call model%init(spread(slab_element, 1, slab_atoms))
  call model%set('length_unit', 'bohr')
  call model%set('energy_unit', 'hartree')
  call model%set_cell(cell/bohr, [.true., .true., .false.])
  call model%set_fixed(.not. is_free)
  call search%init_saddle(model, coords)
  call search%set('norm', 'max_component')
  call search%set('tolerance', limits(1))

  print '(a6, 5a12, a18)', 'cycle', 'max grad', 'RMS grad', 'max step', 'RMS step', 'change', 'energy'
  print '(a6, 5es12.4)', 'limit', limits
  cycles = 0
  measures = huge(measures)
  do
    call search%ask(trial, reason)
    call measure_new_cycle()
    if (reason == CHEMGP_RUNNING) then
      call get_gradient(trial, energy, gradient, status)
      if (status == 0) call search%tell(energy, gradient)
      if (status /= 0) call search%tell_failure()
    else if (reason == CHEMGP_STOP_CONVERGED .and. any(measures >= limits)) then
      ! chemgp tests the gradient alone. A tolerance that it has not met yet makes it take another step.
      call search%set('tolerance', 0.9_c_double*measures(1))
    else
      exit
    end if
  end do

  call search%get('calls', calls)
  print '(a, i0, a, es9.2, a)', 'gradients ', calls, ', largest component', measures(1), ' Hartree/Bohr'
  if (reason /= CHEMGP_STOP_CONVERGED) error stop 'no saddle passed all five tests'
  if (abs(coords(n - 2)*bohr - 9.1) > 0.02) error stop 'the adatom is not on the bridge'
  call search%free()
  call model%free()

contains

  ! A cycle is a move of the search's result. Calls that only probe a curvature are none, like a dimer's rotations.
  subroutine measure_new_cycle()
    real(c_double), allocatable :: x(:), true_gradient(:)
    real(c_double) :: true_energy
    call search%get('calls', calls)
    if (calls == 0) return
    call search%get_array('x', x)
    if (cycles > 0 .and. .not. any(abs(x - coords) > 0)) return
    call search%get_array('gradient', true_gradient)
    call search%get('energy', true_energy)
    ! The first cycle has no step, and DL-FIND judges it by its gradient alone.
    measures = 0
    measures(1:2) = largest_and_rms(true_gradient, is_free)
    if (cycles > 0) measures(3:5) = [largest_and_rms(x - coords, is_free), abs(true_energy - cycle_energy)]
    cycles = cycles + 1
    coords = x
    cycle_energy = true_energy
    print '(i6, 5es12.4, f18.12)', cycles, measures, true_energy
  end subroutine

end program dl_find_loop
