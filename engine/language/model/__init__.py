"""A model as it stands in a book, from its text to a system and back.

    words → layout → calculus → statements     which statements there are, and of what kind
    brackets → names → grammar                 one side of a statement as a tree
    equations → form                           every equation as dX = … dt + … dW
    binder → meaning                           the form on the graph
    plain, typesetting                         the form as text

`slips`, `powers` and `doubts` find what may have been meant otherwise, and `unknown` advises on a name that
has no meaning.
"""
