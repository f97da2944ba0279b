"""The models of the line and the network that relays test against."""

from typing import TYPE_CHECKING

from emt.lazy import lazy_exports

if TYPE_CHECKING:
    from protection.models.estimation import SetEstimator
    from protection.models.fault_point import FaultPointVoltage
    from protection.models.incremental_network import IncrementalModel, incremental_model
    from protection.models.incremental_quantities import Delay
    from protection.models.reduction import ReducedModel, moment_matching, singular_perturbation
    from protection.models.sampling import SampledModel, sample
    from protection.models.uncertainty import drift_set, initial_set

__all__ = [
    "Delay",
    "FaultPointVoltage",
    "IncrementalModel",
    "ReducedModel",
    "SampledModel",
    "SetEstimator",
    "drift_set",
    "incremental_model",
    "initial_set",
    "moment_matching",
    "sample",
    "singular_perturbation",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "estimation": ["SetEstimator"],
        "fault_point": ["FaultPointVoltage"],
        "incremental_network": ["IncrementalModel", "incremental_model"],
        "incremental_quantities": ["Delay"],
        "reduction": ["ReducedModel", "moment_matching", "singular_perturbation"],
        "sampling": ["SampledModel", "sample"],
        "uncertainty": ["drift_set", "initial_set"],
    },
)
