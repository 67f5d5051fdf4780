! A host that passes on its own optional arrays: absent, whole, or as sections with gaps.
! Each rank has procedures of its own in the module, so each is tried.
module forwarding_host
  use chemgp
  implicit none
  real(c_double), parameter :: one = 1, untouched = -7

contains

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print '(2a)', 'failed: ', what
    error stop 1
  end subroutine

  elemental logical function near(a, b)
    real(c_double), intent(in) :: a, b
    near = abs(a - b) < 1e-4
  end function

  ! Two atoms on a spring.
  subroutine make_dimer(model, x, gradient, periodic, permutations, matrices)
    type(chemgp_model), intent(inout) :: model
    real(c_double), intent(out) :: x(3, 2), gradient(3, 2)
    logical, intent(in), optional :: periodic(:)
    integer, intent(in), optional :: permutations(:, :)
    real(c_double), intent(in), optional :: matrices(:, :, :)
    integer :: stat
    x = reshape([0, 0, 0, 1, 0, 0], [3, 2])
    gradient = reshape([-1, 0, 0, 1, 0, 0], [3, 2])
    call model%init([1, 1])
    call model%set_cell(reshape([20, 0, 0, 0, 20, 0, 0, 0, 20]*one, [3, 3]), periodic)
    call model%set_symmetry(permutations, matrices, stat)
    call expect(stat == CHEMGP_SUCCESS, 'set_symmetry')
    call model%add_obs(x, one, gradient)
  end subroutine

  subroutine geometry_1(model, x, expected, gradient, direction)
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in) :: x(:), expected(:)
    real(c_double), intent(inout), optional :: gradient(:)
    real(c_double), intent(in), optional :: direction(:)
    type(chemgp_search) :: search
    type(chemgp_proxy) :: proxy
    real(c_double), allocatable :: recalled(:)
    real(c_double) :: energy
    logical :: answered
    integer :: reason
    allocate (recalled, source=0*x)
    call reset()
    call model%predict(x, energy, gradient)
    call check(expected, 'predict')
    call model%predict_forces(x, energy, gradient)
    call check(-expected, 'predict_forces')
    call model%predict_rff(x, energy, gradient)
    call check(expected, 'predict_rff')
    call model%get_obs(1, recalled, energy, gradient)
    call check(expected, 'get_obs')
    call proxy%init(model)
    call proxy%ask(x, answered, energy, gradient)
    call check(expected, 'the proxy')
    call proxy%free()
    call search%init_saddle(model, x, direction)
    call search%ask(recalled, reason)
    call expect(reason == CHEMGP_RUNNING, 'init_saddle')
    call search%free()
  contains
    subroutine reset()
      energy = untouched
      if (present(gradient)) gradient = untouched
    end subroutine

    subroutine check(wanted, what)
      real(c_double), intent(in) :: wanted(:)
      character(*), intent(in) :: what
      call expect(near(energy, one), what)
      if (present(gradient)) call expect(all(near(gradient, wanted)), what)
      call reset()
    end subroutine
  end subroutine

  subroutine batch_1(x, energies, gradients, known, variances)
    real(c_double), intent(in) :: x(:)
    real(c_double), intent(inout), optional :: energies(:), gradients(:), variances(:)
    logical, intent(in), optional :: known(:)
    type(chemgp_model) :: model
    real(c_double), allocatable :: given(:)
    call model%init([1, 1])
    call model%add_batch(x, energies, gradients, known)
    if (present(energies)) energies = untouched
    allocate (given, source=0*x)
    if (present(gradients)) then
      given = gradients
      gradients = untouched
    end if
    call model%predict_batch(x, energies, gradients, variances)
    if (present(energies)) call expect(all(near(energies, one)), 'energies of a batch')
    if (present(gradients)) call expect(all(near(gradients, given)), 'gradients of a batch')
    if (present(variances)) call expect(all(variances >= 0), 'variances of a batch')
    call model%free()
  end subroutine

  subroutine geometry_2(model, x, expected, gradient, direction)
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in) :: x(:, :), expected(:, :)
    real(c_double), intent(inout), optional :: gradient(:, :)
    real(c_double), intent(in), optional :: direction(:, :)
    type(chemgp_search) :: search
    type(chemgp_proxy) :: proxy
    real(c_double), allocatable :: recalled(:, :)
    real(c_double) :: energy
    logical :: answered
    integer :: reason
    allocate (recalled, source=0*x)
    call reset()
    call model%predict(x, energy, gradient)
    call check(expected, 'predict')
    call model%predict_forces(x, energy, gradient)
    call check(-expected, 'predict_forces')
    call model%predict_rff(x, energy, gradient)
    call check(expected, 'predict_rff')
    call model%get_obs(1, recalled, energy, gradient)
    call check(expected, 'get_obs')
    call proxy%init(model)
    call proxy%ask(x, answered, energy, gradient)
    call check(expected, 'the proxy')
    call proxy%free()
    call search%init_saddle(model, x, direction)
    call search%ask(recalled, reason)
    call expect(reason == CHEMGP_RUNNING, 'init_saddle')
    call search%free()
  contains
    subroutine reset()
      energy = untouched
      if (present(gradient)) gradient = untouched
    end subroutine

    subroutine check(wanted, what)
      real(c_double), intent(in) :: wanted(:, :)
      character(*), intent(in) :: what
      call expect(near(energy, one), what)
      if (present(gradient)) call expect(all(near(gradient, wanted)), what)
      call reset()
    end subroutine
  end subroutine

  subroutine batch_2(x, energies, gradients, known, variances)
    real(c_double), intent(in) :: x(:, :)
    real(c_double), intent(inout), optional :: energies(:), gradients(:, :), variances(:)
    logical, intent(in), optional :: known(:, :)
    type(chemgp_model) :: model
    real(c_double), allocatable :: given(:, :)
    call model%init([1, 1])
    call model%add_batch(x, energies, gradients, known)
    if (present(energies)) energies = untouched
    allocate (given, source=0*x)
    if (present(gradients)) then
      given = gradients
      gradients = untouched
    end if
    call model%predict_batch(x, energies, gradients, variances)
    if (present(energies)) call expect(all(near(energies, one)), 'energies of a batch')
    if (present(gradients)) call expect(all(near(gradients, given)), 'gradients of a batch')
    if (present(variances)) call expect(all(variances >= 0), 'variances of a batch')
    call model%free()
  end subroutine

  subroutine geometry_3(model, x, expected, gradient, direction)
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(in) :: x(:, :, :), expected(:, :, :)
    real(c_double), intent(inout), optional :: gradient(:, :, :)
    real(c_double), intent(in), optional :: direction(:, :, :)
    type(chemgp_search) :: search
    type(chemgp_proxy) :: proxy
    real(c_double), allocatable :: recalled(:, :, :)
    real(c_double) :: energy
    logical :: answered
    integer :: reason
    allocate (recalled, source=0*x)
    call reset()
    call model%predict(x, energy, gradient)
    call check(expected, 'predict')
    call model%predict_forces(x, energy, gradient)
    call check(-expected, 'predict_forces')
    call model%predict_rff(x, energy, gradient)
    call check(expected, 'predict_rff')
    call model%get_obs(1, recalled, energy, gradient)
    call check(expected, 'get_obs')
    call proxy%init(model)
    call proxy%ask(x, answered, energy, gradient)
    call check(expected, 'the proxy')
    call proxy%free()
    call search%init_saddle(model, x, direction)
    call search%ask(recalled, reason)
    call expect(reason == CHEMGP_RUNNING, 'init_saddle')
    call search%free()
  contains
    subroutine reset()
      energy = untouched
      if (present(gradient)) gradient = untouched
    end subroutine

    subroutine check(wanted, what)
      real(c_double), intent(in) :: wanted(:, :, :)
      character(*), intent(in) :: what
      call expect(near(energy, one), what)
      if (present(gradient)) call expect(all(near(gradient, wanted)), what)
      call reset()
    end subroutine
  end subroutine

  subroutine batch_3(x, energies, gradients, known, variances)
    real(c_double), intent(in) :: x(:, :, :)
    real(c_double), intent(inout), optional :: energies(:), gradients(:, :, :), variances(:)
    logical, intent(in), optional :: known(:, :, :)
    type(chemgp_model) :: model
    real(c_double), allocatable :: given(:, :, :)
    call model%init([1, 1])
    call model%add_batch(x, energies, gradients, known)
    if (present(energies)) energies = untouched
    allocate (given, source=0*x)
    if (present(gradients)) then
      given = gradients
      gradients = untouched
    end if
    call model%predict_batch(x, energies, gradients, variances)
    if (present(energies)) call expect(all(near(energies, one)), 'energies of a batch')
    if (present(gradients)) call expect(all(near(gradients, given)), 'gradients of a batch')
    if (present(variances)) call expect(all(variances >= 0), 'variances of a batch')
    call model%free()
  end subroutine

  subroutine log_determinant(model, gradient, hessian)
    type(chemgp_model), intent(in) :: model
    real(c_double), intent(inout) :: gradient(:, :)
    real(c_double), intent(inout), optional :: hessian(:, :, :)
    real(c_double) :: value(2)
    value = untouched
    call model%log_determinant(value, gradient, hessian)
    call expect(.not. any(near(value, untouched)), 'log_determinant')
  end subroutine

  ! Older hosts declare the shape themselves.
  subroutine explicit_shape(model, n, x, gradient)
    type(chemgp_model), intent(in) :: model
    integer, intent(in) :: n
    real(c_double), intent(in) :: x(3, n)
    real(c_double), intent(inout), optional :: gradient(3, n)
    real(c_double) :: energy
    energy = 0
    call model%predict(x, energy, gradient)
    call expect(near(energy, one), 'an explicit shape')
  end subroutine

