"""Numbers as a reader wants them. What is absent is blank."""

from math import floor, inf, isfinite, log10


def number(value: float | None, digits: int = 3) -> str:
    """At least `digits` significant digits. Only the very large and the very small get an exponent."""
    if value is None:
        return ""
    if value == 0 or not isfinite(value):
        return f"{value + 0:g}"
    power = int(f"{value:.{digits - 1}e}".partition("e")[2])
    if not -5 < power < 9:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(digits - 1 - power, 0)}f}"


def denoised(value: float | None, beside: float | None) -> float | None:
    """Zero, where it is only rounding error beside a spread such as its standard error."""
    return 0.0 if value and beside and abs(value) < 1e-9 * abs(beside) < inf else value


def with_interval(value: float | None, low: float | None, high: float | None, *, is_ratio: bool = False) -> str:
    """As a journal prints it: to the decimals that give the interval's width two digits, and two for a ratio."""
    if value is None:
        return ""
    width = high - low if low is not None and high is not None and high > low else abs(value) or 1.0
    decimals = max(1 - floor(log10(min(width, 1e300))), 0)
    if is_ratio:
        decimals = max(decimals, 2 if value < 10 else 1, 1 - floor(log10(value)) if 0.001 <= value < 1 else 0)

    def shown(each: float | None) -> str:
        if is_ratio and (each is None or not 0.001 <= each <= 1000):
            return "<0.001" if each is not None and each < 1 else ">1,000"
        if each is None or decimals > 12 or abs(each) >= 1e12:
            return number(each)
        return fixed(each, max(min(decimals, 10), 3 * (each < 0.01)) if is_ratio else decimals)

    return shown(value) + (f" ({shown(low)} to {shown(high)})" if low is not None else "")


def digits_to_resolve(value: float | None, low: float | None, high: float | None) -> int:
    """Enough significant digits to tell an estimate from its limits: a ratio of 1.0004 must not read as 1.00."""
    if not value or low is None or high is None or not 0 < (spread := high - low) < abs(value):
        return 3
    return min(max(3, floor(log10(abs(value))) - floor(log10(spread)) + 2), 12)


def interval(low: float | None, high: float | None, digits: int = 3) -> str:
    if low is None and high is None:
        return ""
    return f"{number(low, digits) or '-inf'} to {number(high, digits) or 'inf'}"


def p_value(p: float | None) -> str:
    if p is None:
        return ""
    if p < 0.001:
        return "<0.001"
    # A p of 0.0496 must not read as 0.050.
    return next((f"{p:.{decimals}f}" for decimals in (3, 4, 5) if round(p, decimals) != 0.05), "0.050")


def p_is(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p_value(p)}"


def fixed(value: float | None, decimals: int = 2) -> str:
    return "" if value is None else f"{value:z.{decimals}f}"


def percent(share: float | None, decimals: int = 0) -> str:
    return "" if share is None else f"{share:z.{decimals}%}"


def amount(count: float | None) -> str:
    """A count, which an average over imputations may make fractional."""
    return "" if count is None else f"{count:,.1f}".removesuffix(".0")


def degrees(df: float | None) -> str:
    """Degrees of freedom, where None is infinite."""
    if df is None:
        return "inf"
    return f"{df:.1f}".removesuffix(".0") if df < 100 else number(df)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
