! A stand-in for VASP's ionic loop with VTST, on the potential of ASE's MorsePotential. It reads POSCAR and INCAR,
! writes CONTCAR and OUTCAR, and stops on the forces that it gets back, as VASP does. -DMPI builds it for several ranks.
#ifdef MPI
#define CALLMPI(action) call action
#else
#define CALLMPI(action)
#endif

module stand_in_base
  use, intrinsic :: iso_c_binding, only: q => c_double
#ifdef MPI
  use mpi
#endif
  implicit none
  type :: type_info
    integer :: nions
    character(2), allocatable :: type(:)
    integer, allocatable :: nityp(:), ityp(:)
    logical :: lsdyn
    logical, allocatable :: lsfor(:, :)
  end type
#ifdef MPI
  integer, parameter :: comm = mpi_comm_world

contains

  subroutine m_bcast_d(communicator, values, length)
    integer, intent(in) :: communicator, length
    real(q), intent(inout) :: values(length)
    integer :: ignored
    call mpi_bcast(values, length, mpi_double_precision, 0, communicator, ignored)
  end subroutine
#endif
end module stand_in_base

module chain
  use stand_in_base
  USE chemgp_vtst
  implicit none

contains

  subroutine chain_init(t_info, ichain)
    type(type_info), intent(in) :: t_info
    integer, intent(in) :: ichain
    CALL chemgp_init(ICHAIN, T_INFO%TYPE(T_INFO%ITYP(1:T_INFO%NIONS)), T_INFO%LSDYN, T_INFO%LSFOR)
  end subroutine

  subroutine chain_force(nions, posion, toten, force, stress, a, b, iu6)
    integer, intent(in) :: nions, iu6
    real(q), intent(inout) :: posion(3, nions), toten, force(3, nions), stress(3, 3), a(3, 3), b(3, 3)
    IF (chemgp_is_active) THEN
      CALL chemgp_plan(posion, toten, force, stress, a, iu6)
      CALLMPI( M_bcast_d(COMM, chemgp_orders, SIZE(chemgp_orders)))
      CALL chemgp_move(posion, force, stress, a, b)
      RETURN
    ENDIF
  end subroutine

end module chain

program stand_in
  use chain
  use chemgp_incar, only: incar_number
  use stand_in_base
  implicit none
  type(type_info) :: t_info
  real(q), allocatable :: posion(:, :), force(:, :)
  real(q) :: a(3, 3), b(3, 3), stress(3, 3), toten, volume, pressure
  integer :: rank = 0, iu6 = -1, step, isif, axis

  CALLMPI(mpi_init(step))
  CALLMPI(mpi_comm_rank(comm, rank, step))
  call read_poscar()
  if (rank == 0) iu6 = 8
  if (rank == 0) open (iu6, file='OUTCAR', status='replace')
  isif = nint(incar_number('ISIF', 2))
  pressure = incar_number('PSTRESS', 0)/1602.17733_q
  call chain_init(t_info, nint(incar_number('ICHAIN', 0)))
  do step = 1, nint(incar_number('NSW', 0))
    call morse()
    toten = toten + pressure*volume
    if (rank == 0) write (iu6, '(a,f16.8)') ' TOTEN =', toten
    call chain_force(t_info%nions, posion, toten, force, stress, a, b, iu6)
    posion = modulo(posion, 1.0_q)
    call write_contcar()
    if (.not. is_accurate()) cycle
    if (rank == 0) write (iu6, '(a)') ' reached required accuracy'
    exit
  end do
  CALLMPI(mpi_finalize(step))

