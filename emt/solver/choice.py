"""Which integrator runs a circuit."""

from emt.solver.exact import integrate

__all__ = ["integrate"]
