"""What the tuner advises, in words and as a command."""

from engine import Method, Tuning
from engine.methods.registry import estimator_of
from engine.settings.budget import Budget
from engine.settings.job import Job
from engine.settings.method import describe
from engine.words import duration
from explorer.markup import Markup, div, join, tag
from explorer.state.store import Store
from explorer.views.controls import button
from explorer.views.copying import command
from explorer.wording import listed, number


def _against(tuning: Tuning, method: Method) -> str:
    current, choice = tuning.measured(method), tuning.choice
    if current is choice:
        return "These are your current settings."
    if current is None:
        return "Your current settings have not been timed here."
    if current.bias is not None and abs(current.bias) >= tuning.tolerance:
        return "Your current settings can never reach that error, since their bias is larger."
    ratio = current.seconds / choice.seconds
    if ratio < 1.2:
        compared = f"Your current settings need about {duration(current.seconds)}"
    else:
        compared = (
            f"That is about {number(ratio, '.2g')} times sooner than your current settings, which need "
            + duration(current.seconds)
        )
    return compared + (" or far longer, since their error bar is not reliable." if current.doubt else ".")


def decision(tuning: Tuning, store: Store, searching: bool) -> Markup:
    choice = tuning.choice
    if choice.doubt:
        heading = "No setting has a reliable error bar so far." if searching else "No setting can be advised."
        return div(
            div(tag("h2", heading), "" if searching else tag("p", tuning.advice), classes="prose"), classes="advice"
        )
    threads = f"{tuning.threads} thread{'s' * (tuning.threads > 1)}"
    sentences = [
        estimator_of(choice.method).summary,
        f"It reaches an error of {number(tuning.tolerance)} in about {duration(choice.seconds)} on {threads} of this "
        f"machine, with a 95% range of {duration(choice.low)} to {duration(choice.high)}.",
        _against(tuning, store.job.method),
        *tuning.caveats,
    ]
    heading = "Use" if tuning.progress == 1 else "The best so far, not yet confirmed, is"
    adopt = button("Use the advice", "adopt", help_text="Set the method and the tolerance, and run.", classes="primary")
    job = Job(store.job.problem, choice.method, Budget(tolerance=tuning.tolerance))
    return div(
        div(tag("h2", f"{heading} {describe(choice.method)}."), tag("p", " ".join(sentences)), adopt, classes="prose"),
        command(job, store.windows),
        classes="advice decided",
    )


def unable(tuning: Tuning) -> Markup:
    if not tuning.unable:
        return Markup()
    names = listed([name for name, _ in tuning.unable])
    reasons = (tag("p", f"Method {name} failed. {reason}", classes="guide") for name, reason in tuning.unable)
    return tag(
        "details", tag("summary", f"The ranking leaves out {names}, which cannot do this problem."), join(*reasons)
    )
