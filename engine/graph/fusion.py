"""Merge scalings, products and sums into single instructions, which about halves the interpreter's work."""

from collections import Counter
from collections.abc import Sequence

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.program import Program

_Scaled = tuple[int, float]  # a value times a number that no instruction has applied yet


def assemble_fused(source: Graph, outputs: Sequence[int]) -> Program:
    order, graph = source.needed_for(outputs), Graph()
    uses = Counter([*outputs, *(operand for value in order for operand in source.operations[value].operands)])
    forms: dict[int, _Scaled] = {}
    unshared: set[int] = set()  # values of `source` whose form is a product that nothing else needs

    def plain(value: int) -> int:
        node, scale = forms[value]
        if scale == 1:
            return node
        if value in unshared:
            return graph.add(op.SCALED_PRODUCT, graph.operations[node].operands, scale)
        return graph.add(op.AFFINE, (node,), scale, 0.0)

    for value in order:
        code, operands, first, second = source.operations[value]
        product = False
        if code == op.AFFINE:
            node, scale = forms[operands[0]]
            product = not second and operands[0] in unshared
            forms[value] = (graph.add(code, (node,), scale * first, second), 1.0) if second else (node, scale * first)
        elif code == op.MULTIPLY:
            (left, left_scale), (right, right_scale) = (forms[operand] for operand in operands)
            forms[value], product = (graph.add(code, (left, right)), left_scale * right_scale), True
        elif code == op.QUOTIENT:
            top, scale = forms[operands[0]]
            forms[value] = graph.add(code, (top, plain(operands[1]))), scale
        elif code in (op.ADD, op.SUBTRACT):
            signs = (1.0, 1.0 if code == op.ADD else -1.0)
            terms = [(v in unshared, forms[v][0], forms[v][1] * sign) for v, sign in zip(operands, signs, strict=True)]
            (_, other, other_scale), (fusable, node, scale) = sorted(terms)
            factors = graph.operations[node].operands if fusable else (node,)
            fused = op.PRODUCT_SUM if fusable else op.BLEND
            forms[value] = graph.add(fused, (*factors, other), scale, other_scale), 1.0
        else:
            forms[value] = graph.add(code, tuple(map(plain, operands)), first, second), 1.0
        if product and uses[value] == 1:
            unshared.add(value)
    return graph.assemble([plain(value) for value in outputs])
