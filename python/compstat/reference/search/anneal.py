"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983)."""

import math
from collections import deque

from .local import descend
from .settings import Anneal, Probe
from .walk import Walk, beats


def anneal(walk: Walk, method: Anneal) -> str:
    reason, planned, hurried = "finished", 0.0, False
    recent: deque[list[int]] = deque(maxlen=method.revisit[1])
    for first, rate in method.passes:
        temperature, length, so_far, reason = first, 0.0, 0.0, "finished"
        for index in range(method.stages):
            if temperature < method.final_temperature or temperature <= 0:
                reason = "final_temperature"
                break
            grown = length * method.growth[0] + method.growth[1]
            length = method.lengths[index] if index < len(method.lengths) else grown
            if method.shrink < 1:
                walk.space.narrow(method.shrink ** (planned / method.steps))
            planned, so_far = planned + length, so_far + length
            walk.budget.progress = planned / method.steps

            origin, steps, accepted, total, squares = walk.energy, 0, 0, 0.0, 0.0
            while steps < max(int(length + 0.5), 1):
                walk.budget.look()
                # Behind its time, a run cuts its stages short, so that it still ends cold.
                if walk.budget.time_spent > 0.1 + 0.85 * walk.budget.progress:
                    hurried = True
                    break
                steps, accepted = steps + 1, accepted + _step(walk, method, temperature, recent)
                distance = walk.energy - origin
                total, squares = total + distance, squares + distance * distance

            if method.polish_every and (index + 1) % method.polish_every == 0:
                chain = walk.here()
                descend(walk)
                walk.go_to(*chain)
            count = steps or math.nan
            walk.end_step(walk.energy, temperature, accepted / count)
            variance = squares / count - (total / count) * (total / count)
            temperature = _cooled(method.cooling, temperature, first, rate, so_far, variance)
    return "time_limit" if hurried else reason


def _step(walk: Walk, method: Anneal, temperature: float, recent: deque[list[int]]) -> bool:
    if (step := walk.propose()) is None:
        return False
    after = walk.trial(step)
    # A rise is accepted with the chance that this variate exceeds it.
    room = walk.draws.uniform() if method.linear else walk.draws.exponential()
    ceiling = walk.energy + method.offset + temperature * room
    if not after <= ceiling + temperature * walk.space.log_ratio_bound(step):
        return False
    ceiling += temperature * walk.space.log_ratio(walk.state, step)
    attributes = walk.space.attributes(walk.state, step) if method.revisit[0] else None
    if attributes and any(map(attributes.undoes, recent)):
        ceiling -= method.revisit[0]
    if after <= ceiling:
        if attributes:
            recent.append(attributes.lost)
        walk.take(step, after)
    return after <= ceiling


def _cooled(
    rule: str, temperature: float, first: float, rate: float, steps: float, variance: float
) -> float:
    if rule == "geometric":
        return temperature * rate
    if rule == "linear":
        return temperature - rate
    if rule == "reciprocal":
        return temperature / (1 + rate * temperature)
    if rule == "logarithmic":
        return first * math.log(2) / math.log(2 + steps)
    if not variance > 0:
        return temperature if math.isnan(variance) else 0.0
    # Aarts and van Laarhoven (1985)
    return temperature / (1 + temperature * math.log1p(rate) / (3 * math.sqrt(variance)))


def probe(walk: Walk, method: Probe) -> str:
    for left in reversed(range(method.steps)):
        if (step := walk.propose()) is not None:
            after = walk.trial(step)
            if not beats(walk.energy, after):
                walk.take(step, after)
            elif left < method.noted and math.isfinite(after - walk.energy):
                walk.log.rises.append(after - walk.energy)
    return "finished"
