"""An underreaching zone 1 element: it trips when only a fault in its zone explains the record."""

from protection.relays.underreach.relay import Underreach

__all__ = ["Underreach"]
