"""``cs.mcmc.sample``."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _validate as validate
from .._driver import partial_on_interrupt
from .._errors import CompileWarning, ConvergenceWarning, announce_fallback, warn
from .._trace import UntraceableError
from .._validate import Floats
from ..random._generator import Seed, as_generator, draw_key
from ..reference.program import RaisingPathError
from . import _health, _starts
from ._density import Density
from ._fit import Fit
from ._kernels import NUTS, AdaptiveMetropolis, Kernel
from ._run import Run
from ._target import Target, TracedTarget, check_given_gradient


def sample(
    log_density: Callable[..., Any],
    init: Any = None,
    *,
    kernel: Kernel | None = None,
    draws: int = 1000,
    warmup: int | None = None,
    chains: int | None = None,
    inits: Any = None,
    jitter: float | None = None,
    grad: Callable[..., Any] | None = None,
    compile: bool | None = None,
    rng: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Draw from the law with this log density, by Markov chain Monte Carlo.

    Parameters
    ----------
    log_density
        A plain NumPy function that returns the log density up to a constant, or ``-np.inf``
        outside the support. NaN counts as a rejection, and is reported.
    init
        Where to start. For a dict, ``log_density`` takes its keys as keyword arguments; otherwise
        it takes one array. Wrap a value in ``Positive``, ``Interval``, ``Simplex`` or ``Ordered``
        to constrain it; the log-Jacobian is added for you.
    kernel
        ``NUTS``, ``AdaptiveMetropolis`` or ``RandomWalk``. By default NUTS if the gradient can be
        traced or is given, and otherwise adaptive Metropolis.
    draws
        Draws to keep from each chain.
    warmup
        Steps of each chain that tune the kernel and are then dropped. By default 1000, or more for
        adaptive Metropolis.
    chains
        By default 4, or as many as ``inits`` holds.
    inits
        The exact start of each chain. If ``init`` is given too, it only supplies the constraints.
    jitter
        With ``init`` and a warm-up, chains after the first start up to this far from it in each
        unconstrained coordinate, inside the support. By default 1.
    grad
        The gradient of ``log_density``, with the same arguments: an array, or for named
        parameters a dict. It is needed only if the function cannot be traced.
    compile
        By default a function that cannot be traced is called from the loop, with a warning.
        True makes that a ``CompileError``, and False skips tracing.
    rng
        A seed or a generator. The draws do not depend on ``threads``.
    threads
        By default all cores, but one thread for a function that runs in Python.
    progress
        By default a bar appears after a second, on a terminal or in a notebook.

    Returns
    -------
    Fit
        On Ctrl-C, the ``KeyboardInterrupt`` carries the draws so far as its ``partial``.

    Examples
    --------
    >>> y = np.array([2.1, 3.4, 1.9, 2.8, 3.1, 2.2, 2.6, 3.0])
    >>> def log_density(mu, sigma):
    ...     return -0.5 * np.sum((y - mu) ** 2) / sigma**2 - 9 * np.log(sigma)
    >>> fit = cs.mcmc.sample(log_density, {"mu": 0.0, "sigma": cs.Positive(1.0)}, rng=1)
    >>> print(fit["mu"].shape, fit["mu"].mean().round(1))
    (4, 1000) 2.6
    """
    validate.function(log_density, "log_density")
    layout, starts = _starts.parse(init, inits, chains)
    layout.check_signature(log_density, "log_density")
    if not (kernel is None or isinstance(kernel, Kernel)):
        raise TypeError(f"kernel must be a kernel such as NUTS(), not {validate.show(kernel)}")
    if grad is not None:
        validate.function(grad, "grad")
        layout.check_signature(grad, "grad")
        if kernel and not kernel._needs_gradient:
            raise ValueError(f"grad is of no use to {type(kernel).__name__}; leave it out")
    warmup = None if warmup is None else validate.count(warmup, "warmup", least=0)
    compile = validate.switch(compile, "compile")
    draws = validate.count(draws, "draws")
    jitter = _checked_jitter(jitter, scatters=inits is None and warmup != 0 and len(starts) > 1)
    if warmup == 0 and isinstance(kernel, NUTS) and kernel.mass != "auto":
        raise ValueError("mass is learnt in the warm-up, so it does not apply with warmup=0")
    threads = None if threads is None else validate.threads(threads)
    progress = validate.switch(progress, "progress")
    generator = as_generator(rng)

    density = Density(log_density, grad, layout)
    with np.errstate(all="ignore"), partial_on_interrupt():
        _starts.require_possible(density, starts[: None if inits is not None else 1])
        if grad is not None:
            check_given_gradient(density, starts[0])
        plan = _Plan(kernel, starts, draws, warmup, jitter, draw_key(generator), threads, progress)
        if compile is not False:
            try:
                return plan.carry_out(TracedTarget(density, starts[0].copy()))
            except UntraceableError as error:
                problem = str(error)
            _announce_fallback(problem, kernel, grad is not None, required=bool(compile))
        return plan.carry_out(Target(density))


