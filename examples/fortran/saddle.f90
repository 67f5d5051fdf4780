! From a guess to the saddle between vinyl alcohol and acetaldehyde, both minima, and the rate constant.
program saddle
  use, intrinsic :: iso_fortran_env, only: output_unit
  use chemgp
  use xtb_interface
  implicit none
  integer, parameter :: numbers(7) = [6, 6, 8, 1, 1, 1, 1]
  character, parameter :: symbols(7) = ['C', 'C', 'O', 'H', 'H', 'H', 'H']
  real(c_double), parameter :: temperature = 1000
  real(c_double) :: x(3, 7), alcohol(3, 7), direction(3, 7)
  real(c_double) :: curvature, barrier, reverse_barrier, prefactor, rate
  real(c_double), allocatable :: images(:), frequencies(:)
  type(chemgp_model) :: model
  type(chemgp_search) :: search, path, at_saddle, at_minimum
  type(c_ptr) :: xtb
  integer :: calls(4), atom

  ! xtb 6.5 gives wrong gradients where two atoms share a coordinate exactly, so no two do.
  x = reshape([0., 0., 0., 1.41, .01, -.02, -.45, 1.2, .03, .8, 1.35, .1, -.65, -.88, -.01, 1.94, -.2, .92, &
    1.95, -.45, -.82], [3, 7])
  xtb = xtb_potential_new(7_c_int32_t, int(numbers, c_int32_t), x)
  print '(a)', 'Fortran: the saddle of vinyl alcohol -> acetaldehyde at GFN2-xTB'
  call model%init(numbers)
  call search%init_saddle(model, x)
  call search%log_to_unit(output_unit)
  call finish(search, x, calls(1))
  call search%get('curvature', curvature)

  ! The hydrogen atom moves towards the carbon on the way to the last image.
  direction = 0
  direction(:, 4) = x(:, 2) - x(:, 3)
  call path%init_path(model, x, direction)
  call finish(path, x, calls(2))
  call path%get('barrier', barrier)
  call path%get('reverse_barrier', reverse_barrier)
  call path%get_array('path', images)
  alcohol = reshape(images(:21), [3, 7])

  call at_saddle%init_vibrations(model, x)
  call finish(at_saddle, x, calls(3))
  call at_saddle%get_array('frequencies', frequencies)
  call at_minimum%init_vibrations(model, alcohol)
  call finish(at_minimum, alcohol, calls(4))
  call at_minimum%get_rate(at_saddle, temperature, rate, prefactor)

  print '(a2, 3f10.4)', (symbols(atom), x(:, atom), atom=1, 7)
  print '(a, i0, a, f0.2, a)', 'Saddle found in ', calls(1), ' force calls; lowest curvature ', curvature, ' eV/A^2'
  print '(a, i0, a, f0.3, a, f0.3, a)', 'Both minima in ', calls(2), ' more: vinyl alcohol ', barrier, &
    ' eV below it, and acetaldehyde ', reverse_barrier, ' eV'
  print '(a, i0, a, i0, a)', 'Vibrations of the saddle in ', calls(3), ' more: imaginary frequency ', &
    nint(-frequencies(1)), ' /cm'
  print '(a, i0, a, es8.2, a, i0, a, es8.2, a)', 'Those of vinyl alcohol in ', calls(4), ' more: prefactor ', &
    prefactor, ' /s, rate constant at ', nint(temperature), ' K ', rate, ' /s'

  call search%free()
  call path%free()
  call at_saddle%free()
  call at_minimum%free()
  call model%free()
  call xtb_potential_free(xtb)

contains

  ! Asks and tells until the task has converged, and keeps its observations for the next.
  subroutine finish(task, result, count)
    type(chemgp_search), intent(inout) :: task
    real(c_double), intent(inout) :: result(3, 7)
    integer, intent(out) :: count
    real(c_double) :: energy, gradient(3, 7)
    character(512) :: advice
    integer :: reason
    do
      call task%ask(result, reason)
      if (reason /= CHEMGP_RUNNING) exit
      if (xtb_potential_evaluate(21_c_int64_t, result, energy, gradient, xtb) == 0) then
        call task%tell(energy, gradient)
      else
        call task%tell_failure()
      end if
    end do
    call task%get('advice', advice)
    if (reason /= CHEMGP_STOP_CONVERGED) print '(a)', trim(advice)
    if (reason /= CHEMGP_STOP_CONVERGED) error stop 1
    call task%get('calls', count)
    call task%get_model(model)
  end subroutine

end program saddle
