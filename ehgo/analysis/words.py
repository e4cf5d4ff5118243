"""Figures as a person would say them."""

_FAR = 2.0  # m, from which centimetres mean nothing


def length(metres: float) -> str:
    if abs(metres) < _FAR:
        return f"{100 * metres:.1f} cm"
    return f"{metres:.{1 if abs(metres) < 100.0 else 0}f} m"


def signed(metres: float, positive: str, negative: str) -> str:
    return f"{length(abs(metres))} {positive if metres > 0 else negative}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * int(count != 1)}"


def how_often(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")
