"""Other forms of observation and action. None shows more than the environment's level."""

from .actions import MaskAction, ScoreAction
from .by_resource import ByResource
from .features import SlotFeatures, feature_names
from .renaming import RenameType
from .vector import wrap_vector

__all__ = [
    "ByResource",
    "MaskAction",
    "RenameType",
    "ScoreAction",
    "SlotFeatures",
    "feature_names",
    "wrap_vector",
]
