"""Markov chains: each kernel is a ``Transition``, and a ``Chain`` repeats one."""
