! As resumed.c, through the types; or with any argument, through the subroutines for FORTRAN 77.
program resumed
  use chemgp
  use slab_interface
  implicit none
  interface
    subroutine raise(signal) bind(c)
      import
      integer(c_int), value :: signal
    end subroutine
  end interface
  external :: cgpask, cgptel, cgpsld, cgpssv, cgprxn, cgpsgr, cgpsgt, cgpeyr
  character(19), parameter :: names(6) = [character(19) :: 'calls', 'barrier', 'free_energy_barrier', 'rate', &
    'eyring_rate', 'eckart_factor']
  real(c_double) :: ends(3, slab_atoms, 2), cell(3, 3), x(3, slab_atoms), gradient(3, slab_atoms), energy, values(6)
  type(chemgp_model) :: model
  type(chemgp_search) :: job
  integer(c_int64_t) :: old_job
  character(20) :: text
  integer :: reason, stat, calls, k
  logical :: is_old

  is_old = command_argument_count() > 0
  call slab_geometry(0d0, ends(:, :, 1), cell)
  call slab_geometry(1d0, ends(:, :, 2), cell)
  call model%init([(slab_element, k=1, slab_atoms)])
  call model%set_cell(cell)
  call model%set_fixed([(k <= slab_fixed, k=1, slab_atoms)])
  if (is_old) then
    call cgpsld(old_job, 'job.chemgp', stat)
    if (stat /= 0) call cgprxn(old_job, transfer(model%ptr, old_job), 2, size(x), ends, stat)
  else
    call job%load('job.chemgp', stat)
    if (stat /= 0) call job%init_reaction(model, ends)
  end if
  do calls = 0, 15
    if (is_old) call cgpask(old_job, size(x), x, reason, stat)
    if (.not. is_old) call job%ask(x, reason)
    if (reason /= CHEMGP_RUNNING) exit
    if (calls == 15) call raise(9_c_int)
    call slab_gradient(x, energy, gradient)
    if (is_old) then
      call cgptel(old_job, size(x), energy, gradient, stat)
      call cgpssv(old_job, 'job.chemgp', stat)
    else
      call job%tell(energy, gradient)
      call job%save('job.chemgp')
    end if
  end do
  do k = 1, size(names)
    if (is_old) call cgpsgr(old_job, names(k), values(k), stat)
    if (.not. is_old) call job%get(names(k), values(k))
  end do
  if (is_old) then
    call cgpsgt(old_job, 'stop', text, stat)
    call cgpeyr(values(3), 298.15d0, values(5), stat)
  else
    call job%get('stop', text)
  end if
  if (text /= 'converged') error stop 'not converged'
  print '(es20.12)', values
end program resumed