contains

  subroutine read_poscar()
    character(200) :: line
    integer :: unit, kinds, i, k
    open (newunit=unit, file='POSCAR', status='old', action='read')
    read (unit, '(/)')
    read (unit, *) a
    read (unit, '(a)') line(2:)
    line(1:1) = ' '
    kinds = count([(line(i:i) == ' ' .and. line(i + 1:i + 1) /= ' ', i=1, len(line) - 1)])
    allocate (t_info%type(kinds), t_info%nityp(kinds))
    read (line, *) t_info%type
    read (unit, *) t_info%nityp
    t_info%ityp = [((k, i=1, t_info%nityp(k)), k=1, kinds)]
    t_info%nions = size(t_info%ityp)
    allocate (posion(3, t_info%nions), force(3, t_info%nions), t_info%lsfor(3, t_info%nions))
    read (unit, '(a)') line
    t_info%lsdyn = line(1:1) == 'S'
    t_info%lsfor = .true.
    if (t_info%lsdyn) read (unit, *)
    do i = 1, t_info%nions
      read (unit, '(a)') line
      read (line, *) posion(:, i)
      if (t_info%lsdyn) read (line, *) posion(:, i), t_info%lsfor(:, i)
    end do
    close (unit)
  end subroutine

  ! Every rank writes its own, so that a test can compare them.
  subroutine write_contcar()
    character(20) :: name
    integer :: unit, i
    write (name, '(a,i0.0)') 'CONTCAR', rank
    open (newunit=unit, file=trim(name(:7)//adjustl(name(8:))), status='replace')
    write (unit, '(a/a/(3f22.16))') 'stand-in', '1.0', a
    write (unit, '(*(a4))') t_info%type
    write (unit, '(*(i4))') t_info%nityp
    write (unit, '(a)') 'Selective dynamics', 'Direct'
    write (unit, '(3f20.16,3l4)') (posion(:, i), t_info%lsfor(:, i), i=1, t_info%nions)
    close (unit)
  end subroutine

  ! As in VASP, the stress is in eV and positive under compression.
  subroutine morse()
    real(q), parameter :: depth = 0.7_q, rho = 4.6_q, rest = 2.9_q, inner = 1.5_q*rest, outer = 2*rest
    real(q) :: d(3), r, s, decay, pair, slope
    integer :: i, j, k, code, reach(3)
    do axis = 1, 3
      associate (u => a(:, modulo(axis, 3) + 1), v => a(:, modulo(axis + 1, 3) + 1))
        b(:, axis) = cshift(u, 1)*cshift(v, 2) - cshift(u, 2)*cshift(v, 1)
      end associate
    end do
    volume = dot_product(a(:, 1), b(:, 1))
    b = b/volume
    reach = ceiling(outer*norm2(b, dim=1))
    toten = 0
    force = 0
    stress = 0
    do k = 0, t_info%nions**2*product(2*reach + 1) - 1
      i = modulo(k, t_info%nions) + 1
      j = modulo(k/t_info%nions, t_info%nions) + 1
      code = k/t_info%nions**2
      d = posion(:, j) - posion(:, i)
      d = d - anint(d) - reach + modulo(code/[1, 2*reach(1) + 1, product(2*reach(:2) + 1)], 2*reach + 1)
      d = matmul(a, d)
      r = norm2(d)
      if (r < 1e-9 .or. r > outer) cycle
      s = min(1.0_q, (outer - r)/(outer - inner))
      decay = exp(rho*(1 - r/rest))
      pair = depth*decay*(decay - 2)
      slope = -2*depth*decay*(decay - 1)*rho/rest*s**3*(10 - 15*s + 6*s**2) - pair*30*(s*(1 - s))**2/(outer - inner)
      toten = toten + pair*s**3*(10 - 15*s + 6*s**2)/2
      force(:, i) = force(:, i) + slope*d/r
      stress = stress - slope/r*spread(d, 1, 3)*spread(d, 2, 3)/2
    end do
  end subroutine

  logical function is_accurate()
    real(q) :: mean, limit
    limit = -incar_number('EDIFFG', 1)
    force = matmul(a, merge(matmul(transpose(b), force), 0.0_q, t_info%lsfor .and. (isif < 5 .or. isif > 7)))
    mean = (stress(1, 1) + stress(2, 2) + stress(3, 3))/3
    if (isif >= 7) stress = 0
    do axis = 1, 3
      if (isif >= 7) stress(axis, axis) = mean
      stress(axis, axis) = stress(axis, axis) - merge(mean, pressure*volume, isif == 4 .or. isif == 5)
    end do
    is_accurate = maxval(norm2(force, dim=1)) < limit .and. (isif < 3 .or. maxval(abs(stress)) < limit*t_info%nions)
  end function

end program stand_in
