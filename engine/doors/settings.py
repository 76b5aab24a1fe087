"""What a visitor chooses, and the forms in which it comes and goes."""

from engine import limits
from engine.errors import shown, suggestion
from engine.formulas.latex import to_latex
from engine.formulas.model.editing import in_one_line, with_numbers
from engine.formulas.model.typesetting import ito_lines, model_lines
from engine.formulas.model.words import GREEK
from engine.methods import DEFAULT_METHOD, MODEL_METHOD, estimator_class, estimator_of
from engine.settings.budget import Budget
from engine.settings.exports import as_text, to_command, to_python, to_windows_command
from engine.settings.files import decode, is_json, parse_settings, to_toml
from engine.settings.job import GROUP_OF, Job, build_job
from engine.settings.links import LINK_VERSION, from_query, to_query, to_short_query
from engine.settings.method import applicable, describe, settings_used
from engine.settings.offers import Done, Offer, offers
from engine.settings.presets import ASSETS, preset, presets, read_asset
from engine.settings.problem import FORMULAS, model_of, model_text
