"""Numbers as a reader would write them."""

import math


def readable(value: float, figures: int = 3) -> str:
    """To three figures, as in 2,190 or 0.0412, and never with an exponent at everyday sizes."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    if value and not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{figures}g}"
    return _plain(value, figures) if value else "0"


def _plain(value: float, figures: int) -> str:
    digits = figures - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, digits):,.{max(0, digits)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float) -> str:
    """A chance, which is never shown as none or as certain."""
    if share < 0.001 or share > 0.99:
        return "under 0.1%" if share < 0.001 else "over 99%"
    return f"{readable(100 * share, 2)}%"


def short(value: float) -> str:
    """For a printed table."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def decimals_for(width: float) -> int:
    """Those that give an interval's width two figures."""
    return max(0, 1 - math.floor(math.log10(width))) if 0 < width < math.inf else 0


def with_limits(
    estimate: float, lower: float, upper: float, digits: int | None = None, lead: str = ""
) -> str:
    """As in "1.6 (1.4 to 1.8)", with `lead` before the limits."""
    if not lower < upper or not math.isfinite(estimate):
        return readable(estimate)
    if math.isinf(upper - lower):
        return f"{readable(estimate)} ({lead}{readable(lower)} to {readable(upper)})"
    digits = decimals_for(upper - lower) if digits is None else digits
    middle, low, high = (
        f"{round(each, digits) + 0.0:,.{digits}f}" for each in (estimate, lower, upper)
    )
    return f"{middle} ({lead}{low} to {high})"
