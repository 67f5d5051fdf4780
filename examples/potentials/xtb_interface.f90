! The functions of xtb_potential.h.
module xtb_interface
  use, intrinsic :: iso_c_binding
  implicit none

  interface
    type(c_ptr) function xtb_potential_new(n_atoms, atomic_numbers, x) bind(c)
      import
      integer(c_int32_t), value :: n_atoms
      integer(c_int32_t), intent(in) :: atomic_numbers(*)
      real(c_double), intent(in) :: x(*)
    end function

    subroutine xtb_potential_free(potential) bind(c)
      import
      type(c_ptr), value :: potential
    end subroutine

    integer(c_int32_t) function xtb_potential_evaluate(n, x, energy, gradient, potential) bind(c)
      import
      integer(c_int64_t), value :: n
      real(c_double), intent(in) :: x(*)
      real(c_double), intent(out) :: energy, gradient(*)
      type(c_ptr), value :: potential
    end function
  end interface

  type(c_ptr), private :: molecule = c_null_ptr

contains

  ! Chooses the molecule of xtb_forces.
  subroutine use_xtb(numbers, x)
    integer, intent(in) :: numbers(:)
    real(c_double), intent(in) :: x(*)
    if (c_associated(molecule)) call xtb_potential_free(molecule)
    molecule = xtb_potential_new(size(numbers, kind=c_int32_t), int(numbers, c_int32_t), x)
  end subroutine

  ! In eV and angstrom, in the form that chemgp's run takes.
  subroutine xtb_forces(x, energy, gradient, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(out) :: energy, gradient(:)
    integer, intent(inout) :: status
    status = xtb_potential_evaluate(size(x, kind=c_int64_t), x, energy, gradient, molecule)
  end subroutine

end module xtb_interface