def _checked_jitter(jitter: float | None, *, scatters: bool) -> float:
    if jitter is None:
        return float(scatters)
    if not 0 <= validate.real(jitter, "jitter") < math.inf:
        raise ValueError(f"jitter must be finite and not negative, not {jitter}")
    if jitter and not scatters:
        raise ValueError("jitter needs init, a warm-up and several chains; leave it out")
    return float(jitter)


def _announce_fallback(problem: str, kernel: Kernel | None, has_grad: bool, required: bool) -> None:
    name = "log_density with its grad" if has_grad else "log_density"
    how = " and sampled by adaptive Metropolis" if kernel is None and not has_grad else ""
    obstacle = _no_gradient(kernel) if kernel and kernel._needs_gradient and not has_grad else ""
    announce_fallback(name, problem, required, how=how, obstacle=obstacle)


def _no_gradient(kernel: Kernel) -> str:
    name = type(kernel).__name__
    return f"kernel={name}() needs a gradient: give grad, or use AdaptiveMetropolis()."


@dataclass(frozen=True)
class _Plan:
    """The checked settings of a run."""

    kernel: Kernel | None
    starts: Floats
    draws: int
    warmup: int | None
    jitter: float
    key: int
    threads: int | None
    progress: bool | None

    def carry_out(self, target: Target) -> Fit:
        kernel = self.kernel or (NUTS() if target.has_gradient else AdaptiveMetropolis())
        if kernel._needs_gradient and not target.has_gradient:
            raise ValueError(f"With compile=False, {_no_gradient(kernel)}")
        starts = np.array(self.starts, order="C")
        warmup = kernel._default_warmup(starts.shape[1]) if self.warmup is None else self.warmup
        try:
            if self.jitter:
                starts = _starts.scattered(target.value(), starts, self.jitter, self.key)
            if kernel._needs_gradient:
                inside, moved = target.inside_bounds(starts) if warmup else (target, starts)
                problem = _starts.missing_slope(inside.density, inside.with_gradient(), moved)
                if problem and (self.kernel or target.density.grad):
                    raise ValueError(
                        f"{problem}. Give another init, or use kernel=AdaptiveMetropolis()."
                    )
                if problem:
                    warn(f"{problem}, so adaptive Metropolis runs instead of NUTS.", CompileWarning)
                    return replace(self, kernel=AdaptiveMetropolis()).carry_out(target)
                target, starts = inside, moved
            return self._completed(
                Run(target, kernel, starts, self.key, warmup, self.draws), target, kernel
            )
        except RaisingPathError as raising:
            point = raising.args[0]
        target.raise_at(point)

    def _completed(self, run: Run, target: Target, kernel: Kernel) -> Fit:
        if target.engine == "compiled":
            threads = validate.threads(self.threads)
        else:
            # The user's function need not be safe to call from several threads, unless they ask.
            threads = self.threads if self.threads and self.threads > 1 else 0
        try:
            run.finish(threads, self.progress)
            target.check(run.some_points())
            fit = run.result()
            _health.report_run(fit, kernel, run.invalid_after_warmup, self.threads)
        except (KeyboardInterrupt, ConvergenceWarning) as stopped:
            # A warning is raised where the user has made warnings errors.
            stopped.partial = run.result()  # type: ignore[union-attr]
            raise
        return fit
