"""A model as it was understood, for the command and the page."""

from engine.analysis.domain import domain_lines
from engine.language.model.plain import plain_lines
from engine.settings.derivative import derivative_sentence
from engine.settings.problem import Problem, equation_of, model_of


def understood_lines(problem: Problem) -> list[str]:
    """What the model's text does not say itself stands in comments, so that the lines read back as that model."""
    remarks = [*model_of(problem).remarks, *domain_lines(equation_of(problem))]
    source = model_of(problem).outline.source
    removed = dict.fromkeys(source.quote(start, end) for start, end, *_ in sorted(source.removals))
    remarks += [f"These were left out: {'  '.join(removed)}"] if removed else []
    remarks += [derivative_sentence(problem.derivative)] if problem.derivative else []
    remarks += [f"The sweep is {problem.sweep}."] if problem.sweep else []
    return plain_lines(model_of(problem).form) + [f"# {remark}" for remark in remarks]
