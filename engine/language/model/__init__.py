"""A model as it stands in a book, from its text to a system and back.

    words → layout → calculus → statements      which statements there are, and of what kind
    operators, sensitivities                    large operators and derivatives of outputs, as calls
    brackets → names → grammar → path_grammar   one side of a statement as a tree
    equations → form                            every equation as dX = … dt + … dW + … dN
    binder → path_binder → meaning              the form on the graph
    along_the_path, jumps, laws                 what dates, barriers, counts and draws mean there
    plain, typesetting                          the form as text

`slips`, `powers` and `doubts` find what may have been meant otherwise, and `unknown` advises on a name that
has no meaning.
"""
