! A cell that changes, through the Fortran types: one atom with Morse pairs, under a pressure.
program crystal
  use chemgp
  implicit none
  real(c_double), parameter :: pressure = 0.02d0
  real(c_double) :: x(3, 4), gradient(3, 4), energy
  type(chemgp_model) :: model
  type(chemgp_search) :: search
  integer :: reason, axis

  x(:, 1) = 0
  x(:, 2:) = reshape([0.1d0, 1.8d0, 1.9d0, 1.8d0, 0d0, 1.8d0, 1.7d0, 1.9d0, 0d0], [3, 3])
  call model%init([29])
  call model%set_cell(x(:, 2:), [.true., .true., .true.])
  call model%set('variable_cell', 1)
  call model%set('pressure', pressure)
  call search%init_minimum(model, x)
  call search%set('stress_tolerance', 1d-5)
  do
    call search%ask(x, reason)
    if (reason /= CHEMGP_RUNNING) exit
    call morse(x(:, 2:), energy, gradient(:, 2:))
    gradient(:, 1) = 0
    call search%tell(energy, gradient)
  end do
  if (reason /= CHEMGP_STOP_CONVERGED) error stop 'not converged'
  call morse(x(:, 2:), energy, gradient(:, 2:))
  do axis = 1, 3
    gradient(axis, 1 + axis) = gradient(axis, 1 + axis) + pressure
  end do
  if (maxval(abs(gradient)) > 1d-5) error stop 'a stress is left'
  if (abs(norm2(x(:, 2)) - norm2(x(:, 4))) > 1d-3) error stop 'it is not face-centred cubic'

contains

  subroutine morse(cell, energy, stress)
    real(c_double), intent(in) :: cell(3, 3)
    real(c_double), intent(out) :: energy, stress(3, 3)
    real(c_double) :: d(3), decay, volume
    integer :: image

    volume = abs(sum(cell(:, 1) * (cshift(cell(:, 2), 1) * cshift(cell(:, 3), 2) - cshift(cell(:, 2), 2) * cshift(cell(:, 3), 1))))
    energy = 0
    stress = 0
    do image = 0, 9**3 - 1
      d = matmul(cell, real([mod(image, 9), mod(image / 9, 9), image / 81] - 4, c_double))
      if (norm2(d) < 0.1d0) cycle
      decay = exp(-1.5d0 * (norm2(d) - 2.6d0))
      energy = energy + 0.15d0 * (decay**2 - 2 * decay)
      stress = stress + 0.45d0 * (decay - decay**2) / (norm2(d) * volume) * spread(d, 1, 3) * spread(d, 2, 3)
    end do
  end subroutine
end program
