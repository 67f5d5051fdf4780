! A handle survives whatever fails to replace it, and is of the kind that its type says.
module surfaces
  use, intrinsic :: iso_c_binding, only: c_double
  implicit none

contains

  subroutine bowl(point, energy, gradient, status)
    real(c_double), intent(in) :: point(:)
    real(c_double), intent(out) :: energy, gradient(:)
    integer, intent(inout) :: status
    energy = sum(point**2)/2
    gradient = point
    status = 0
  end subroutine

end module surfaces

program handles
  use chemgp
  use surfaces
  implicit none
  real(c_double), parameter :: one = 1, x(2) = [one, 2*one], wrong(3) = one
  integer(c_int8_t), parameter :: damaged(4) = 1_c_int8_t
  type(chemgp_model) :: model, empty
  type(chemgp_search) :: search, no_search
  type(chemgp_proxy) :: proxy, no_proxy
  type(c_ptr) :: before(3)
  integer :: stat

  call model%init_cartesian(2)
  call model%add_obs(x, one, x)
  call search%init_minimum(model, x)
  call proxy%init(model)
  before = [model%ptr, search%ptr, proxy%ptr]
  call failures_keep_the_handles()
  call a_model_replaces_itself()
  call search%free()
  call proxy%free()
  call raw_handles_have_their_types_kind()
  call model%free()
  call fortran_77()

contains

  subroutine expect(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print '(2a)', 'failed: ', what
    error stop 1
  end subroutine

  subroutine kept(what)
    character(*), intent(in) :: what
    integer :: observations, searched, proxied
    call expect(stat < 0, what//' is refused')
    call expect(len(chemgp_error_message()) > 0, what//' says why')
    call expect(c_associated(before(1), model%ptr) .and. c_associated(before(2), search%ptr), what)
    call expect(c_associated(before(3), proxy%ptr), what)
    call model%get('n_obs', observations)
    call search%get('dimension', searched)
    call proxy%get('dimension', proxied)
    call expect(observations == 1 .and. searched == 2 .and. proxied == 2, what)
  end subroutine

  subroutine failures_keep_the_handles()
    real(c_double) :: too_long(3)
    integer :: reason, calls
    call model%init([-1], stat); call kept('init')
    call model%init_cartesian(-1, stat); call kept('init_cartesian')
    call model%init_copy(empty, stat); call kept('init_copy')
    call model%init_reduced(empty, 1, stat); call kept('init_reduced')
    call model%load('no_such_checkpoint', stat); call kept('load')
    call model%load_buffer(damaged, stat); call kept('load_buffer')
    call no_search%get_model(model, stat); call kept('get_model of a search')
    call no_proxy%get_model(model, stat); call kept('get_model of a proxy')
    call search%init_minimum(model, wrong, stat); call kept('init_minimum')
    call search%init_saddle(model, x, wrong, stat); call kept('init_saddle')
    call search%init_saddle_from_minimum(model, x, wrong, stat); call kept('init_saddle_from_minimum')
    call search%init_band(model, wrong, stat); call kept('init_band')
    call search%init_bayesian(model, x, wrong, stat); call kept('init_bayesian')
    call search%load('no_such_checkpoint', stat); call kept('load of a search')
    call search%load_buffer(damaged, stat); call kept('load_buffer of a search')
    call proxy%init(empty, stat); call kept('init of a proxy')
    too_long = 0
    call search%run(bowl, too_long, reason, stat); call kept('run')
    call search%get('calls', calls)
    call expect(calls == 0, 'a refused run spends no call')
  end subroutine

  subroutine replace_by(target, source, reduced)
    type(chemgp_model), intent(inout) :: target
    type(chemgp_model), intent(in) :: source
    logical, intent(in) :: reduced
    if (reduced) then
      call target%init_reduced(source, 1)
    else
      call target%init_copy(source)
    end if
  end subroutine

  subroutine a_model_replaces_itself()
    type(chemgp_model), target :: copy
    type(chemgp_model), pointer :: same
    integer :: observations
    same => copy
    call copy%init_copy(model)
    call replace_by(copy, same, reduced=.false.)
    call replace_by(copy, same, reduced=.true.)
    call copy%get('n_obs', observations)
    call expect(observations == 1, 'a model made from itself')
    call copy%free()
  end subroutine

  subroutine raw_handles_have_their_types_kind()
    type(chemgp_search) :: raw_search
    type(chemgp_proxy) :: raw_proxy
    integer(c_int8_t), allocatable :: bytes(:)
    real(c_double) :: tolerance
    character(20) :: norm
    call expect(chemgp_search_new_minimum(model%ptr, 2_c_int64_t, x, raw_search%ptr) == 0, 'a raw search')
    call raw_search%set('tolerance', one/4)
    call raw_search%save_buffer(bytes)
    call raw_search%load_buffer(bytes)
    call raw_search%get('tolerance', tolerance)
    call expect(abs(tolerance - one/4) < 1e-12, 'an option of a raw search')
    call raw_search%free()
    call expect(chemgp_proxy_new(model%ptr, raw_proxy%ptr) == 0, 'a raw proxy')
    call raw_proxy%set('tolerance', 2)
    call raw_proxy%set('norm', 'rms')
    call raw_proxy%get('tolerance', tolerance)
    call raw_proxy%get('norm', norm)
    call expect(abs(tolerance - 2) < 1e-12 .and. norm == 'rms', 'options of a raw proxy')
    call raw_proxy%save_buffer(bytes, stat)
    call expect(stat < 0, 'a proxy is not saved as a model')
    call raw_proxy%free()
  end subroutine

  subroutine fortran_77()
    use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_quiet_nan
    external :: cgpnew, cgpcar, cgpmld, cgpmin, cgpsad, cgpbnd, cgpsld, cgpmfr, cgpsfr
    integer(c_int64_t) :: old_model, old_search, live(2)
    integer :: errors(8)
    ! Not addresses: freeing either would crash.
    old_model = 12345
    old_search = 54321
    call cgpcar(old_model, 2, errors(1))
    call cgpmin(old_search, old_model, 2, x, errors(2))
    call expect(all(errors(:2) == 0), 'creating over undefined handles')
    live = [old_model, old_search]
    call cgpnew(old_model, 1, [-1], errors(1))
    call cgpcar(old_model, -1, errors(2))
    call cgpmld(old_model, 'no_such_checkpoint', errors(3))
    call cgpmin(old_search, old_model, 3, wrong, errors(4))
    call cgpsad(old_search, old_model, 3, wrong, wrong, errors(5))
    call cgpsad(old_search, old_model, 2, x, [0*one, ieee_value(one, ieee_quiet_nan)], errors(6))
    call cgpbnd(old_search, old_model, 1, 3, wrong, errors(7))
    call cgpsld(old_search, 'no_such_checkpoint', errors(8))
    call expect(all(errors < 0) .and. all(live == [old_model, old_search]), 'FORTRAN 77 handles')
    call cgpsfr(old_search)
    call cgpmfr(old_model)
  end subroutine

end program handles
