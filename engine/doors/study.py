"""The paper's study, for its report."""

from engine.errors import OutageError
from engine.paper.design import CASES, LABELS, SYSTEMS
from engine.paper.study import Study
from engine.paper.tables import COMPARED_AT, Rows, tables
