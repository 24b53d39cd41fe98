"""Fitted models: the arrays that are stored and broadcast, and how they score a row."""

from linkspark.models.base import Model
from linkspark.models.groups import GroupModel
from linkspark.models.paths import PathModel
from linkspark.models.scores import ScoreModel

MODELS: dict[str, type[Model]] = {m.kind: m for m in (PathModel, ScoreModel, GroupModel)}
