"""What the tuner advises: one line and one button, with the rest folded away."""

from engine import Method, Tuning
from engine.methods.registry import estimator_of
from engine.settings.budget import Budget
from engine.settings.job import Job
from engine.settings.method import describe
from engine.words import duration, listed
from explorer.markup import Markup, div, join, tag
from explorer.state.store import Store
from explorer.views.controls import button, progress
from explorer.views.copying import command
from explorer.wording import number

_CLEAR_GAIN = 1.2


def _against(tuning: Tuning, method: Method) -> str:
    current, choice = tuning.measured(method), tuning.choice
    if current is choice:
        return ". These are your settings"
    if current and current.bias is not None and abs(current.bias) >= tuning.tolerance:
        return ", which your settings never do"
    if current is None or (ratio := current.seconds / choice.seconds) < _CLEAR_GAIN:
        return ""
    return f", {number(ratio, '.2g')} times sooner than your settings"


def decision(tuning: Tuning, store: Store, searching: bool) -> Markup:
    """There is none until the search ends, since a quick method may not have been judged yet."""
    choice = tuning.choice
    if searching:
        line = join(tag("h2", "The methods are being timed."), progress(tuning.progress))
    elif tuning.progress < 1:
        line = tag("h2", "The search was stopped before it could decide.")
    elif choice.doubt:
        line = join(tag("h2", "No setting can be advised."), tag("span", "None had a reliable error bar."))
    else:
        gain = f"It reaches {number(tuning.tolerance)} in about {duration(choice.seconds)}"
        line = join(
            tag("h2", f"Use {describe(choice.method)}."),
            tag("span", f"{gain}{_against(tuning, store.job.method)}."),
            button("Use it", "adopt", help_text="Set the method and the tolerance, and run.", classes="primary"),
        )
    return div(line, classes="advice decided", data_key="decision")


def particulars(tuning: Tuning, store: Store) -> Markup:
    choice = tuning.choice
    if tuning.progress < 1 or choice.doubt:
        return Markup()
    threads = f"{tuning.threads} thread{'s' if tuning.threads > 1 else ''}"
    sentences = [
        estimator_of(choice.method).summary,
        f"The 95% range of its time is {duration(choice.low)} to {duration(choice.high)}, on {threads} of this "
        "machine.",
        *tuning.caveats,
    ]
    job = Job(store.job.problem, choice.method, Budget(tolerance=tuning.tolerance))
    return tag(
        "details",
        tag("summary", "More on the advice, and its command for a batch run"),
        tag("p", " ".join(sentences)),
        command(job, store.windows),
        classes="particulars",
        data_key="particulars",
    )


def unable(tuning: Tuning) -> Markup:
    if not tuning.unable:
        return Markup()
    names = listed([name for name, _ in tuning.unable])
    reasons = (tag("p", f"Method {name} failed. {reason}", classes="guide") for name, reason in tuning.unable)
    return tag(
        "details", tag("summary", f"The ranking leaves out {names}, which cannot do this problem."), join(*reasons)
    )
