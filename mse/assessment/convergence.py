"""Whether another program's fit converged."""

_LARGEST_GRADIENT = 0.1
"""Accepted assessments mostly end below 0.001, and now and then near 0.01."""


def gradient_warnings(gradient: float) -> list[str]:
    if abs(gradient) <= _LARGEST_GRADIENT:
        return []
    return [
        f"The run did not converge: its final gradient is {gradient:.3g}, where one above "
        f"{_LARGEST_GRADIENT:g} is too large."
    ]