end module forwarding_host

program forwarding
  use forwarding_host
  implicit none
  type(chemgp_model) :: model
  real(c_double) :: x(3, 2), gradient(3, 2), found(3, 2)
  real(c_double), allocatable :: unallocated(:, :)
  real(c_double), pointer :: unassociated(:, :) => null()

  call structure()
  call make_dimer(model, x, gradient)
  call explicit_shape(model, 2, x)
  call explicit_shape(model, 2, x, found)
  call expect(all(near(found, gradient)), 'an explicit shape, present')
  call geometry_2(model, x, gradient, unallocated)
  call geometry_2(model, x, gradient, unassociated)
  call flat()
  call by_column()
  call by_image()
  call model%free()

contains

  subroutine structure()
    logical :: periodic(6)
    integer :: permutations(4, 1), order
    real(c_double) :: matrices(6, 3, 1), slopes(6, 2), whole(3, 3, 2), gaps(6, 3, 2)
    periodic = [.false., .true., .false., .true., .false., .true.]
    permutations(:, 1) = [2, 9, 1, 9]
    matrices = untouched
    matrices(::2, :, 1) = reshape([-1, 0, 0, 0, -1, 0, 0, 0, -1], [3, 3])
    call make_dimer(model, x, gradient, periodic(::2), permutations(::2, :))
    call model%get('group_order', order)
    call expect(order == 2, 'a section of permutations')
    call make_dimer(model, x, gradient, periodic(::2), matrices=matrices(::2, :, :))
    call model%get('group_order', order)
    call expect(order == 2, 'a section of matrices')
    call model%init_cartesian(2)
    call model%add_obs([one, one], one, [one, -one])
    call model%add_obs([one, 2*one], 2*one, [one, 3*one])
    slopes = untouched
    gaps = untouched
    call log_determinant(model, slopes(::2, :))
    call expect(all(near(slopes(2::2, :), untouched)) .and. .not. any(near(slopes(::2, :), untouched)), 'slopes')
    call log_determinant(model, slopes(::2, :), whole)
    call log_determinant(model, slopes(::2, :), gaps(::2, :, :))
    call expect(all(near(gaps(::2, :, :), whole)) .and. all(near(gaps(2::2, :, :), untouched)), 'a hessian section')
  end subroutine

  subroutine flat()
    real(c_double) :: y(12), slope(12), out(12), energies(2), variances(2)
    logical :: known(12)
    y = untouched
    slope = untouched
    out = untouched
    y(::2) = reshape(x, [6])
    slope(::2) = reshape(gradient, [6])
    known = .false.
    known(::2) = .true.
    call geometry_1(model, y(::2), slope(::2))
    call geometry_1(model, y(::2), slope(::2), out(::2), slope(::2))
    call expect(all(near(out(2::2), untouched)), 'the gaps of a section')
    energies = [one, untouched]
    variances = untouched
    call batch_1(y(::2), energies(::2))
    call batch_1(y(::2), gradients=slope(::2))
    call batch_1(y(::2), energies(::2), slope(::2), known(::2), variances(::2))
  end subroutine

  subroutine by_column()
    real(c_double) :: y(12, 1), slope(12, 1), out(12, 1), energies(2), variances(2)
    logical :: known(12, 1)
    y = untouched
    slope = untouched
    out = untouched
    y(::2, :) = reshape(x, [6, 1])
    slope(::2, :) = reshape(gradient, [6, 1])
    known = .false.
    known(::2, :) = .true.
    call geometry_2(model, y(::2, :), slope(::2, :))
    call geometry_2(model, y(::2, :), slope(::2, :), out(::2, :), slope(::2, :))
    call expect(all(near(out(2::2, :), untouched)), 'the gaps of a section')
    energies = [one, untouched]
    variances = untouched
    call batch_2(y(::2, :), energies(::2))
    call batch_2(y(::2, :), gradients=slope(::2, :))
    call batch_2(y(::2, :), energies(::2), slope(::2, :), known(::2, :), variances(::2))
  end subroutine

  subroutine by_image()
    real(c_double) :: y(6, 2, 1), slope(6, 2, 1), out(6, 2, 1), energies(2), variances(2)
    logical :: known(6, 2, 1)
    y = untouched
    slope = untouched
    out = untouched
    y(::2, :, :) = reshape(x, [3, 2, 1])
    slope(::2, :, :) = reshape(gradient, [3, 2, 1])
    known = .false.
    known(::2, :, :) = .true.
    call geometry_3(model, y(::2, :, :), slope(::2, :, :))
    call geometry_3(model, y(::2, :, :), slope(::2, :, :), out(::2, :, :), slope(::2, :, :))
    call expect(all(near(out(2::2, :, :), untouched)), 'the gaps of a section')
    energies = [one, untouched]
    variances = untouched
    call batch_3(y(::2, :, :), energies(::2))
    call batch_3(y(::2, :, :), gradients=slope(::2, :, :))
    call batch_3(y(::2, :, :), energies(::2), slope(::2, :, :), known(::2, :, :), variances(::2))
  end subroutine

end program forwarding
