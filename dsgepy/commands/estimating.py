"""estimation, and the commands that work on data: smoothers, decompositions, identification."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from dsgepy.commands.session import Estimate, Request, Step
from dsgepy.commands.terminal import say
from dsgepy.errors import EstimationError, Place, listing, warn
from dsgepy.front import fit_report, storage
from dsgepy.front.labelled import choose
from dsgepy.front.mode import Mode
from dsgepy.front.model import Model
from dsgepy.front.posterior import Posterior
from dsgepy.front.setup import Estimated
from dsgepy.inference.mode import find_mode

_MOST_SHOWN = 12


def posterior_of(model: Model, request: Request) -> Posterior:
    """A parameter given with --set is held at that value, and not estimated."""
    at_estimation = model._at_estimation if isinstance(model._at_estimation, Model) else model
    fixed = [line.name for line in at_estimation._setup.estimated if line.name in request.changes]
    if fixed:
        warn(f"--set holds {listing(fixed)} fixed, so the file's prior for it is not used.")
    return model.posterior(request.data, fixed=fixed)


def _mode_only(step: Step, posterior: Posterior) -> Mode:
    session, target = step.session, posterior._checked_target
    lost_file = "mode_file" in step.options and posterior._mode_file is None
    search = step.options.text("mode_compute") not in ("0", "0.0") or lost_file
    if search:
        say("Searching for the mode.")
        mode = posterior.find_mode(
            seed=session.seed, workers=session.request.sampling.get("workers")
        )
    else:
        mode = Mode(posterior, find_mode(target, search=False))
    fit_report.report_mode(session.report, mode, search)
    smoothed = posterior.smooth(mode.theta)
    fit_report.report_smoothed(session.report, posterior, smoothed, "at these values")
    if periods := step.options.count("forecast", 0):
        session.report.attach("forecast", smoothed.forecast(periods), "The mean forecast:")
    session.show(mode.summary(), f"Log posterior {mode.log_posterior:.4f}")
    if posterior._priors.bayesian:
        session.notice("The file has mh_replic=0, so nothing is sampled. Add --ess 400 to sample.")
    return mode


def estimation(step: Step) -> None:
    session, options, request = step.session, step.options, step.session.request
    posterior = posterior_of(step.model, request)
    default = posterior.model._setup.observed
    everything = options.flag("consider_all_endogenous") or len(step.model.variables) <= _MOST_SHOWN
    names = step.variables(
        None if everything and not options.flag("consider_only_observed") else default
    )
    if options.count("order", 1, low=1) > 1:
        message = "dsgepy has no particle filter, and estimates the first-order solution instead."
        session.notice(f"{step.place}: {message}", "warning")
    posterior._checked_target  # noqa: B018  (a fault in the data stops the run before it writes)
    session.estimations += 1
    session.used_data = True
    session.results += 1
    later = session.estimations > 1
    folder = session.folder / f"estimation-{session.estimations}" if later else session.folder
    record = dict(session.record) if later else session.record
    record.pop("estimation", None)
    asked = set(request.sampling) - {"workers", "scheduler"}
    fit = None
    if posterior._priors.bayesian and (asked or options.count("mh_replic", 1)):
        if not request.resume or not (folder / storage.RECORD).exists():
            storage.write_record(folder, record)
        fit = posterior._draw(
            folder, request.resume, True, request.sampling | {"seed": session.seed}
        )
        points = {f"posterior_{at}": fit.point(at) for at in ("mean", "median", "mode")}
        chosen = fit.point(fit_report.central_point(fit))
    else:
        if asked:
            warn("The estimated parameters have no priors, so the likelihood is maximised instead.")
        chosen = _mode_only(step, posterior).theta
        points = {"posterior_mode": chosen}
    record["estimation"] = storage.write_estimation(folder, posterior, fit)
    storage.write_record(folder, record)
    session.worth_keeping = True
    session.estimate = Estimate(posterior, {"": chosen, **points}, fit)
    if fit is not None:
        summary = fit.summary()[["mean", "sd", "hpd_low", "hpd_high", "ess_bulk", "r_hat"]]
        session.show(
            summary.assign(ess_bulk=summary["ess_bulk"].fillna(0).astype(int)), "Posterior"
        )
        say(fit.verdict, "good" if fit.converged else "warning")
        say("Computing responses and decompositions from the draws.")
        decomposes_later = bool(step.reader.structure.file.commands("shock_decomposition"))
        fit_report.report_fit(session.report, fit, names, decompose=not decomposes_later)
    step.reader.adopt(dict(chosen))


def at_parameter_set(step: Step, own_default: str = "") -> tuple[Posterior, pd.Series, str]:
    """The data and the parameters that a command's `parameter_set` means, and words for them."""
    estimate, wanted = step.session.estimate, step.own_options.text("parameter_set") or own_default
    step.session.used_data = True
    wanted = wanted.replace("mle_mode", "posterior_mode")
    if wanted == "prior_mean":
        posterior = posterior_of(step.model, step.session.request)
        return posterior, posterior.priors["mean"], "at the prior mean"
    if wanted == "calibration" or (estimate is None and not wanted):
        model = step.model
        fixed = [line.name for line in model._setup.estimated]
        posterior = model.posterior(step.session.request.data, fixed=fixed)
        return posterior, posterior.initial, "at the calibration"
    if estimate is None or wanted not in estimate.points:
        known = ["calibration", "prior_mean", *(estimate.points if estimate else ())]
        cause = f"parameter_set={wanted} is not available here."
        raise EstimationError(cause, step.place, f"Choose among {listing(filter(None, known))}.")
    theta = estimate.points[wanted]
    name = next(key for key, point in estimate.points.items() if key and point.equals(theta))
    posterior = estimate.posterior
    if {"datafile", "first_obs", "nobs"} & set(step.own_options.values):
        posterior = posterior_of(step.model, step.session.request)
    if not posterior._priors.bayesian:
        name = "maximum of the likelihood"
    return posterior, theta, f"at the {name.replace('_', ' ')}"


