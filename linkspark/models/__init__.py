"""Fitted models: the arrays that are stored and broadcast, and how they score a row."""

from linkspark.models.base import Model
from linkspark.models.paths import PathModel

MODELS: dict[str, type[Model]] = {model.kind: model for model in (PathModel,)}
