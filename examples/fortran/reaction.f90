! From vinyl alcohol and the hydrogen that moves, to the saddle, acetaldehyde, and the rate constant.
program reaction
  use chemgp
  use xtb_interface
  implicit none
  integer, parameter :: numbers(7) = [6, 6, 8, 1, 1, 1, 1]
  character(21), parameter :: names(6) = [character(21) :: 'calls', 'barrier', 'reverse_barrier', &
    'free_energy_barrier', 'eyring_rate', 'eckart_factor']
  real(c_double) :: x(3, 7), value
  type(chemgp_model) :: model
  type(chemgp_search) :: job
  integer :: reason, k
  x = reshape([0., 0., 0., 1.33, .01, -.02, -.75, 1.13, .03, -.17, 1.9, .05, -.62, -.89, -.01, 1.93, .91, -.04, &
    1.86, -.93, -.03], [3, 7])
  call use_xtb(numbers, x)
  call model%init(numbers)
  call job%init_reaction_from_bonds(model, x, forming=[2, 4], breaking=[3, 4])
  call job%set('temperature', 1000.)
  call job%run(xtb_forces, x, reason)
  if (reason /= CHEMGP_STOP_CONVERGED) error stop 'the job has not converged'
  print '(a)', 'Fortran: vinyl alcohol -> acetaldehyde at GFN2-xTB and 1000 K, in eV and 1/s'
  do k = 1, size(names)
    call job%get(names(k), value)
    print '(2x, a, g12.4)', names(k), value
  end do
end program reaction
