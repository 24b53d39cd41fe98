"""What a lesson says about the graph, in plain words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from linkspark.methods.learned.camps import NOTABLE_NEUTRAL

if TYPE_CHECKING:
    from linkspark.methods.learned.lesson import Lesson


def finding(lesson: Lesson) -> str:
    """Say what kind of graph the answers show."""
    if not lesson.telling:
        return "The answers are too few or too alike to tell what kind of graph this is."
    if not lesson.has_pattern:
        return "The answers do not yet confirm any pattern beyond the share of positive signs."
    camps, blend = lesson.camps, lesson.structure == "blend"
    if camps is None:
        return (
            "The answers fit a trust network, where some nodes give or receive negative signs "
            f"more often than others{', blended with two camps' * blend}."
        )
    found = f"The answers fit two camps, with about {camps.flip_rate:.1%} of the signs flipped"
    if camps.neutral > NOTABLE_NEUTRAL:
        found += f" and {camps.neutral:.0%} of the nodes in neither camp"
    return f"{found}{'; the tendencies of single nodes add to that' * blend}."
