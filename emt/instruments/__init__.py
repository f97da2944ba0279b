"""What lies between the circuit and a recorded sample."""
