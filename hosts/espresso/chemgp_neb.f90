! The optimiser opt_scheme='chemgp' for Quantum ESPRESSO's neb.x. insert.sh adds it to a source tree.
! One rank holds the search, in neb.x's own units, and all ranks compute the images that it asks for.
module chemgp_neb
  use chemgp
  use constants, only: autoev, bohr_radius_angs
  use io_global, only: meta_ionode, meta_ionode_id
  use kinds, only: dp
  use mp, only: mp_bcast
  use mp_world, only: world_comm
  use path_io_units_module, only: iunpath
  use path_variables, only: dim1, frozen, grad_pes, num_of_images, pes, pos
  implicit none
  private
  public :: chemgp_is_chosen, chemgp_search_path

  ! In eV/A for one Hartree/Bohr.
  real(dp), parameter :: force_unit = autoev/bohr_radius_angs
  ! As a fraction of a lattice vector. chemgp joins two ends the short way round, and neb.x as they are written.
  real(dp), parameter :: plainly_shortest = 0.45_dp

  ! In Bohr and eV: a geometry that has passed through a file, and an energy from another SCF.
  real(dp), parameter :: same_place = 1e-5_dp, same_energy = 1e-3_dp

  type(chemgp_search) :: search

contains

  logical function chemgp_is_chosen()
    use path_input_parameters_module, only: opt_scheme
    chemgp_is_chosen = opt_scheme == 'chemgp'
  end function

  subroutine chemgp_search_path()
    use mp_images, only: nimage
    use path_variables, only: conv_path, istep_path
    real(dp) :: asked(dim1, nimage)
    integer :: slots(nimage), n_asked, reason, stat
    logical :: has_density(num_of_images), may_go_on, is_resumed

    call refuse_other_methods()
    has_density = .false.
    if (meta_ionode) call load(is_resumed, stat)
    call check(stat)
    call mp_bcast(is_resumed, meta_ionode_id, world_comm)
    if (is_resumed) call repeat_first_end(has_density, is_resumed)
    if (meta_ionode) call begin(is_resumed, stat)
    call check(stat)
    may_go_on = .true.
    do
      if (meta_ionode) call plan(asked, slots, n_asked, reason, stat)
      call check(stat)
      call mp_bcast(reason, meta_ionode_id, world_comm)
      conv_path = reason == CHEMGP_STOP_CONVERGED
      if (meta_ionode) call write_files(is_last=reason /= CHEMGP_RUNNING .or. .not. may_go_on)
      if (reason /= CHEMGP_RUNNING .or. .not. may_go_on) exit
      call mp_bcast(n_asked, meta_ionode_id, world_comm)
      call mp_bcast(slots, meta_ionode_id, world_comm)
      call mp_bcast(asked, meta_ionode_id, world_comm)
      call compute(asked, slots(:n_asked), has_density, may_go_on)
      istep_path = istep_path + 1
      if (meta_ionode) call tell(slots(:n_asked), may_go_on, stat)
      call check(stat)
    end do
    if (meta_ionode) call report(reason)
    call search%free()
  end subroutine

  ! Ends the run on every rank if the first has met an error.
  subroutine check(stat)
    integer, intent(inout) :: stat
    character(600) :: message
    if (meta_ionode) message = chemgp_error_message()
    call mp_bcast(stat, meta_ionode_id, world_comm)
    if (stat == 0) return
    call mp_bcast(message, meta_ionode_id, world_comm)
    call errore('chemgp', trim(message), 1)
  end subroutine

  subroutine refuse_other_methods()
    use fcp_variables, only: lfcpopt
    use path_variables, only: ci_scheme, first_last_opt, lneb, use_masses
    if (.not. lneb) call errore('chemgp', 'string_method must be neb', 1)
    if (ci_scheme == 'manual') call errore('chemgp', 'CI_scheme cannot be manual; the highest image climbs', 1)
    if (first_last_opt) call errore('chemgp', 'first_last_opt is not supported; relax both ends first', 1)
    if (use_masses .or. lfcpopt) call errore('chemgp', 'use_masses and lfcpopt are not supported', 1)
  end subroutine

  function checkpoint()
    use io_files, only: prefix
    character(:), allocatable :: checkpoint
    checkpoint = trim(prefix)//'.chemgp'
  end function

  ! The checkpoint counts only if it has the ends of the path that neb.x has read, and the same fixed atoms.
  subroutine load(is_resumed, stat)
    use path_input_parameters_module, only: restart_mode
    use path_variables, only: fix_atom_pos
    logical, intent(out) :: is_resumed
    integer, intent(out) :: stat
    real(dp) :: path(dim1, num_of_images), fixed(dim1)
    type(chemgp_model) :: model
    integer :: misfit
    stat = 0
    inquire (file=checkpoint(), exist=is_resumed)
    is_resumed = is_resumed .and. restart_mode == 'restart'
    if (.not. is_resumed) return
    call search%load(checkpoint(), stat)
    if (stat == 0) call search%get_model(model, stat)
    if (stat /= 0) return
    call search%get('path', path, misfit)
    if (misfit == 0) call model%get('fixed', fixed, misfit)
    call model%free()
    is_resumed = misfit == 0
    if (is_resumed) is_resumed = all((fixed > 0) .eqv. [fix_atom_pos == 0]) .and. &
      all(abs(path(:, [1, num_of_images]) - pos(:, [1, num_of_images])) < same_place)
    if (.not. is_resumed) write (iunpath, '(/,5x,3a)') 'chemgp: ', checkpoint(), ' has another path; beginning anew'
  end subroutine

  ! One SCF shows whether the cutoff, the functional, the cell and all else are as they were.
  subroutine repeat_first_end(has_density, is_resumed)
    logical, intent(inout) :: has_density(:), is_resumed
    real(dp) :: first(dim1, 1), known(num_of_images)
    logical :: ignored
    first = pos(:, :1)
    call compute(first, [1], has_density, ignored)
    if (.not. has_density(1)) call errore('chemgp', 'the SCF that tests the restart has not converged', 1)
    if (.not. meta_ionode) return
    call search%get('path_energies', known)
    is_resumed = abs(pes(1) - known(1))*autoev < same_energy
    if (.not. is_resumed) write (iunpath, '(/,5x,a)') 'chemgp: the first end has another energy now; beginning anew'
  end subroutine

  subroutine begin(is_resumed, stat)
    use path_variables, only: nstep_path, path_thr
    logical, intent(in) :: is_resumed
    integer, intent(out) :: stat
    stat = 0
    if (.not. is_resumed) call create(stat)
    if (stat == 0) call search%set('norm', 'max_component', stat)
    if (stat == 0) call search%set('tolerance', path_thr/force_unit, stat)
    ! As many SCFs as neb.x's own optimisers would be allowed.
    if (stat == 0) call search%set('max_calls', merge(2 + nstep_path*(num_of_images - 2), 0, nstep_path > 0), stat)
  end subroutine

  subroutine create(stat)
    use cell_base, only: alat, at, bg
    use ions_base, only: atm, ityp, nat
    use path_input_parameters_module, only: input_images, restart_mode
    use path_variables, only: fix_atom_pos
    integer, intent(out) :: stat
    integer, external :: atomic_number
    type(chemgp_model) :: model
    real(dp) :: fractional_moves(3, nat)
    integer :: atom
    call model%init([(atomic_number(trim(atm(ityp(atom)))), atom=1, nat)], stat)
    if (stat == 0) call model%set('length_unit', 'bohr', stat)
    if (stat == 0) call model%set('energy_unit', 'hartree', stat)
    if (stat == 0) call model%set_cell(alat*at, stat=stat)
    if (stat == 0) call model%set_fixed(fix_atom_pos == 0, stat)
    if (stat /= 0) return
    fractional_moves = matmul(transpose(bg), reshape(pos(:, num_of_images) - pos(:, 1), [3, nat]))/alat
    if (input_images == 2 .and. restart_mode /= 'restart' .and. all(abs(fractional_moves) < plainly_shortest)) then
      call search%init_band(model, pos(:, [1, num_of_images]), stat)
      if (stat == 0) call search%set('images', num_of_images, stat)
    else
      call search%init_band(model, pos, stat)
    end if
    call model%free()
  end subroutine

  ! Each geometry is computed in the folder of the nearest image, whose density is the best start for it.
  subroutine plan(asked, slots, n_asked, reason, stat)
    real(dp), intent(out) :: asked(:, :)
    integer, intent(out) :: slots(:), n_asked, reason, stat
    logical :: is_free(num_of_images)
    integer :: k
    asked = 0
    slots = 0
    call search%ask_batch(asked, n_asked, reason, stat)
    call take_path()
    is_free = .true.
    do k = 1, n_asked
      slots(k) = minloc(norm2(pos - spread(asked(:, k), 2, num_of_images), dim=1), dim=1, mask=is_free)
      is_free(slots(k)) = .false.
    end do
  end subroutine

  ! An energy stays zero unless its SCF has converged.
  subroutine compute(asked, slots, has_density, may_go_on)
    use basis, only: starting_pot, starting_wfc
    use check_stop, only: stopped_by_user
    use mp_images, only: nimage
    real(dp), intent(in) :: asked(:, :)
    integer, intent(in) :: slots(:)
    logical, intent(inout) :: has_density(:)
    logical, intent(out) :: may_go_on
    logical :: has_converged
    if (.not. all(has_density(slots))) then
      starting_pot = 'atomic'
      starting_wfc = 'atomic+random'
    end if
    frozen = .true.
    frozen(slots) = .false.
    pos(:, slots) = asked(:, :size(slots))
    pes(slots) = 0
    call compute_scf(minval(slots), maxval(slots), has_converged)
    has_density(slots) = has_converged
    ! With several groups of ranks, one that fails has told the others to stop.
    may_go_on = has_converged .or. (nimage == 1 .and. .not. stopped_by_user)
    if (may_go_on .and. .not. has_converged) call close_files(.false.)
  end subroutine

  subroutine tell(slots, may_go_on, stat)
    integer, intent(in) :: slots(:)
    logical, intent(in) :: may_go_on
    integer, intent(out) :: stat
    integer :: k
    stat = 0
    do k = 1, size(slots)
      if (abs(pes(slots(k))) > 0) then
        call search%tell(pes(slots(k)), grad_pes(:, slots(k)), k, stat)
      else if (may_go_on) then
        call search%tell_failure(k, stat)
      end if
      if (stat /= 0) return
    end do
    call search%save(checkpoint(), stat)
  end subroutine

  ! Each of these is left as it was until the search has it.
  subroutine take_path()
    integer :: ignored
    call search%get('path', pos, ignored)
    call search%get('path_energies', pes, ignored)
    call search%get('path_gradients', grad_pes, ignored)
  end subroutine

  subroutine write_files(is_last)
    use path_io_routines, only: write_dat_files, write_output, write_restart
    use path_variables, only: activation_energy, climbing, emax, emax_index, emin, error, path_length, pending_image, &
      tangent
    logical, intent(in) :: is_last
    integer :: i, top, stat
    real(dp) :: across(dim1)
    pending_image = 0
    call search%get_index('top_image', top, stat)
    if (stat == 0) then
      emax_index = top
      emin = minval(pes)
      emax = pes(top)
      activation_energy = (emax - pes(1))*autoev
      path_length = sum(norm2(pos(:, 2:) - pos(:, :num_of_images - 1), dim=1))
      do i = 1, num_of_images
        climbing(i) = i == top
        frozen(i) = i == 1 .or. i == num_of_images
        tangent(:, i) = pos(:, min(i + 1, num_of_images)) - pos(:, max(i - 1, 1))
        tangent(:, i) = tangent(:, i)/max(norm2(tangent(:, i)), tiny(1.0_dp))
        across = grad_pes(:, i)
        if (.not. (climbing(i) .or. frozen(i))) across = across - dot_product(across, tangent(:, i))*tangent(:, i)
        error(i) = maxval(abs(across))*force_unit
      end do
      call write_dat_files()
      if (is_last) call write_output()
    end if
    call write_restart()
  end subroutine

  subroutine report(reason)
    use path_variables, only: istep_path
    integer, intent(in) :: reason
    real(dp), allocatable :: deviations(:)
    character(512) :: stop, advice
    integer :: calls, i, ignored
    call search%get('calls', calls)
    call search%get('stop', stop)
    call search%get('advice', advice)
    call search%get_array('path_deviations', deviations, ignored)
    if (reason == CHEMGP_RUNNING) stop = 'interrupted'
    if (reason == CHEMGP_STOP_MAX_CALLS) advice = 'to go on, raise nstep_path and set restart_mode to restart'
    write (iunpath, '(/,5x,3a,i0,a)') 'chemgp: ', trim(stop), ' after ', calls, ' SCFs'
    if (any(deviations > 0)) write (iunpath, '(5x,a,*(1x,i0))') 'chemgp: these images are predicted, not computed:', &
      pack([(i, i=1, size(deviations))], deviations > 0)
    if (advice /= '') write (iunpath, '(5x,2a)') 'chemgp: ', trim(advice)
    ! The words that scripts look for.
    if (reason == CHEMGP_STOP_CONVERGED) &
      write (iunpath, '(/,5x,a,i3,a)') 'neb: convergence achieved in ', istep_path, ' iterations'
  end subroutine

end module chemgp_neb
