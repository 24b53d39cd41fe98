"""Numbers as the page spells them."""

from __future__ import annotations


def percent(share: float) -> str:
    """Round to a tenth, but never to none or all."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def short(count: float) -> str:
    """Return 1,500 as 1.5k."""
    for unit, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if count >= size:
            return (
                f"{count / size:.3g}{unit}" if count < 999 * size else f"{count / size:.0f}{unit}"
            )
    return f"{count:g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
