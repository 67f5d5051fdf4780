! A VTST-shaped host. It owns the loop, holds wrapped fractional coordinates, and calls us once per ionic step.
module vtst_optimiser
  use chemgp
  implicit none
  private
  public :: optimiser_step, inverse
  type(chemgp_search), save :: search

contains

  ! lattice(:,i) is lattice vector i; may_move holds the selective-dynamics flags, one per lattice direction.
  subroutine optimiser_step(numbers, lattice, may_move, fractional, energy, forces, reason)
    integer, intent(in) :: numbers(:)
    real(c_double), intent(in) :: lattice(3, 3), energy, forces(:, :)
    logical, intent(in) :: may_move(:, :)
    real(c_double), intent(inout) :: fractional(:, :)
    integer, intent(out) :: reason
    real(c_double) :: x(3, size(numbers))
    type(chemgp_model) :: model

    if (.not. c_associated(search%ptr)) then
      x = matmul(lattice, fractional)
      call model%init(numbers)
      call model%set_cell(lattice)
      call model%set_fixed(.not. any(may_move, dim=1))
      call search%init_saddle(model, x)
      call model%free()
      call hold_partly_free_atoms(lattice, may_move)
      ! The first geometry asked for is the one that the host has just computed.
      call search%ask(x, reason)
    end if
    call search%tell_forces(energy, forces)
    call search%ask(x, reason)
    fractional = modulo(matmul(inverse(lattice), x), 1.0_c_double)
    if (reason /= CHEMGP_RUNNING) call search%free()
  end subroutine

  ! The flags refer to lattice vectors, which need not lie along Cartesian axes.
  subroutine hold_partly_free_atoms(lattice, may_move)
    real(c_double), intent(in) :: lattice(3, 3)
    logical, intent(in) :: may_move(:, :)
    real(c_double) :: normals(3, 3)
    integer :: atom
    normals = transpose(inverse(lattice))
    do atom = 1, size(may_move, 2)
      select case (count(may_move(:, atom)))
      case (1)
        call search%hold_to_line(atom, lattice(:, findloc(may_move(:, atom), .true., dim=1)))
      case (2)
        call search%hold_to_plane(atom, normals(:, findloc(may_move(:, atom), .false., dim=1)))
      end select
    end do
  end subroutine

  function inverse(m)
    real(c_double), intent(in) :: m(3, 3)
    real(c_double) :: inverse(3, 3)
    integer :: i
    do i = 1, 3
      associate (a => m(:, modulo(i, 3) + 1), b => m(:, modulo(i + 1, 3) + 1))
        inverse(i, :) = cshift(a, 1)*cshift(b, 2) - cshift(a, 2)*cshift(b, 1)
      end associate
    end do
    inverse = inverse/dot_product(inverse(1, :), m(:, 1))
  end function

end module vtst_optimiser

program vtst_loop
  use chemgp, only: CHEMGP_RUNNING, CHEMGP_STOP_CONVERGED
  use slab_interface
  use vtst_optimiser
  implicit none
  real(c_double) :: lattice(3, 3), fractional(3, slab_atoms), start(3, slab_atoms), energy, gradient(3, slab_atoms)
  real(c_double) :: drift, largest
  logical :: may_move(3, slab_atoms)
  integer :: step, reason

  ! The adatom starts just inside the cell, and its saddle lies beyond the face.
  call slab_geometry(0.24_c_double, start, lattice)
  ! Slanting the vector across the vacuum leaves the slab as it is.
  lattice(2, 3) = 4
  start = modulo(matmul(inverse(lattice), start), 1.0_c_double)
  fractional = start
  may_move = .true.
  may_move(:, :slab_fixed) = .false.
  may_move(:2, slab_fixed + 1) = .false.
  may_move(2, slab_atoms) = .false.
  do step = 1, 100
    call slab_gradient(matmul(lattice, fractional), energy, gradient)
    call optimiser_step(spread(slab_element, 1, slab_atoms), lattice, may_move, fractional, energy, -gradient, reason)
    if (reason /= CHEMGP_RUNNING) exit
  end do
  print '(a, i0, a, 3f8.4)', 'ionic steps ', step, ', adatom at', fractional(:, slab_atoms)
  if (reason /= CHEMGP_STOP_CONVERGED) error stop 'no saddle was found'
  if (abs(fractional(1, slab_atoms) - 1.0/12) > 0.005) error stop 'the adatom is not on the bridge'

  call slab_gradient(matmul(lattice, fractional), energy, gradient)
  drift = maxval(abs(fractional - start - anint(fractional - start)), mask=.not. may_move)
  gradient = matmul(transpose(lattice), gradient)/spread(norm2(lattice, dim=1), 2, slab_atoms)
  largest = maxval(abs(gradient), mask=may_move)
  print '(a, es9.2, a, es9.2, a)', 'held coordinates moved', drift, ', force along the others', largest, ' eV/A'
  if (drift > 1e-9) error stop 'a held coordinate has moved'
  if (largest > 0.01) error stop 'a force is left along a free lattice vector'
end program vtst_loop
