! Minimum and saddle searches for VASP with VTST. docs/vasp.md has the lines to add to chain.F, and the INCAR.
! It uses none of VASP's modules. Only the rank that writes OUTCAR holds the search and reads files.

module chemgp_incar
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  implicit none
  private
  public :: incar_number, input_digest, add_to_digest

  ! These change neither the energy at a geometry nor the job.
  character(*), parameter :: harmless_tags = ' NSW EDIFFG ISTART ICHARG NELM NCORE NPAR KPAR LWAVE LCHARG SYSTEM '

contains

  ! The statements of INCAR, as TAG=VALUE in capitals and without blanks around the sign.
  subroutine read_statements(statements)
    character(256), allocatable, intent(out) :: statements(:)
    character(:), allocatable :: rest
    character(4096) :: line
    integer :: unit, status, i, last, sign
    allocate (statements(0))
    open (newunit=unit, file='INCAR', status='old', action='read', iostat=status)
    if (status /= 0) return
    do
      read (unit, '(a)', iostat=status) line
      if (status /= 0) exit
      rest = line(:scan(trim(line)//'#', '#!') - 1)//';'
      do i = 1, len(rest)
        if (rest(i:i) < ' ') rest(i:i) = ' '
        if (rest(i:i) >= 'a' .and. rest(i:i) <= 'z') rest(i:i) = achar(iachar(rest(i:i)) - 32)
      end do
      do while (len(rest) > 0)
        last = index(rest, ';')
        sign = index(rest(:last), '=')
        if (sign > 0) statements = [character(256) :: statements, &
          trim(adjustl(rest(:sign - 1)))//'='//adjustl(rest(sign + 1:last - 1))]
        rest = rest(last + 1:)
      end do
    end do
    close (unit)
  end subroutine

  ! As in VASP, the first statement of a tag counts.
  real(c_double) function incar_number(tag, default)
    character(*), intent(in) :: tag
    integer, intent(in) :: default
    character(256), allocatable :: statements(:)
    integer :: i, status
    call read_statements(statements)
    incar_number = default
    do i = 1, size(statements)
      if (index(statements(i), tag//'=') /= 1) cycle
      read (statements(i)(len(tag) + 2:), *, iostat=status) incar_number
      if (status /= 0) incar_number = default
      return
    end do
  end function

  subroutine add_to_digest(digest, text)
    integer(c_int64_t), intent(inout) :: digest
    character(*), intent(in) :: text
    integer :: i
    do i = 1, len_trim(text)
      digest = modulo(digest*65599 + iachar(text(i:i)), 4294967291_c_int64_t)
    end do
  end subroutine

  ! Of all that sets VASP's energy surface and the job, besides the atoms and their cell.
  integer(c_int64_t) function input_digest() result(digest)
    character(7), parameter :: files(3) = ['KPOINTS', 'POTCAR ', 'MODECAR']
    character(256), allocatable :: statements(:)
    character(256) :: line
    integer :: i, unit, status
    digest = 0
    call read_statements(statements)
    do i = 1, size(statements)
      if (index(harmless_tags, ' '//statements(i)(:index(statements(i), '=') - 1)//' ') > 0) cycle
      call add_to_digest(digest, statements(i))
    end do
    do i = 1, size(files)
      open (newunit=unit, file=trim(files(i)), status='old', action='read', iostat=status)
      if (status /= 0) cycle
      do while (status == 0)
        read (unit, '(a)', iostat=status) line
        if (status == 0) call add_to_digest(digest, line)
      end do
      close (unit)
    end do
  end function

end module chemgp_incar

module chemgp_vtst
  use chemgp
  use chemgp_incar
  implicit none
  private
  public :: chemgp_init, chemgp_is_active, chemgp_plan, chemgp_orders, chemgp_move

  integer, parameter :: ichain_minimum = 20, ichain_saddle = 21
  integer, parameter :: go_on = 0, converged = 1, failed = 2
  character(*), parameter :: elements = &
    'H HeLiBeB C N O F NeNaMgAlSiP S ClArK CaScTiV CrMnFeCoNiCuZnGaGeAsSeBrKrRbSrY ZrNbMoTcRuRhPdAgCdInSnSbTeI Xe' &
    //'CsBaLaCePrNdPmSmEuGdTbDyHoErTmYbLuHfTaW ReOsIrPtAuHgTlPbBiPoAtRnFrRaAcThPaU NpPuAmCmBkCf'
  real(c_double), parameter :: kbar = 1/1602.176634_c_double
  ! In angstrom and eV: a geometry and an energy that have passed through files and another SCF.
  real(c_double), parameter :: same_place = 1e-6_c_double, same_energy = 2e-3_c_double

  logical, protected :: chemgp_is_active = .false.
  ! All that the other ranks know of the search. Its columns are the next Cartesian positions, the next lattice vectors,
  ! and then three numbers: the outcome, and a size each for the force and the stress that go back to VASP.
  real(c_double), allocatable :: chemgp_orders(:, :)

  ! These are used on the first rank alone, apart from n.
  type(chemgp_search) :: search
  character(:), allocatable :: checkpoint, trouble
  integer, allocatable :: numbers(:)
  logical, allocatable :: may_move(:, :)
  logical :: is_saddle, cell_moves, awaits_answer, has_converged = .false.
  real(c_double) :: tolerance, pressure
  integer :: n

contains

  ! symbols and flags are for each atom; flags are those of selective dynamics, one for each lattice vector.
  subroutine chemgp_init(ichain, symbols, is_selective, flags)
    integer, intent(in) :: ichain
    character(*), intent(in) :: symbols(:)
    logical, intent(in) :: is_selective, flags(:, :)
    integer :: atom, z
    chemgp_is_active = ichain == ichain_minimum .or. ichain == ichain_saddle
    if (.not. chemgp_is_active) return
    is_saddle = ichain == ichain_saddle
    n = size(symbols)
    allocate (numbers(n), may_move(3, n), chemgp_orders(3, n + 4))
    numbers = 0
    do atom = 1, n
      do z = 1, len(elements)/2
        if (adjustl(symbols(atom)) == elements(2*z - 1:2*z)) numbers(atom) = z
      end do
    end do
    may_move = .true.
    if (is_selective) may_move = flags(:, :n)
    trouble = ''
  end subroutine

  ! Takes the arguments of chain_force, and fills chemgp_orders on the rank that has OUTCAR.
  subroutine chemgp_plan(posion, toten, force, stress, a, iu6)
    real(c_double), intent(in) :: posion(:, :), toten, force(:, :), stress(3, 3), a(3, 3)
    integer, intent(in) :: iu6
    real(c_double), allocatable :: here(:, :), x(:, :), forces(:, :)
    real(c_double) :: energy
    integer :: reason, stat
    chemgp_orders = 0
    if (iu6 < 0) return
    if (.not. allocated(checkpoint)) call read_settings(a)
    if (has_converged) trouble = 'the search has converged, but VASP goes on; check EDIFFG and ISIF'
    here = reshape([matmul(a, posion), a], [3, n + merge(3, 0, cell_moves)])
    forces = reshape([force, stress/volume(a)], shape(here))
    ! VASP has added the work of PSTRESS, which the library does itself.
    energy = toten - pressure*volume(a)
    x = here
    stat = 0
    reason = CHEMGP_RUNNING
    if (trouble == '' .and. .not. c_associated(search%ptr)) call begin(here, energy, a, iu6, stat)
    if (trouble == '' .and. stat == 0) then
      if (awaits_answer) call search%tell_forces(energy, forces, stat=stat)
      if (stat == 0 .and. .not. cell_moves) call search%save(checkpoint, stat)
      if (stat == 0) call search%ask(x, reason, stat)
      awaits_answer = reason == CHEMGP_RUNNING
    end if
    if (stat /= 0 .and. trouble == '') trouble = chemgp_error_message()
    ! A saddle's last call is a probe beside it. VASP must end on the result itself, for the sake of its files.
    has_converged = trouble == '' .and. reason == CHEMGP_STOP_CONVERGED .and. coincide(x, here, a)
    call report(reason, iu6)
    chemgp_orders(:, n + 1:n + 3) = a
    chemgp_orders(:, :size(x, 2)) = x
    chemgp_orders(:, n + 4) = verdict(largest_tested(force, a))
  end subroutine

  ! VASP stops on the force that it gets back, so that is small only for a search that has converged.
  function verdict(largest)
    real(c_double), intent(in) :: largest
    real(c_double) :: verdict(3)
    verdict = 0
    verdict(1) = merge(failed, merge(converged, go_on, has_converged), trouble /= '')
    if (has_converged) then
      ! The search has judged the true force here. The constraints' share and the noise of a second SCF do not count.
      verdict(2) = min(1.0_c_double, 0.999_c_double*tolerance/max(largest, tiny(largest)))
    else if (largest < 2*tolerance) then
      verdict(2) = 1 + 100*tolerance
      if (cell_moves) verdict(3) = n*verdict(2)
    end if
  end function

  subroutine chemgp_move(posion, force, stress, a, b)
    real(c_double), intent(inout) :: posion(:, :), force(:, :), stress(3, 3), a(3, 3), b(3, 3)
    integer :: axis
    associate (outcome => nint(chemgp_orders(1, n + 4)), of_force => chemgp_orders(2, n + 4), &
        of_stress => chemgp_orders(3, n + 4))
      if (outcome == failed) error stop 'chemgp has not converged; OUTCAR says why'
      if (outcome == converged) then
        force = force*of_force
        return
      end if
      if (of_force > 0) force = spread(matmul(a, 1/norm2(a, dim=1)), 2, n)*of_force
      do axis = 1, 3
        stress(axis, axis) = stress(axis, axis) + axis*of_stress
      end do
    end associate
    a = chemgp_orders(:, n + 1:n + 3)
    b = transpose(inverse(a))
    posion = matmul(inverse(a), chemgp_orders(:, :n))
  end subroutine

  ! VASP drops the components along the lattice vectors that are not free.
  real(c_double) function largest_tested(force, a)
    real(c_double), intent(in) :: force(:, :), a(3, 3)
    real(c_double) :: to_fractional(3, 3)
    to_fractional = inverse(a)
    largest_tested = maxval(norm2(matmul(a, merge(matmul(to_fractional, force), 0.0_c_double, may_move)), dim=1))
  end function

  subroutine read_settings(a)
    real(c_double), intent(in) :: a(3, 3)
    character(160) :: line
    integer(c_int64_t) :: digest
    integer :: atom
    tolerance = -incar_number('EDIFFG', 1)
    pressure = kbar*incar_number('PSTRESS', 0)
    cell_moves = incar_number('ISIF', 2) > 2
    if (tolerance <= 0) trouble = 'EDIFFG must be negative, and is then the tolerance on the force'
    if (nint(incar_number('IBRION', 0)) /= 3) trouble = 'set IBRION = 3, so that VASP does not move the atoms too'
    if (abs(incar_number('POTIM', 1)) > 0) trouble = 'set POTIM = 0, so that VASP does not move the atoms too'
    if (incar_number('ISYM', 2) > 0) trouble = 'set ISYM = 0, because a step may break the symmetry of the start'
    if (incar_number('IMAGES', 0) > 0) trouble = 'IMAGES is not supported'
    if (any(numbers == 0)) trouble = 'POSCAR must name the elements on its sixth line'
    digest = input_digest()
    write (line, '(9f16.5)') a + 1
    call add_to_digest(digest, line)
    do atom = 1, n
      write (line, '(i3,3l1)') numbers(atom), may_move(:, atom)
      call add_to_digest(digest, line)
    end do
    write (line, '(a,z8.8)') 'CHEMGPCAR.', digest
    checkpoint = trim(line)
  end subroutine

  ! VASP has computed `here` already. A search for a moving cell is never resumed, since a new run has a new basis.
  subroutine begin(here, energy, a, iu6, stat)
    real(c_double), intent(in) :: here(:, :), energy, a(3, 3)
    integer, intent(in) :: iu6
    integer, intent(out) :: stat
    real(c_double) :: x(3, size(here, 2))
    integer :: reason
    logical :: is_resumed
    stat = 0
    inquire (file=checkpoint, exist=is_resumed)
    if (is_resumed) then
      call search%load(checkpoint, stat)
      if (stat /= 0) trouble = chemgp_error_message()//'; delete '//checkpoint//' to begin anew'
      if (stat == 0) call search%set('tolerance', tolerance, stat)
      if (stat == 0) call search%ask(x, reason, stat)
      if (stat /= 0) return
      awaits_answer = reason == CHEMGP_RUNNING .and. coincide(x, here, a)
      is_resumed = awaits_answer
      if (.not. is_resumed) is_resumed = was_computed(here, energy, a)
      if (is_resumed) write (iu6, '(2a)') ' CHEMGP: going on from ', checkpoint
      if (is_resumed) return
    end if
    call create(here, a, stat)
    if (stat == 0 .and. trouble == '') call search%ask(x, reason, stat)
    awaits_answer = .true.
  end subroutine

  logical function was_computed(here, energy, a)
    real(c_double), intent(in) :: here(:, :), energy, a(3, 3)
    real(c_double) :: x(3, size(here, 2)), known
    type(chemgp_model) :: model
    integer :: nearest, stat
    was_computed = .false.
    call search%get_model(model, stat)
    if (stat == 0) call model%get_nearest(here, nearest, stat)
    if (stat == 0) call model%get_obs(nearest, x, known, stat=stat)
    if (stat == 0) was_computed = coincide(x, here, a) .and. abs(known - energy) < same_energy
    call model%free()
  end function

  subroutine create(here, a, stat)
    real(c_double), intent(in) :: here(:, :), a(3, 3)
    integer, intent(out) :: stat
    real(c_double), allocatable :: mode(:, :)
    real(c_double) :: normals(3, 3)
    type(chemgp_model) :: model
    integer :: isif, atom
    isif = nint(incar_number('ISIF', 2))
    if (isif >= 5 .and. isif <= 7) may_move = .false.
    call model%init(numbers, stat)
    if (stat == 0) call model%set_cell(a, stat=stat)
    if (stat == 0) call model%set('variable_cell', cell_moves, stat)
    if (stat == 0 .and. cell_moves) call model%set('pressure', pressure, stat)
    if (stat == 0) call model%set('constant_volume', isif == 4 .or. isif == 5, stat)
    if (stat == 0) call model%set('constant_shape', isif >= 7, stat)
    if (stat == 0) call model%set_fixed(.not. any(may_move, dim=1), stat)
    if (is_saddle) call read_modecar(mode, size(here, 2))
    if (stat == 0 .and. is_saddle) call search%init_saddle(model, here, mode, stat)
    if (stat == 0 .and. .not. is_saddle) call search%init_minimum(model, here, stat)
    call model%free()
    if (stat == 0) call search%set('tolerance', tolerance, stat)
    ! The flags refer to lattice vectors, which need not lie along Cartesian axes.
    normals = transpose(inverse(a))
    do atom = 1, n
      if (stat /= 0) return
      select case (count(may_move(:, atom)))
      case (1)
        call search%hold_to_line(atom, a(:, maxloc(merge(1, 0, may_move(:, atom)), dim=1)), stat)
      case (2)
        call search%hold_to_plane(atom, normals(:, minloc(merge(1, 0, may_move(:, atom)), dim=1)), stat)
      end select
    end do
  end subroutine

  ! It stays unallocated without the file, and the library then guesses a direction.
  subroutine read_modecar(mode, columns)
    real(c_double), allocatable, intent(out) :: mode(:, :)
    integer, intent(in) :: columns
    integer :: unit, status
    open (newunit=unit, file='MODECAR', status='old', action='read', iostat=status)
    if (status /= 0) return
    allocate (mode(3, columns))
    mode = 0
    read (unit, *, iostat=status) mode(:, :n)
    if (status /= 0) trouble = 'MODECAR must have three numbers for each atom'
    close (unit)
  end subroutine

  subroutine report(reason, iu6)
    integer, intent(in) :: reason, iu6
    character(512) :: stop, advice
    real(c_double) :: force, curvature
    integer :: calls, stat
    if (trouble == '') then
      call search%get('calls', calls)
      call search%get('force', force, stat)
      if (stat == 0) write (iu6, '(a,i5,a,f12.6)') ' CHEMGP: call', calls, ', largest force on the result so far', force
      call search%get('stop', stop)
      call search%get('advice', advice)
      if (all(reason /= [CHEMGP_RUNNING, CHEMGP_STOP_CONVERGED])) trouble = trim(stop)//': '//trim(advice)
    end if
    if (has_converged) then
      write (iu6, '(a)') ' CHEMGP: converged'
      call search%get('curvature', curvature, stat)
      if (stat == 0) write (iu6, '(a,f12.4)') ' CHEMGP: lowest curvature in eV/A^2', curvature
      if (advice /= '') write (iu6, '(2a)') ' CHEMGP: warning: ', trim(advice)
    end if
    if (trouble /= '') write (iu6, '(2a)') ' CHEMGP: NOT CONVERGED: ', trouble
    flush (iu6)
  end subroutine

  logical function coincide(first, second, a)
    real(c_double), intent(in) :: first(:, :), second(:, :), a(3, 3)
    real(c_double) :: shifts(3, size(first, 2)), to_fractional(3, 3)
    to_fractional = inverse(a)
    shifts = matmul(to_fractional, first - second)
    coincide = maxval(abs(matmul(a, shifts - anint(shifts)))) < same_place
  end function

  pure function cross(u, v)
    real(c_double), intent(in) :: u(3), v(3)
    real(c_double) :: cross(3)
    cross = cshift(u, 1)*cshift(v, 2) - cshift(u, 2)*cshift(v, 1)
  end function

  real(c_double) function volume(a)
    real(c_double), intent(in) :: a(3, 3)
    volume = abs(dot_product(a(:, 1), cross(a(:, 2), a(:, 3))))
  end function

  function inverse(a)
    real(c_double), intent(in) :: a(3, 3)
    real(c_double) :: inverse(3, 3)
    integer :: i
    do i = 1, 3
      inverse(i, :) = cross(a(:, modulo(i, 3) + 1), a(:, modulo(i + 1, 3) + 1))
    end do
    inverse = inverse/dot_product(inverse(1, :), a(:, 1))
  end function

end module chemgp_vtst
