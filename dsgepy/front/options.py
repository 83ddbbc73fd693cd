"""Reads the options of commands, and refuses those that would change results if ignored."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from dsgepy.errors import ModelError, Place, UnsupportedError, did_you_mean, listing, warn

_SOLVER = (
    "qz_criterium nocheck order loglinear | solve_algo maxit tolf tolx markowitz homotopy_mode "
    "homotopy_steps homotopy_force_continue qz_zero_threshold dr_algo dr aim_solver linear "
    "k_order_solver pruning sylvester sylvester_fixed_point_tol lyapunov lyapunov_doubling_tol "
    "lyapunov_fixed_point_tol lyapunov_square_root_solver_tol dr_cycle_reduction_tol "
    "dr_logarithmic_reduction_tol dr_logarithmic_reduction_maxiter schur_vec_tol non_zero "
    "fsolve_options dr_cycle_reduction_maxiter simul_algo"
)
_DISPLAY = (
    "noprint print nograph graph graph_format tex | nodisplay dr_display_tol colormap fig_name "
    "nodate interactive screen_shocks detail_plot max_nrows write_xls nomodelsummary"
)
_RESPONSES = (
    "irf irf_shocks relative_irf irf_plot_threshold conditional_variance_decomposition ar "
    "| contemporaneous_correlation analytic_derivation analytic_derivation_mode emas_drop "
    "emas_tolf emas_max_iter | diagonal_only stderr_multiples irf_in_percent"
)
_SAMPLE = (
    "datafile xls_sheet xls_range first_obs nobs presample prefilter logdata lik_init "
    "diffuse_filter kalman_algo filtered_vars smoother parameter_set | lik_algo kalman_tol "
    "diffuse_kalman_tol fast_kalman_filter use_univariate_filters_if_singularity_is_detected "
    "keep_kalman_algo_if_singularity_is_detected rescale_prediction_error_covariance "
    "no_init_estimation_check_first_obs selected_variables_only smoother_redux "
    "| filter_covariance filter_step_ahead filter_decomposition smoothed_state_uncertainty "
    "updated_covariance"
)
_SIMULATION = (
    "periods drop hp_filter one_sided_hp_filter bandpass_filter hp_ngrid nocorr nomoments "
    "filtered_theoretical_moments_grid nodecomposition nofunctions | replic simul simul_seed "
    "| simul_replic spectral_density"
)
_ESTIMATION = (
    "mh_replic mh_nblocks mh_drop mh_jscale mh_init_scale mh_init_scale_factor mh_conf_sig "
    "conf_sig mode_compute mode_file mode_check prior_trunc bayesian_irf moments_varendo forecast "
    "sub_draws consider_all_endogenous consider_only_observed load_mh_file mh_recover "
    "| dirname plot_priors posterior_nograph posterior_graph optim silent_optimizer nodiagnostic "
    "mh_tune_jscale mh_tune_guess posterior_max_subsample_draws mcmc_jumping_covariance "
    "mode_check_neighbourhood_size mode_check_symmetric_plots mode_check_number_of_points "
    "huge_number no_posterior_kernel_density cova_compute analytic_derivation taper_steps "
    "geweke_interval use_penalized_objective_for_hessian mh_posterior_mode_estimation "
    "consider_all_endogenous_and_auxiliary load_results_after_load_mh analytic_derivation_mode "
    "additional_optimizer_steps brooks_gelman_plotrows constant noconstant "
    "| posterior_sampling_method posterior_sampler_options raftery_lewis_diagnostics "
    "raftery_lewis_qrs mh_initialize_from_previous_mcmc mh_initialize_from_previous_mcmc_directory "
    "mh_initialize_from_previous_mcmc_record mh_initialize_from_previous_mcmc_prior "
    "number_of_particles resampling resampling_threshold resampling_method filter_algorithm "
    "proposal_approximation distribution_approximation cpf_weights particle_filter_options "
    "nonlinear_filter_initialization proposal_distribution"
)
_DECOMPOSITION = (
    "use_shock_groups | with_epilogue steadystate plot_init_date plot_end_date "
    "| init_state type diff flip init2shocks realtime vintage"
)
_FORECAST = "periods conf_sig controlled_varexo parameter_set | replic"
_IDENTIFICATION = (
    "parameter_set | ar useautocorr advanced prior_mc prior_range max_dim_cova_group periods "
    "load_ident_files gsa_sample_file replic no_identification_strength normalize_jacobians "
    "no_identification_reducedform no_identification_moments no_identification_minimal "
    "no_identification_spectrum grid_nbr tol_rank tol_deriv tol_sv checks_via_subsets "
    "analytic_derivation_mode max_dim_subsets_groups"
)
_OF_COMMAND = {
    **dict.fromkeys(("steady", "check", "resid"), (_SOLVER, _DISPLAY)),
    "stoch_simul": (_SOLVER, _DISPLAY, _RESPONSES, _SIMULATION),
    "estimation": (_SOLVER, _DISPLAY, _RESPONSES, _SAMPLE, _ESTIMATION),
    "calib_smoother": (_SOLVER, _DISPLAY, _SAMPLE),
    "shock_decomposition": (_SOLVER, _DISPLAY, _SAMPLE, _DECOMPOSITION),
    "plot_shock_decomposition": (_DISPLAY, _DECOMPOSITION),
    **dict.fromkeys(("forecast", "conditional_forecast"), (_DISPLAY, _FORECAST)),
    "identification": (_SOLVER, _DISPLAY, _SAMPLE, _IDENTIFICATION),
}
"""Each text lists: options that we follow | that cannot change our results | that we lack."""

REFUSED = {
    "partial_information": "solutions under partial information",
    "dsge_var": "DSGE-VAR estimation",
    "dsge_varlag": "DSGE-VAR estimation",
    "conditional_likelihood": "the conditional likelihood",
    "endogenous_prior": "endogenous priors",
    "heteroskedastic_filter": "the heteroskedastic filter",
}


def _words(texts: Iterable[str], part: int) -> set[str]:
    return {word for text in texts for word in [*text.split("|"), ""][part].split()}


FOLLOWED = _words({text for texts in _OF_COMMAND.values() for text in texts}, 0)


def vet(keyword: str, given: Iterable[str], place: Place) -> None:
    """A misspelt option is an error, as in Dynare. One that only asks for more is a notice."""
    if keyword not in _OF_COMMAND:
        return
    texts = _OF_COMMAND[keyword]
    known = _words(texts, 0) | _words(texts, 1) | _words(texts, 2) | set(REFUSED)
    for name in given:
        if name not in known and not (keyword == "resid" and name.isdigit()):
            remedy = did_you_mean(name, known) or "Remove it, or see docs/language.md."
            raise ModelError(f"'{name}' is not an option of {keyword}.", place, remedy)
    if lacking := sorted(_words(texts, 2).intersection(given)):
        warn(
            f"dsgepy lacks these options of {keyword}, and ignores them: {listing(lacking)}", place
        )


@dataclass(frozen=True)
class Options:
    """Values are text as written, numbers, lists of those, or True for a bare option."""

    values: Mapping[str, Any]
    place: Place | None = None

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def refuse_what_we_lack(self) -> None:
        for name, feature in REFUSED.items():
            if self.values.get(name, 0) not in (0, "0"):
                cause = f"The option {name} asks for {feature}, which dsgepy lacks."
                raise UnsupportedError(cause, self.place, "Remove the option to go on without.")

    def bad(self, name: str, wanted: str) -> ModelError:
        value = self.values[name]
        found = "has no value" if value is True else f"is {value}"
        cause = f"The option {name} {found}, but must be {wanted}."
        return ModelError(cause, self.place, "Correct the option.")

    def number(self, name: str, default: float, low: float = 0, high: float = math.inf) -> float:
        if name not in self.values:
            return default
        given = self.values[name]
        words = [str(word) for word in (given if isinstance(given, list) else [given])]
        if name in ("nobs", "first_obs") and (len(words) > 1 or ":" in "".join(words)):
            cause = f"A list in {name} asks for recursive estimation, which dsgepy lacks."
            raise UnsupportedError(cause, self.place, "Give one number, and run once for each.")
        try:
            value = float(" ".join(words).lower().replace("d", "e"))
        except ValueError:
            value = math.nan
        if not low <= value <= high or math.isinf(value):
            upper = f" to {high:g}" if math.isfinite(high) else ""
            raise self.bad(name, f"a number from {low:g}{upper}")
        return value

    def count(self, name: str, default: int, low: int = 0, high: float = 1e9) -> int:
        value = self.number(name, default, low, high)
        if value != int(value):
            raise self.bad(name, "a whole number")
        return int(value)

    def flag(self, name: str) -> bool:
        value = self.values.get(name, False)
        if isinstance(value, str) and value.lower() in ("true", "false"):
            return value.lower() == "true"
        return value if isinstance(value, bool) else bool(self.number(name, 0))

    def words(self, name: str) -> list[str]:
        value = self.values.get(name, [])
        if value is True:
            raise self.bad(name, "given a value")
        return [str(word) for word in (value if isinstance(value, list | tuple) else [value])]

    def text(self, name: str) -> str | None:
        return " ".join(self.words(name)) or None

    def passband(self) -> tuple[int, int]:
        """The shortest and the longest cycle that the band-pass filter keeps."""
        band = self.counts("passband") or [6, 32]
        if len(band) != 2:
            cause = "bandpass_filter needs two numbers of periods."
            raise ModelError(cause, self.place, "Write bandpass_filter=[6 32], for instance.")
        return band[0], band[1]

    def counts(self, name: str) -> list[int]:
        """A list such as [1 4 8] or [1:20]."""
        found: list[int] = []
        for word in re.sub(r"\s*:\s*", ":", " ".join(self.words(name))).split():
            span = re.fullmatch(r"([1-9]\d{0,4})(?::(\d{1,5}))?(?:\.0)?", word)
            if span is None:
                raise self.bad(name, "positive whole numbers, such as [1 4 8] or [1:20]")
            found += range(int(span[1]), int(span[2] or span[1]) + 1)
        return found