def calib_smoother(step: Step) -> None:
    posterior, theta, at = at_parameter_set(step, "calibration")
    for sentence in posterior.check(theta):
        warn(sentence)
    fit_report.report_smoothed(step.session.report, posterior, posterior.smooth(theta), at)
    step.session.results += 1
    step.session.worth_keeping = True


def _groups(step: Step, name: object) -> dict[str, list[str]]:
    groups = step.reader.setup.groups
    return groups[choose(str(name), list(groups), "shock_groups block", step.place)[0][0]]


def shock_decomposition(step: Step) -> None:
    """plot_shock_decomposition draws the same, at the parameters of the last decomposition."""
    session, options = step.session, step.own_options
    if step.command.keyword == "shock_decomposition" or session.decomposed is None:
        session.decomposed = at_parameter_set(step)
    posterior, theta, at = session.decomposed
    groups = options.values.get("use_shock_groups")
    parts = posterior.smooth(theta).decomposition(
        step.variables(),
        None if groups is None else _groups(step, "default" if groups is True else groups),
        percent=step.model._structure.shown_in_percent,
    )
    fit_report.report_decomposition(session.report, parts, at, figures=not options.flag("nograph"))
    session.results += 1
    session.worth_keeping = True


def _calibration_as_estimated(model: Model, place: Place) -> Model:
    """Every parameter that matters and every shock's size, to be 'estimated' from its value."""
    needed = model._structure.compiled.needed
    names = [name for name in model._structure.system.parameters if name in needed]
    names += [f"stderr {shock}" for shock in model.shocks if model._setup.std(shock)]
    lines = [Estimated(name, place) for name in names]
    return replace(model, _setup=replace(model._setup, estimated=lines))


def identification(step: Step) -> None:
    """It needs no data. Without estimated_params, it covers all parameters and shocks."""
    model, estimate = step.model, step.session.estimate
    model = model if model._setup.estimated else _calibration_as_estimated(model, step.place)
    no_data = pd.DataFrame(1.0, range(2), model._setup.observed)
    posterior = model.posterior(no_data, first_obs=1, nobs=2, presample=0)
    wanted = step.own_options.text("parameter_set") or "prior_mean"
    theta, at = posterior.initial, "at the initial values"
    if estimate and wanted in estimate.points:
        theta, at = estimate.points[wanted], f"at the {wanted.replace('_', ' ')}"
    elif wanted == "calibration":
        calibration = pd.Series({name: model._setup.get(name) for name in theta.index})
        theta, at = calibration.fillna(theta), "at the calibration"
    elif posterior._priors.bayesian:
        theta, at = posterior.priors["mean"], "at the prior mean"
    step.session.section("Identification", step.place)
    table = fit_report.report_identification(step.session.report, posterior, theta, at)
    step.session.show(table, f"Identification {at}")
