! External subroutines for FORTRAN 77 callers, which use no module. Compile this with the host's own flags.
! Handles are INTEGER*8, reals are REAL*8, and ierr is the status of the C API.
! Creating or loading sets the handle only on success. It never frees what the handle held, which may be undefined.
module chemgp_f77_support
  use chemgp_c
  use chemgp_handles, only: c_flags, c_ints, c_string, to_c_int, from_c_int, counted_from_one, chemgp_error_message
  implicit none

contains

  type(c_ptr) function handle(number)
    integer(c_int64_t), intent(in) :: number
    handle = transfer(int(number, c_intptr_t), handle)
  end function

  integer(c_int64_t) function number_of(address)
    type(c_ptr), intent(in) :: address
    number_of = transfer(address, 0_c_intptr_t)
  end function

  integer(c_int64_t) function wide(number)
    integer, intent(in) :: number
    wide = number
  end function

  ! The library refuses a longer list by its count alone.
  function from_zero(atoms, length)
    integer, intent(in) :: atoms(*), length
    integer(c_int32_t), allocatable :: from_zero(:)
    from_zero = c_ints(atoms(:merge(length, 0, length <= 200)) - 1)
  end function

end module chemgp_f77_support

! Creates a model of atoms.
subroutine cgpnew(model, natoms, numbrs, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: model
  integer, intent(in) :: natoms
  integer, intent(out) :: ierr
  integer, intent(in) :: numbrs(natoms)
  type(c_ptr) :: made
  ierr = from_c_int(chemgp_model_new(wide(natoms), c_ints(numbrs), made))
  if (ierr == CHEMGP_SUCCESS) model = number_of(made)
end subroutine

! Creates a model of plain coordinates.
subroutine cgpcar(model, n, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: model
  integer, intent(in) :: n
  integer, intent(out) :: ierr
  type(c_ptr) :: made
  ierr = from_c_int(chemgp_model_new_cartesian(wide(n), made))
  if (ierr == CHEMGP_SUCCESS) model = number_of(made)
end subroutine

! Fixes atoms (n flags) or coordinates (3n flags): non-zero does not move.
subroutine cgpfix(model, n, ifixed, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: model
  integer, intent(in) :: n
  integer, intent(out) :: ierr
  integer, intent(in) :: ifixed(n)
  ierr = from_c_int(chemgp_model_set_fixed(handle(model), wide(n), c_flags(ifixed /= 0)))
end subroutine

! cell(:,i) is lattice vector i, periodic if iper(i) is non-zero.
subroutine cgpcel(model, cell, iper, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: model
  integer, intent(out) :: ierr
  real(c_double), intent(in) :: cell(9)
  integer, intent(in) :: iper(3)
  ierr = from_c_int(chemgp_model_set_cell(handle(model), cell, c_flags(iper /= 0)))
end subroutine

! Adds an energy and its gradient.
subroutine cgpadd(model, n, x, energy, grad, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: model
  integer, intent(in) :: n
  real(c_double), intent(in) :: energy
  integer, intent(out) :: ierr
  real(c_double), intent(in) :: x(n)
  real(c_double), intent(in) :: grad(n)
  ierr = from_c_int(chemgp_model_add_obs(handle(model), wide(n), x, energy, grad))
end subroutine

! Trains on nsub observations; 0 is the default size.
subroutine cgptra(model, nsub, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: model
  integer, intent(in) :: nsub
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_model_train_fps(handle(model), wide(nsub)))
end subroutine

! Predicts the energy, its gradient and its variance.
subroutine cgppre(model, n, x, energy, grad, var, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: model
  integer, intent(in) :: n
  real(c_double), intent(inout) :: energy
  real(c_double), intent(inout) :: var
  integer, intent(out) :: ierr
  real(c_double), intent(in) :: x(n)
  real(c_double), intent(inout) :: grad(n)
  ierr = from_c_int(chemgp_model_predict(handle(model), wide(n), x, energy, grad, var))
end subroutine

! Starts a minimisation.
subroutine cgpmin(search, model, n, x, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: search
  integer(c_int64_t), intent(in) :: model
  integer, intent(in) :: n
  integer, intent(out) :: ierr
  real(c_double), intent(in) :: x(n)
  type(c_ptr) :: made
  ierr = from_c_int(chemgp_search_new_minimum(handle(model), wide(n), x, made))
  if (ierr == CHEMGP_SUCCESS) search = number_of(made)
end subroutine

! Starts a saddle search. A direction of zeros has one guessed.
subroutine cgpsad(search, model, n, x, direct, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: search
  integer(c_int64_t), intent(in) :: model
  integer, intent(in) :: n
  integer, intent(out) :: ierr
  real(c_double), intent(in) :: x(n)
  real(c_double), intent(in) :: direct(n)
  type(c_ptr) :: made
  ! Written so that a NaN is passed on and refused.
  if (.not. all(abs(direct) <= 0)) then
    ierr = from_c_int(chemgp_search_new_saddle(handle(model), wide(n), x, direct, made))
  else
    ierr = from_c_int(chemgp_search_new_saddle(handle(model), wide(n), x, out=made))
  end if
  if (ierr == CHEMGP_SUCCESS) search = number_of(made)
end subroutine

! Starts a band through nimage geometries.
subroutine cgpbnd(search, model, nimage, n, images, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: search
  integer(c_int64_t), intent(in) :: model
  integer, intent(in) :: nimage
  integer, intent(in) :: n
  integer, intent(out) :: ierr
  real(c_double), intent(in) :: images(*)
  type(c_ptr) :: made
  ierr = from_c_int(chemgp_search_new_band(handle(model), wide(nimage), wide(n), images, made))
  if (ierr == CHEMGP_SUCCESS) search = number_of(made)
end subroutine

! Starts a reaction's whole job from nimage geometries: a guess for the saddle, or from the reactant to the product.
subroutine cgprxn(search, model, nimage, n, images, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: search
  integer(c_int64_t), intent(in) :: model
  integer, intent(in) :: nimage, n
  real(c_double), intent(in) :: images(*)
  integer, intent(out) :: ierr
  type(c_ptr) :: made
  ierr = from_c_int(chemgp_search_new_reaction(handle(model), wide(nimage), wide(n), images, made))
  if (ierr == CHEMGP_SUCCESS) search = number_of(made)
end subroutine

! The same from the bonds iform(2,nform) and ibreak(2,nbreak), atoms from 1. x is the reactant, or if iguess is 1 a guess.
subroutine cgprxb(search, model, n, x, iguess, nform, iform, nbreak, ibreak, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: search
  integer(c_int64_t), intent(in) :: model
  integer, intent(in) :: n, iguess, nform, iform(*), nbreak, ibreak(*)
  real(c_double), intent(in) :: x(n)
  integer, intent(out) :: ierr
  type(c_ptr) :: made
  ierr = from_c_int(chemgp_search_new_reaction_from_bonds(handle(model), wide(n), x, to_c_int(iguess), &
    wide(nform), from_zero(iform, 2 * nform), wide(nbreak), from_zero(ibreak, 2 * nbreak), made))
  if (ierr == CHEMGP_SUCCESS) search = number_of(made)
end subroutine

! As cgprxb, but it ends at the saddle.
subroutine cgpsab(search, model, n, x, iguess, nform, iform, nbreak, ibreak, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: search
  integer(c_int64_t), intent(in) :: model
  integer, intent(in) :: n, iguess, nform, iform(*), nbreak, ibreak(*)
  real(c_double), intent(in) :: x(n)
  integer, intent(out) :: ierr
  type(c_ptr) :: made
  ierr = from_c_int(chemgp_search_new_saddle_from_bonds(handle(model), wide(n), x, to_c_int(iguess), &
    wide(nform), from_zero(iform, 2 * nform), wide(nbreak), from_zero(ibreak, 2 * nbreak), made))
  if (ierr == CHEMGP_SUCCESS) search = number_of(made)
end subroutine

! Starts a scan of ncoord coordinates: iatoms(4,ncoord) from 1, with 0 for the unused; nvals(ncoord); all their values.
! They move together, or if igrid is 1 through every combination.
subroutine cgpscn(search, model, n, x, ncoord, iatoms, nvals, values, igrid, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: search
  integer(c_int64_t), intent(in) :: model
  integer, intent(in) :: n, ncoord, iatoms(*), nvals(ncoord), igrid
  real(c_double), intent(in) :: x(n), values(*)
  integer, intent(out) :: ierr
  type(c_ptr) :: made
  ierr = from_c_int(chemgp_search_new_scan_several(handle(model), wide(n), x, wide(ncoord), from_zero(iatoms, &
    4 * ncoord), int(nvals, c_int64_t), values, to_c_int(igrid), made))
  if (ierr == CHEMGP_SUCCESS) search = number_of(made)
end subroutine

! Holds a distance, or an angle or torsion in degrees, of atoms from 1 at a value.
subroutine cgphld(search, natoms, iatoms, value, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: search
  integer, intent(in) :: natoms, iatoms(*)
  real(c_double), intent(in) :: value
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_search_hold(handle(search), wide(natoms), from_zero(iatoms, natoms), value))
end subroutine

! Sets an array of a search.
subroutine cgpssa(search, name, n, values, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: search
  character(*), intent(in) :: name
  integer, intent(in) :: n
  real(c_double), intent(in) :: values(n)
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_search_set_array(handle(search), c_string(name), wide(n), values))
end subroutine

! Reads a text of a search, such as its advice.
subroutine cgpsgt(search, name, text, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: search
  character(*), intent(in) :: name
  character(*), intent(out) :: text
  integer, intent(out) :: ierr
  character(kind=c_char, len=512) :: found
  found = c_null_char
  ierr = from_c_int(chemgp_search_get_text(handle(search), c_string(name), wide(len(found)), found))
  text = counted_from_one(found(:index(found, c_null_char) - 1))
end subroutine

! Thermochemistry in eV, as chemgp_thermochemistry: out receives the zero-point energy, H, S and G. isym 0 is replaced
! by the symmetry number found.
subroutine cgpthe(energy, natoms, masses, x, nfreq, freqs, state, mult, isym, qrrho, temp, out, ierr)
  use chemgp_f77_support
  implicit none
  real(c_double), intent(in) :: energy, masses(*), x(*), freqs(*), qrrho, temp
  integer, intent(in) :: natoms, nfreq, mult
  character(*), intent(in) :: state
  integer, intent(inout) :: isym
  real(c_double), intent(inout) :: out(4)
  integer, intent(out) :: ierr
  integer(c_int64_t) :: used
  used = isym
  ierr = from_c_int(chemgp_thermochemistry(energy, wide(natoms), masses, x, wide(nfreq), freqs, c_string(state), &
    wide(mult), wide(isym), qrrho, 1_c_int64_t, [temp], out(1), out(2:2), out(3:3), out(4:4), used))
  isym = int(used)
end subroutine

! Eyring's rate in 1/s from a free energy of activation in eV.
subroutine cgpeyr(dg, temp, rate, ierr)
  use chemgp_f77_support
  implicit none
  real(c_double), intent(in) :: dg, temp
  real(c_double), intent(inout) :: rate
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_eyring_rate(dg, temp, rate))
end subroutine

! Wigner's and Eckart's tunnelling factors, from an imaginary frequency in 1/cm and both barriers in eV.
subroutine cgptun(freq, vfwd, vrev, temp, wigner, eckart, ierr)
  use chemgp_f77_support
  implicit none
  real(c_double), intent(in) :: freq, vfwd, vrev, temp
  real(c_double), intent(inout) :: wigner, eckart
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_wigner_factor(freq, temp, wigner))
  if (ierr == CHEMGP_SUCCESS) ierr = from_c_int(chemgp_eckart_factor(freq, vfwd, vrev, temp, eckart))
end subroutine

! istop is 0 with the geometry to evaluate in x, or a stop reason with the result in x.
subroutine cgpask(search, n, x, istop, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: search
  integer, intent(in) :: n
  integer, intent(out) :: istop
  integer, intent(out) :: ierr
  real(c_double), intent(inout) :: x(n)
  integer(c_int32_t) :: code
  code = -1
  ierr = from_c_int(chemgp_search_ask(handle(search), wide(n), x, code))
  istop = from_c_int(code)
end subroutine

! Tells the energy and its gradient.
subroutine cgptel(search, n, energy, grad, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: search
  integer, intent(in) :: n
  real(c_double), intent(in) :: energy
  integer, intent(out) :: ierr
  real(c_double), intent(in) :: grad(n)
  ierr = from_c_int(chemgp_search_tell(handle(search), wide(n), energy, grad))
end subroutine

! Tells that the evaluation failed.
subroutine cgpfai(search, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: search
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_search_tell_failure(handle(search)))
end subroutine

! Reads an array of a search; length receives its size.
subroutine cgpsga(search, name, n, values, length, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: search
  character(*), intent(in) :: name
  integer, intent(in) :: n
  integer, intent(out) :: length
  integer, intent(out) :: ierr
  real(c_double), intent(inout) :: values(n)
  integer(c_int64_t) :: found
  found = 0
  ierr = from_c_int(chemgp_search_get_array(handle(search), c_string(name), wide(n), values, found))
  length = int(found)
end subroutine

! The message of the last error.
subroutine cgperr(text)
  use chemgp_f77_support
  implicit none
  character(*), intent(out) :: text
  text = chemgp_error_message()
end subroutine

! Sets an integer option of a model.
subroutine cgpmsi(model, name, value, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: model
  character(*), intent(in) :: name
  integer, intent(in) :: value
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_model_set_int(handle(model), c_string(name), wide(value)))
end subroutine

! Sets a real option of a model.
subroutine cgpmsr(model, name, value, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: model
  character(*), intent(in) :: name
  real(c_double), intent(in) :: value
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_model_set_real(handle(model), c_string(name), value))
end subroutine

! Sets a text option of a model.
subroutine cgpmst(model, name, value, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: model
  character(*), intent(in) :: name
  character(*), intent(in) :: value
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_model_set_text(handle(model), c_string(name), c_string(value)))
end subroutine

! Reads a numeric option or result of a model.
subroutine cgpmgr(model, name, value, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: model
  character(*), intent(in) :: name
  real(c_double), intent(inout) :: value
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_model_get_real(handle(model), c_string(name), value))
end subroutine

! Saves a model.
subroutine cgpmsv(model, path, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: model
  character(*), intent(in) :: path
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_model_save(handle(model), c_string(path)))
end subroutine

! Loads a model.
subroutine cgpmld(model, path, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: model
  character(*), intent(in) :: path
  integer, intent(out) :: ierr
  type(c_ptr) :: made
  ierr = from_c_int(chemgp_model_load(c_string(path), made))
  if (ierr == CHEMGP_SUCCESS) model = number_of(made)
end subroutine

! Frees a model.
subroutine cgpmfr(model)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: model
  call chemgp_model_free(handle(model))
  model = 0
end subroutine

! Sets an integer option of a search.
subroutine cgpssi(search, name, value, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: search
  character(*), intent(in) :: name
  integer, intent(in) :: value
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_search_set_int(handle(search), c_string(name), wide(value)))
end subroutine

! Sets a real option of a search.
subroutine cgpssr(search, name, value, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: search
  character(*), intent(in) :: name
  real(c_double), intent(in) :: value
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_search_set_real(handle(search), c_string(name), value))
end subroutine

! Sets a text option of a search.
subroutine cgpsst(search, name, value, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: search
  character(*), intent(in) :: name
  character(*), intent(in) :: value
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_search_set_text(handle(search), c_string(name), c_string(value)))
end subroutine

! Reads a numeric option or result of a search.
subroutine cgpsgr(search, name, value, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: search
  character(*), intent(in) :: name
  real(c_double), intent(inout) :: value
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_search_get_real(handle(search), c_string(name), value))
end subroutine

! Saves a search.
subroutine cgpssv(search, path, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(in) :: search
  character(*), intent(in) :: path
  integer, intent(out) :: ierr
  ierr = from_c_int(chemgp_search_save(handle(search), c_string(path)))
end subroutine

! Loads a search.
subroutine cgpsld(search, path, ierr)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: search
  character(*), intent(in) :: path
  integer, intent(out) :: ierr
  type(c_ptr) :: made
  ierr = from_c_int(chemgp_search_load(c_string(path), made))
  if (ierr == CHEMGP_SUCCESS) search = number_of(made)
end subroutine

! Frees a search.
subroutine cgpsfr(search)
  use chemgp_f77_support
  implicit none
  integer(c_int64_t), intent(inout) :: search
  call chemgp_search_free(handle(search))
  search = 0
end subroutine
