"""`dsgepy check`: every diagnosis, and no sampling."""

from __future__ import annotations

from dsgepy.commands.estimating import posterior_of
from dsgepy.commands.session import Request
from dsgepy.commands.terminal import hearing_warnings, say
from dsgepy.errors import listing, warn
from dsgepy.front import options
from dsgepy.front.diagnosis import findings
from dsgepy.front.labelled import choose
from dsgepy.front.loading import load
from dsgepy.front.model import Model
from dsgepy.front.starting import initial_values, priors_of
from dsgepy.language import tree
from dsgepy.language.keywords import LACKING

_PRIOR_DRAWS = 500
_LISTING_VARIABLES = ("stoch_simul", "estimation", "forecast", "shock_decomposition")


def _check_commands(model: Model) -> None:
    file = model._structure.file
    for statement in file.statements:
        place = file.source.place(statement.at)
        if isinstance(statement, tree.Command):
            options.vet(statement.keyword, map(str.lower, statement.options), place)
            if statement.keyword in _LISTING_VARIABLES:
                choose(statement.arguments or None, model.variables, "variable", place)
        elif isinstance(statement, tree.Lacking):
            feature = LACKING[statement.keyword]
            warn(f"dsgepy lacks {feature}, so '{statement.keyword}' would be skipped.", place)


def _check_estimation(model: Model, request: Request) -> None:
    posterior = posterior_of(model, request)
    for sentence in posterior.check():
        warn(sentence)
    index = posterior.data.index
    say(f"The data run from {index[0]} to {index[-1]}, and have a likelihood.", "good")
    if not len(posterior.initial):
        return
    table = posterior.identification()
    for name, row in table[~table["identified"]].iterrows():
        partners = row["confounded_with"]
        fault = f"cannot be told apart from {partners}" if partners else "has no effect on the data"
        warn(f"{name} is not identified at the initial values: it {fault}.")
    if table["identified"].all():
        say(f"All {len(table)} estimated parameters are identified at the initial values.", "good")
    if posterior._priors.bayesian:
        prior = posterior.prior_check(_PRIOR_DRAWS, request.seed or 0)
        reasons = listing(f"{count} have {reason}" for reason, count in prior.reasons.items())
        say(f"{prior.share:.0%} of {prior.draws} prior draws have a likelihood. {reasons}".strip())


def _at_initial_values(model: Model, request: Request) -> Model:
    """The model as its estimation starts, unless a command solves its calibration before that."""
    file = model._structure.file
    first = file.commands("estimation")[0].at
    if any(
        c.at < first
        for keyword in ("steady", "check", "stoch_simul")
        for c in file.commands(keyword)
    ):
        return model
    say("The estimated parameters are at their initial values.")
    start = initial_values(model, priors_of(model))
    return model._with({name: x for name, x in start.items() if name not in request.changes})


def check(request: Request) -> int:
    with hearing_warnings(say):
        model = load(request.model, request.defines).with_parameters(request.changes)
        _check_commands(model)
        counts = len(model.variables), len(model.shocks), len(model.parameters)
        say("{}: {} variables, {} shocks and {} parameters.".format(model.name, *counts))
        estimates = bool(model._structure.file.commands("estimation"))
        solved = _at_initial_values(model, request) if estimates else model
        solved.steady_state()
        say("It has a steady state.", "good")
        sentences = findings(solved)
        say("The Blanchard-Kahn conditions hold: the solution is unique and stable.", "good")
        for sentence in sentences:
            say(sentence)
        if estimates or request.data:
            _check_estimation(model, request)
    return 0
