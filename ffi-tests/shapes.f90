! Arrays come in the caller's shape, scalars in any precision, and indices count from 1.
module springs
  use chemgp
  implicit none

contains

  ! Every pair of atoms rests at 1 angstrom.
  subroutine tetrahedron(x, energy, gradient)
    real(c_double), intent(in) :: x(:, :)
    real(c_double), intent(out) :: energy, gradient(:, :)
    real(c_double) :: gap
    integer :: i, j
    energy = 0
    gradient = 0
    do i = 1, size(x, 2)
      do j = 1, size(x, 2)
        if (i == j) cycle
        gap = norm2(x(:, i) - x(:, j))
        energy = energy + (gap - 1)**2
        gradient(:, i) = gradient(:, i) + 4*(gap - 1)*(x(:, i) - x(:, j))/gap
      end do
    end do
  end subroutine

  recursive subroutine lowest(potential, x)
    procedure(chemgp_potential) :: potential
    real(c_double), intent(out) :: x(2)
    type(chemgp_model) :: model
    type(chemgp_search) :: search
    integer :: reason
    x = 0
    call model%init_cartesian(2)
    call search%init_minimum(model, x)
    call search%run(potential, x, reason)
    call search%free()
    call model%free()
  end subroutine

  subroutine inner(x, energy, gradient, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(out) :: energy, gradient(:)
    integer, intent(inout) :: status
    energy = sum((x - 0.25)**2)
    gradient = 2*(x - 0.25)
    status = 0
  end subroutine

  subroutine outer(x, energy, gradient, status)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(out) :: energy, gradient(:)
    integer, intent(inout) :: status
    real(c_double) :: centre(2)
    call lowest(inner, centre)
    energy = sum((x + centre)**2)
    gradient = 2*(x + centre)
    status = 0
  end subroutine

end module springs

program shapes
  use chemgp
  use springs
  implicit none
  real(c_double), parameter :: start(3, 4) = reshape([0, 0, 0, 11, 1, 0, 4, 9, 1, 5, 3, 9], [3, 4])/10.0_c_double
  type(chemgp_model) :: model
  type(chemgp_search) :: search
  type(chemgp_proxy) :: proxy
  real(c_double) :: x(3, 4), gradient(3, 4), energy, centre(2)
  integer :: stat, reason

  call model%init([7, 1, 1, 1])
  call proxy%init(model)
  call transposed_arrays_are_refused()
  call messages_count_from_one()
  call scalars_may_be_single()
  call results_need_no_further_ask()
  call lowest(outer, centre)
  call expect(all(abs(centre + 0.25) < 0.03), 'a search inside a potential')
  call proxy%free()
  call search%free()
  call model%free()

contains

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (.not. holds) print *, 'failed: ', what
  end subroutine

  subroutine expect_refusal(words)
    character(*), intent(in) :: words
    character(:), allocatable :: message
    message = chemgp_error_message()
    call expect(stat < 0 .and. index(message, words) > 0, words//' in '//message)
  end subroutine

  subroutine transposed_arrays_are_refused()
    logical :: answered
    call search%init_minimum(model, transpose(start), stat)
    call expect_refusal('x: has the shape (n,3)')
    call search%init_band(model, spread(transpose(start), 3, 2), stat)
    call expect_refusal('images: has the shape (n,3)')
    call proxy%ask(transpose(start), answered, stat=stat)
    call expect_refusal('x: has the shape (n,3)')
    call model%add_obs_forces(start, 1.0, transpose(start), stat)
    call expect_refusal('forces: has the shape (n,3)')
    call search%init_minimum(model, start)
    call search%ask(x, reason)
    call search%tell(1.0, transpose(start), stat=stat)
    call expect_refusal('gradient: has the shape (n,3)')
    call expect(stat == CHEMGP_ERROR_INVALID_ARGUMENT, 'the status of a refusal')
  end subroutine

  subroutine messages_count_from_one()
    call search%tell(1.0, start, 2, stat)
    call expect_refusal('geometry 2 (counted from 1)')
    call search%tell_failure(0, stat)
    call expect_refusal('is 0 (counted from 1)')
    call model%init([7, 1, 0, 1], stat)
    call expect_refusal('element 3 (counted from 1) is 0')
    call model%add_obs(start(:, [1, 2, 3, 2]), 1.0, start, stat)
    call expect_refusal('atoms 2 and 4 (counted from 1)')
    call search%init_minimum(model, start)
    call search%hold([0, 1], stat=stat)
    call expect_refusal('atom 0 (counted from 1)')
    call search%hold([4, 1, 3], 200.0, stat)
    call expect_refusal('atoms 4-1-3 (counted from 1)')
    call proxy%save('proxy', stat)
    call expect_refusal('proxy: cannot be saved')
  end subroutine

  subroutine scalars_may_be_single()
    real(c_double), allocatable :: columns(:, :)
    real(c_double) :: own(3, 4), small(3, 2)
    real :: tolerance
    logical :: flag
    call search%set('tolerance', 0.001)
    call search%get('tolerance', tolerance)
    call expect(abs(tolerance - 0.001) < 1e-8, 'a default real')
    call model%get('variable_cell', flag)
    call expect(.not. flag, 'a default logical')
    call search%hold([2, 4], 1.25)
    do
      call search%ask(x, reason)
      if (reason /= CHEMGP_RUNNING) exit
      call tetrahedron(x, energy, gradient)
      call search%tell(real(energy), gradient)
    end do
    call expect(reason == CHEMGP_STOP_CONVERGED .and. abs(norm2(x(:, 2) - x(:, 4)) - 1.25) < 1e-5, 'a held distance')
    call search%get('x', own)
    call search%get_array('x', columns)
    call expect(all(shape(columns) == [3, 4]) .and. maxval(abs(columns - x) + abs(own - x)) < 1e-12, 'x as (3,n)')
    call search%get('x', small, stat)
    call expect_refusal('has room for 6 numbers, and there are 12')
  end subroutine

  subroutine results_need_no_further_ask()
    integer(c_int8_t), allocatable :: bytes(:)
    real(c_double), allocatable :: frequencies(:), again(:), modes(:, :, :)
    real(c_double), parameter :: masses(4) = [14, 1, 1, 1], none = 0, warm = 300
    type(chemgp_thermal_state) :: state, same
    logical :: has_work
    call search%init_vibrations(model, x)
    do
      call search%ask_for(2, 3, x, has_work)
      if (.not. has_work) exit
      call tetrahedron(x, energy, gradient)
      call search%tell(energy, gradient, index=2)
      call search%save_buffer(bytes)
    end do
    call search%get_array('frequencies', frequencies)
    call search%load_buffer(bytes)
    call search%get_array('frequencies', again)
    call expect(size(again) == 6 .and. all(abs(again - frequencies) < 1e-9), 'frequencies after loading')
    call search%get_array('modes', modes)
    call expect(all(shape(modes) == [3, 4, 6]), 'modes as (3,n,k)')
    state = chemgp_thermal_state_of(none, masses, x, frequencies, warm, quasi_rrho=warm)
    same = chemgp_thermal_state_of(0.0, masses, x, frequencies, 300.0, quasi_rrho=300.0)
    call expect(abs(state%free_energy - same%free_energy) < 1e-12, 'a temperature in single precision')
  end subroutine

end program shapes
