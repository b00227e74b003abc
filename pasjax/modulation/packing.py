"""The paper's search for the most tightly packed p²-CQAM."""

import functools

import numpy as np

RADIUS_STEP = 1e-4
PHASE_STEPS = 2001


@functools.cache
def packed_shells(p: int) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The radii and phases of the p shells, from the inside out.

    The paper raises each radius in small steps until some phase, tried from π/p down to −π/p,
    keeps the first shell's distance from every earlier point. The radius at which each phase
    gets clear has a closed form, which finds the same shells without the steps.
    """
    distance = 2 * np.sin(np.pi / p)
    candidates = np.linspace(np.pi / p, -np.pi / p, PHASE_STEPS)
    radii, phases = [1.0], [0.0]
    clear_from = np.zeros(PHASE_STEPS)
    for _ in range(p - 1):
        # The angle to the nearest point of the newest shell.
        angle = (candidates - phases[-1] + np.pi / p) % (2 * np.pi / p) - np.pi / p
        slack = distance**2 - (radii[-1] * np.sin(angle)) ** 2
        boundary = radii[-1] * np.cos(angle) + np.sqrt(np.maximum(slack, 0))
        clear_from = np.maximum(clear_from, np.where(slack > 0, boundary, 0))
        steps = np.maximum(np.ceil((clear_from - radii[-1]) / RADIUS_STEP - 1e-6), 0)
        first = np.argmin(steps)
        radii.append(round(float(radii[-1] + steps[first] * RADIUS_STEP), 4))
        phases.append(float(candidates[first]))
    return tuple(radii), tuple(phases)
