"""Bayesian inference without a chain: conjugate models, evidence, and inverse Bayes formulas."""

from ._compare import BayesFactor, Comparison, Evidence, bayes_factor, compare
from ._conjugate import Posterior, conjugate
from ._credible import CredibleSet, credible_set
from ._evidence import log_evidence
from ._ibf import inverse_bayes
from ._ibf_sample import ibf_sample
from ._jeffreys import jeffreys_prior
from ._profile import profile_likelihood
from ._tables import joint_table

__all__ = [
    "BayesFactor",
    "Comparison",
    "CredibleSet",
    "Evidence",
    "Posterior",
    "bayes_factor",
    "compare",
    "conjugate",
    "credible_set",
    "ibf_sample",
    "inverse_bayes",
    "jeffreys_prior",
    "joint_table",
    "log_evidence",
    "profile_likelihood",
]
